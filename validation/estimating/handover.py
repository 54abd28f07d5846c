"""The scenario that an estimate hands on: the study's people as last seen, with the estimates' doubt."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from abm.networks.network import Network
from abm.scenarios import Scenario, scenario
from abm.scenarios.model_table import table_from_model
from abm.scenarios.uncertain import normal_table
from meanfield.language import rates
from meanfield.language.series import TimeSeries, as_written
from validation.estimating.study import Study
from validation.estimating.unknowns import Unknowns

START = "last_class"
_KEPT = ("model", "interventions", "ties", "run", "validation", "sweep")


def as_network(study: Study, ties: sparse.csr_array) -> Network:
    """Some ties among the study's people."""
    ties = ties.sorted_indices()
    weights = ties.data.astype(float) if ties.nnz and np.ptp(ties.data) else None
    directed = study.directed or bool((ties != ties.T).nnz)
    people = study.people
    offsets, contacts = ties.indptr.astype(np.int64), ties.indices.astype(np.int32)
    return Network(
        offsets, contacts, weights, directed, people.labels, people.attributes, name="the study's ties"
    )


def _rewritten(item: Any, since: float, mixed: bool) -> Any:
    """A model's keys with its clock set back, and with ``share`` for ``peers`` if there is no network."""
    if isinstance(item, Mapping):
        words = ("description", "descriptions", "title", "name", "citation")
        return {key: one if key in words else _rewritten(one, since, mixed) for key, one in item.items()}
    if isinstance(item, list | tuple):
        return [_rewritten(one, since, mixed) for one in item]
    if not isinstance(item, str):
        return item
    item = re.sub(r"(?<!\w)peers\s*\(", "share(", item) if mixed else item
    return rates.with_names(item, {rates.TIME: f"(time() + {since:.9g})"}) if since else item


def at_estimates(unknowns: Unknowns, point: np.ndarray, since: float, tied: bool) -> dict[str, Any]:
    """The keys of the model, parameters and groups, with time counted from ``since``.

    ``tied`` says that the scenario will have a network, if only to hold its people.
    """
    study, model = unknowns.study, unknowns.study.scenario.model
    values: dict[str, float] = dict(model.parameters)
    values |= {name: TimeSeries(one.times - since, one.values) for name, one in model.series.items()}
    groups = {name: dict(own) for name, own in study.groups.parameters.items()}
    for name, slots in zip(unknowns.parameters, unknowns.slots.T, strict=True):
        values[name] = float(f"{point[slots[unknowns.groups]].mean():.9g}")
        for group, slot in zip(study.people.group_names, slots, strict=False):
            if unknowns.names[slot] != name:
                groups.setdefault(group, {})[name] = float(f"{point[slot]:.9g}")
    keys: dict[str, Any] = {"model": study.scenario.written["model"], "parameters": as_written(values)}
    mixed = tied and not study.waves and any(rates.observations(move.rate) for move in unknowns.moves)
    if mixed or rates.TIME.name in model.timed or not isinstance(keys["model"], str):
        keys["model"] = _rewritten(table_from_model(model), since, mixed)
    if study.groups.by:
        keys["groups"] = {"by": study.groups.by, "parameters": groups}
    return keys


def doubt(unknowns: Unknowns, means: np.ndarray, sds: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
    """``[uncertain]``: jointly normal, except that a rate which is skewed away from 0 has a gamma's shape."""
    table = normal_table(unknowns.names, means, sds, covariance, unknowns.low, unknowns.high)
    for entry in table.values():
        if entry.get("low") == 0 and entry["mean"] > 0.8 * entry["sd"]:
            entry["distribution"] = "gamma"
    return table


def next_scenario(
    unknowns: Unknowns,
    point: np.ndarray,
    uncertain: dict[str, Any],
    states: np.ndarray,
    written: dict[str, Any],
) -> Scenario:
    """The scenario from the last wave on. ``written`` has the user's keys, whose programmes are kept."""
    study, given = unknowns.study, unknowns.study.scenario
    classes = np.array(given.model.classes, object)[states]
    named = any(
        {"people", "attributes"} & set(one.get("who", ())) for one in written.get("interventions", ())
    )
    tied = bool(study.waves or study.groups.by or given.model.attributes or named)
    table = {key: written[key] for key in _KEPT if key in written}
    table |= at_estimates(unknowns, point, float(study.edges[-1]), tied)
    others = {name: one for name, one in written.get("uncertain", {}).items() if name not in unknowns.names}
    if isinstance(others.get("file"), str):
        others |= {"file": str(given.folder / others["file"])} | dict.fromkeys(unknowns.parameters, False)
    table["uncertain"], table["run"] = others | uncertain, {**table.get("run", {}), "seed": given.run.seed}
    table["description"] = "Estimated from a study's waves. Time 0 is the last wave."
    if not tied:
        table["initial"] = pd.Series(classes).value_counts().to_dict()
        return replace(scenario(table, size=len(states)), name=given.name)
    ties = study.waves[-1][1] if study.waves else study.networks[-1]
    network = replace(as_network(study, ties), attributes={**study.people.attributes, START: classes})
    influence = {"influence": "count"} if given.network.influence == "count" else {}
    return replace(scenario(table, network=network, class_from=START, **influence), name=given.name)
