"""The files that the page hands over: the scenario that repeats a run, its results and its charts."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from abm import equations
from abm.ensembles.results import shares_of
from abm.ground.files import csv_text, figure_bytes, figures_as
from abm.mesa_model import MesaModel
from abm.networks.drawing.picture import plot_network
from abm.networks.formats.writing import graphml
from abm.page import outlook
from abm.scenarios import Scenario
from abm.scenarios.plan import GRAPH_FILE
from meanfield.display import style
from meanfield.errors import InputError


@dataclass(frozen=True)
class Download:
    """A file for the browser to save."""

    name: str
    content: bytes


def file_stem(scenario: Scenario) -> str:
    """The scenario's name, made fit for a file."""
    return re.sub(r"[^\w-]+", "-", scenario.name).strip("-") or "scenario"


def scenario_file(scenario: Scenario, uploads: Mapping[str, Path]) -> Download:
    """The scenario as TOML; zipped with its network where that was uploaded or came from Python."""
    table, beside = scenario.as_table(), dict[str, str | bytes]()
    for key, path in uploads.items():
        name = table["network"][key] = f"{'network' if key == 'file' else 'people'}/{path.name}"
        beside[name] = path.read_bytes()
    if scenario.graph is not None:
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


def chart_file(scenario: Scenario, times: Sequence[float], counts: np.ndarray, kind: str) -> Download:
    """The agents' shares so far, over the equations that the page shows."""
    model, solved = scenario.model, outlook.curves(scenario)
    figure, (axis,) = style.new_panels(1, 0.2 + style.room_for(model))
    for position, (name, colour) in enumerate(style.colours(model.classes).items()):
        axis.plot(times, shares_of(counts)[:, position], color=colour, label=style.class_label(model, name))
        axis.plot(
            solved["time"], [row[position] for row in solved["shares"]], "--", color=colour, linewidth=1
        )
    style.mark_programmes(axis, scenario.programmes)
    axis.set(
        xlabel=style.time_label(model), ylabel="Share of people", xlim=(0, scenario.run.until), ylim=(0, None)
    )
    style.sign(figure, scenario.name)
    style.key_below(
        figure, axis, f"Solid: one run. Dashed: the {solved['name']}." if "name" in solved else ""
    )
    with figures_as(kind):
        return Download(f"{file_stem(scenario)}-chart.{kind}", figure_bytes(figure))


def picture_file(model: MesaModel, kind: str) -> Download:
    """The network, with each person in the colour of their class."""
    scenario, network = model.settings, model.network
    if network is None:
        raise InputError("A well-mixed population has no network to draw.")
    names = [scenario.model.in_words(name) for name in model.classes]
    classes = np.array([*names, "vacant"], object)[model._states]
    title = f"Class at {scenario.model.time_unit} {model.clock:g}"
    palette = dict(zip(names, style.colours(names).values(), strict=True))
    figure = plot_network(replace(network, attributes={title: classes}, name=scenario.name), title, palette)
    with figures_as(kind):
        return Download(f"{file_stem(scenario)}-network.{kind}", figure_bytes(figure))
