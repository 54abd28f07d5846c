"""The files of a saved ensemble."""

from __future__ import annotations

import hashlib
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING

from abm.ensembles.keeping import Keep
from abm.ground.files import csv_text, figure_bytes
from abm.scenarios import Scenario
from abm.scenarios.identity import network_digest
from abm.scenarios.plan import GRAPH_FILE

if TYPE_CHECKING:
    import pandas as pd

    from abm.ensembles.results import Ensemble

FORMAT = 2  # results with no records are written as format 1, which has all that they need
RECORD, COUNTS = "results.json", "counts.parquet"
_GROUP_FILES = ("summary-by-group.csv", "shares-by-group.png")
RECORD_FILES = {
    "people": ("people.parquet", "people.csv", "people.png"),
    "events": ("events.parquet",),
    "flows": ("flows.parquet", "flows.csv", "flows.png"),
    "alike": ("alike.parquet", "alike.csv", "alike.png"),
}


def record_names(scenario: Scenario) -> list[str]:
    """The files of the records that this scenario asks for."""
    asked = Keep.asked_by(scenario)
    return [name for table, names in RECORD_FILES.items() if getattr(asked, table) for name in names]


def _parquet(table: pd.DataFrame) -> bytes:
    content = io.BytesIO()
    table.to_parquet(content, index=False, compression="zstd")
    return content.getvalue()


def record_files(ensemble: Ensemble) -> dict[str, bytes]:
    """The content of the files of an ensemble's records."""
    files = {
        f"{name}.parquet": _parquet(table.reset_index() if name == "people" else table)
        for name, table in ensemble.records.items()
    }
    if "people" in ensemble.records:
        files["people.csv"] = csv_text(ensemble.people(), index=True).encode()
        files["people.png"] = figure_bytes(ensemble.plot_people())
    if "flows" in ensemble.records:
        files["flows.csv"] = csv_text(ensemble.flows()).encode()
        files["flows.png"] = figure_bytes(ensemble.plot_flows())
    if "alike" in ensemble.records:
        files["alike.csv"] = csv_text(ensemble.alike(), index=True).encode()
        files["alike.png"] = figure_bytes(ensemble.plot_alike())
    return files


def result_names(scenario: Scenario) -> list[str]:
    """The files that saving this scenario's ensemble writes."""
    names = [
        COUNTS,
        "summary.csv",
        "shares.png",
        "methods.txt",
        "scenario.toml",
        RECORD,
        *record_names(scenario),
    ]
    return names + [GRAPH_FILE] * bool(scenario.graph) + [*_GROUP_FILES] * bool(scenario.groups.by)


def result_files(ensemble: Ensemble, folder: str | Path) -> dict[str, bytes | str]:
    """The content of each file of a saved ensemble."""
    scenario, counts, records = ensemble.scenario, _parquet(ensemble.table()), record_files(ensemble)
    files: dict[str, bytes | str] = {
        COUNTS: counts,
        "summary.csv": csv_text(ensemble.summary()),
        "shares.png": figure_bytes(ensemble.plot()),
        "methods.txt": ensemble.methods() + "\n",
        **records,
        **scenario.files(folder),
    }
    if ensemble.group_names:
        files[_GROUP_FILES[0]] = csv_text(ensemble.summary(by_group=True))
        files[_GROUP_FILES[1]] = figure_bytes(ensemble.plot(by_group=True))
    record = {
        "format": FORMAT if records else 1,
        "versions": ensemble.versions,
        "name": scenario.name,
        "size": ensemble.size,
        "replicates": ensemble.replicates,
        "seed": ensemble.seed,
        "classes": ensemble.model.classes,
        "groups": ensemble.group_names,
        "initial": ensemble.model.initial,
        "counts_sha256": hashlib.sha256(counts).hexdigest(),
        "network_sha256": None if scenario.graph else network_digest(scenario),
        "scenario": scenario.as_table(folder),
    }
    if records:
        digests = {name: hashlib.sha256(records[f"{name}.parquet"]).hexdigest() for name in ensemble.records}
        record["records_sha256"] = digests
    return {**files, RECORD: json.dumps(record, indent=1, ensure_ascii=False)}
