"""Results on disk: the files of a saved ensemble, and opening them again."""

from __future__ import annotations

import hashlib
import io
import json
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.definition import GRAPH_FILE, Scenario
from abm.files import csv_text, png_bytes
from abm.identity import network_digest, versions
from abm.overrides import apply_overrides
from abm.results import Ensemble
from abm.scenarios import scenario_in
from meanfield.errors import InputError, Notice, notify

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
        "versions": ensemble.versions if isinstance(ensemble, _Saved) else versions(),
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


class _Saved(Ensemble):
    """An ensemble from disk. Only ``scenario`` needs the network's files, so all else opens without them."""

    def __init__(self, folder: Path, record: dict[str, Any], table: pd.DataFrame) -> None:
        self._folder, self._record, self.versions = folder, record, record["versions"]
        alone = dict.fromkeys(("network", "groups", "interventions", "population"))
        keys = apply_overrides(record["scenario"], {**alone, "initial": record["initial"]})
        shape = (record["replicates"], -1, max(len(record["groups"]), 1), len(record["classes"]))
        counts = np.array(table["count"], dtype=np.int32).reshape(shape)
        super().__init__(scenario_in(keys, folder / RECORD, record["name"]), counts)
        self.size, self.group_names = record["size"], tuple(record["groups"])

    @cached_property
    def scenario(self) -> Scenario:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            scenario = scenario_in(self._record["scenario"], self._folder / RECORD, self._record["name"])
        if self._record["network_sha256"] not in (None, network_digest(scenario)):
            notify(f"The network's file has changed since the results in {self._folder} were made.")
        return scenario


def load_results(folder: str | Path) -> Ensemble:
    """Open the ensemble that ``Ensemble.save`` or ``peerweight run`` wrote to a folder."""
    folder = Path(folder)
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        if record["format"] > FORMAT:
            raise InputError(f"{folder} has format {record['format']}; this peerweight reads up to {FORMAT}.")
        content = (folder / COUNTS).read_bytes()
        if hashlib.sha256(content).hexdigest() != record["counts_sha256"]:
            raise InputError(
                f"{folder / COUNTS} is not the file that {RECORD} describes: it was changed or replaced."
            )
        return _Saved(folder, record, pd.read_parquet(io.BytesIO(content)))
    except OSError as error:
        raise InputError(f"{folder} holds no saved results: {error.filename}: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{folder / RECORD} is damaged or not peerweight's ({error!r}).") from None
