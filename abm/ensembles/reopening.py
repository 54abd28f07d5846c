"""Opening saved results again."""

from __future__ import annotations

import hashlib
import io
import json
import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.results import Ensemble
from abm.ensembles.saving import COUNTS, FORMAT, RECORD, RECORD_FILES
from abm.scenarios import Scenario
from abm.scenarios.identity import network_digest
from abm.scenarios.keys import Intervention
from abm.scenarios.loading import scenario_in
from abm.scenarios.overrides import apply_overrides
from meanfield.errors import InputError, Notice, notify


class _Saved(Ensemble):
    """An ensemble from disk. Only ``scenario`` needs the network's files, so all else opens without them."""

    def __init__(self, folder: Path, record: dict[str, Any], table: pd.DataFrame) -> None:
        self._folder, self._record = folder, record
        alone = dict.fromkeys(("network", "groups", "interventions", "population", "ties", "uncertain"))
        keys = apply_overrides(record["scenario"], {**alone, "initial": record["initial"]})
        shape = (record["replicates"], -1, max(len(record["groups"]), 1), len(record["classes"]))
        counts = np.array(table["count"], dtype=np.int32).reshape(shape)
        super().__init__(scenario_in(keys, folder / RECORD, record["name"], to_run=False), counts)
        self.size, self.group_names, self.versions = (
            record["size"],
            tuple(record["groups"]),
            record["versions"],
        )
        listed = [Intervention(**one) for one in record["scenario"].get("interventions", ())]
        self.programmes = replace(self._scenario, interventions=tuple(listed)).programmes
        for name in RECORD_FILES:
            file = folder / f"{name}.parquet"
            # A file that names people may have been removed on purpose, and the rest still opens.
            if name in record.get("records_sha256", ()) and file.exists():
                found = _checked_table(file, record["records_sha256"][name])
                self.records[name] = found.set_index("person") if name == "people" else found

    @cached_property
    def scenario(self) -> Scenario:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            scenario = scenario_in(self._record["scenario"], self._folder / RECORD, self._record["name"])
        if self._record["network_sha256"] not in (None, network_digest(scenario)):
            notify(f"The network's file has changed since the results in {self._folder} were made.")
        return scenario


def _checked_table(file: Path, digest: str) -> pd.DataFrame:
    content = file.read_bytes()
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{file} is not the file that {RECORD} describes: it was changed or replaced.")
    return pd.read_parquet(io.BytesIO(content))


def load_results(folder: str | Path) -> Ensemble:
    """Open the ensemble that ``Ensemble.save`` or ``peerweight run`` wrote to a folder."""
    folder = Path(folder)
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        if record["format"] > FORMAT:
            raise InputError(f"{folder} has format {record['format']}; this peerweight reads up to {FORMAT}.")
        return _Saved(folder, record, _checked_table(folder / COUNTS, record["counts_sha256"]))
    except OSError as error:
        raise InputError(f"{folder} holds no saved results: {error.filename}: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{folder / RECORD} is damaged or not peerweight's ({error!r}).") from None
