"""The files that the page hands over: the scenario that repeats a run, and the run's results."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from abm import equations
from abm.ensembles.results import shares_of
from abm.ground.files import csv_text
from abm.networks.formats.writing import graphml
from abm.scenarios import Scenario
from abm.scenarios.plan import GRAPH_FILE
from meanfield.errors import InputError


@dataclass(frozen=True)
class Download:
    """A file for the browser to save."""

    name: str
    content: bytes


def file_stem(scenario: Scenario) -> str:
    """The scenario's name, made fit for a file."""
    return re.sub(r"[^\w-]+", "-", scenario.name).strip("-") or "scenario"


def scenario_file(scenario: Scenario, upload: Path | None) -> Download:
    """The scenario as TOML; zipped with its network where that was uploaded or came from Python."""
    table, beside = scenario.as_table(), dict[str, str | bytes]()
    if upload is not None:
        table["network"]["file"] = f"network/{upload.name}"
        beside[f"network/{upload.name}"] = upload.read_bytes()
    elif scenario.graph is not None:
        beside[GRAPH_FILE] = graphml(scenario.graph)
    text = tomli_w.dumps(table).encode()
    if not beside:
        return Download(f"{file_stem(scenario)}.toml", text)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"scenario.toml": text, **beside}.items():
            archive.writestr(name, content)
    return Download(f"{file_stem(scenario)}.zip", packed.getvalue())


def results_file(scenario: Scenario, times: Sequence[float], counts: np.ndarray) -> Download:
    """A row for each time and class so far, with a column for each parameter that changed for everyone."""
    classes = scenario.model.classes
    table = pd.DataFrame(
        {
            "time": np.repeat(times, len(classes)),
            "class": np.tile(classes, len(times)),
            "count": counts.ravel(),
            "share": shares_of(counts).ravel(),
        }
    )
    try:
        solved = equations.solve(scenario, times=sorted({*times, scenario.run.until}))
        table["mean_field"] = solved.to_numpy()[: len(times)].ravel()
    except InputError:
        table["mean_field"] = np.nan  # the page says why
    values = pd.DataFrame([scenario.parameters_at(time) for time in times])
    for name, start in scenario.model.parameters.items():
        if (values[name] != start).any():
            table[f"parameters.{name}"] = np.repeat(values[name].to_numpy(), len(classes))
    return Download(f"{file_stem(scenario)}-results.csv", csv_text(table).encode())
