"""What makes two runs the same: a digest of all that decides the numbers."""

from __future__ import annotations

import hashlib
import json

import numpy as np

from abm.ground.versions import versions
from abm.people.network_store import files_of
from abm.scenarios import Scenario
from meanfield.errors import InputError

_NO_EFFECT = ("description", "validation", "fit", "sweep", "estimate")


def network_digest(scenario: Scenario) -> str:
    """A digest of the network's files, or of a network given from Python."""

    def digest() -> str:
        summary = hashlib.sha256()
        for path in files_of(scenario.network, scenario.folder).values():
            try:
                with path.open("rb") as file:
                    summary.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        if graph := scenario.graph:
            for array in (graph.offsets, graph.contacts, graph.weights):
                summary.update(b"" if array is None else np.ascontiguousarray(array).data)
            summary.update(repr({key: value.tolist() for key, value in graph.attributes.items()}).encode())
            summary.update(repr(None if graph.labels is None else list(graph.labels)).encode())
        return summary.hexdigest()

    return scenario.derived("network digest", digest)


def fingerprint(scenario: Scenario, with_seed: bool = True) -> str:
    """Equal for two scenarios whose replicates are equal, however many each asks for."""
    table = {key: value for key, value in scenario.as_table().items() if key not in _NO_EFFECT}
    table["network"] = scenario.network.with_paths(lambda _: "").model_dump(
        mode="json", exclude_defaults=True
    )
    table["run"] = [scenario.run.until, scenario.run.every, scenario.run.seed if with_seed else None]
    if scenario.uncertain and scenario.uncertain.rows:
        table["uncertain"]["file"] = scenario.uncertain.digest
    made_by = [versions()[package] for package in ("peerweight", "numpy")]
    return hashlib.sha256(json.dumps([table, network_digest(scenario), made_by]).encode()).hexdigest()
