"""The files of a saved ensemble."""

from __future__ import annotations

import hashlib
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING

from abm.ground.files import csv_text, png_bytes
from abm.scenarios import Scenario
from abm.scenarios.identity import network_digest
from abm.scenarios.plan import GRAPH_FILE

if TYPE_CHECKING:
    from abm.ensembles.results import Ensemble

FORMAT = 1
RECORD, COUNTS = "results.json", "counts.parquet"
_GROUP_FILES = ("summary-by-group.csv", "shares-by-group.png")


def result_names(scenario: Scenario) -> list[str]:
    """The files that saving this scenario's ensemble writes."""
    names = [COUNTS, "summary.csv", "shares.png", "scenario.toml", RECORD]
    return names + [GRAPH_FILE] * bool(scenario.graph) + [*_GROUP_FILES] * bool(scenario.groups.by)


def result_files(ensemble: Ensemble, folder: str | Path) -> dict[str, bytes | str]:
    """The content of each file of a saved ensemble."""
    scenario, counts = ensemble.scenario, io.BytesIO()
    ensemble.table().to_parquet(counts, index=False, compression="zstd")
    files: dict[str, bytes | str] = {
        COUNTS: counts.getvalue(),
        "summary.csv": csv_text(ensemble.summary()),
        "shares.png": png_bytes(ensemble.plot()),
        **scenario.files(folder),
    }
    if ensemble.group_names:
        files[_GROUP_FILES[0]] = csv_text(ensemble.summary(by_group=True))
        files[_GROUP_FILES[1]] = png_bytes(ensemble.plot(by_group=True))
    record = {
        "format": FORMAT,
        "versions": ensemble.versions,
        "name": scenario.name,
        "size": ensemble.size,
        "replicates": ensemble.replicates,
        "seed": ensemble.seed,
        "classes": ensemble.model.classes,
        "groups": ensemble.group_names,
        "initial": ensemble.model.initial,
        "counts_sha256": hashlib.sha256(counts.getvalue()).hexdigest(),
        "network_sha256": None if scenario.graph else network_digest(scenario),
        "scenario": scenario.as_table(folder),
    }
    return {**files, RECORD: json.dumps(record, indent=1, ensure_ascii=False)}
