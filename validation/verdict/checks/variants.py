"""A scenario's rules in other populations: well mixed, on another network, or of another size."""

from __future__ import annotations

from typing import Any

import numpy as np

from abm.ensembles.batches import Job
from abm.equations.stratification import expected_eligible
from abm.networks.network import Network
from abm.people.targeting import with_attributes
from abm.scenarios import Scenario
from abm.scenarios.keys import MAX_REPLICATES, Intervention
from meanfield.solving.drift import living_shares, transition_rates

# Each purpose has replicate numbers of its own, so its runs are independent of the verdict's and the others'.
MIXED, SHUFFLED, LONG, CONVERGING, PERSISTING, UNWEIGHTED = range(1, 7)


def job(scenario: Scenario, purpose: int, count: int, skip: int = 0) -> Job:
    """``count`` replicates that no other purpose uses."""
    first = purpose * MAX_REPLICATES + skip
    return Job(scenario, range(first, first + count))


def mixed(scenario: Scenario, size: int | None = None) -> Scenario:
    """The same people with no network. Groups keep their sizes, and picks that need one become random."""
    changes: dict[str, Any] = {"network": None, "ties": None, "population": {"size": size or scenario.size}}
    if scenario.population.class_from:
        changes["initial"] = dict(scenario.model.initial)
    if scenario.groups.by and not scenario.groups.shares:
        people = scenario.people()
        assert people.groups is not None
        changes["groups.shares"] = dict(
            zip(people.group_names, np.bincount(people.groups).tolist(), strict=True)
        )
    if scenario.interventions:
        changes["interventions"] = [_at_random(one, scenario) for one in scenario.interventions]
    return scenario.replace(changes)


def _at_random(intervention: Intervention, scenario: Scenario) -> dict[str, Any]:
    table, who = intervention.model_dump(by_alias=True, exclude_defaults=True), intervention.who
    if who.pick != "everyone":
        table["who"]["pick"] = "random"
    if who.count is not None:  # the size may change, so a head count becomes the share that it is
        table["who"]["share"] = who.chance(expected_eligible(scenario, intervention))
        del table["who"]["count"]
    if who.people is not None or set(who.attributes) - {scenario.groups.by}:
        eligible = float(np.mean(with_attributes(who, scenario.people())))
        table["who"] = {"class": who.classes, "share": eligible * table["who"].get("share", 1.0)}
    return table


def on_network(scenario: Scenario, network: Network) -> Scenario:
    """The same people on other ties."""
    return scenario.replace(network=network, influence=scenario.network.influence)


def work_per_time(scenario: Scenario) -> float:
    """A rough cost of one run for one unit of time, in well-mixed steps of the engine."""
    model = scenario.model
    shares, everyone = living_shares(model.start), np.ones(len(model.classes))
    sources = [model.states.index(move.source) for move in model.transitions]
    fastest = 0.0
    for parameters in scenario.parameter_sets if sources else ():
        with np.errstate(all="ignore"):
            rates = np.array(
                transition_rates(model, shares, everyone, parameters=scenario.typical(parameters)),
                dtype=float,
            )
        fastest = max(fastest, np.bincount(sources, np.nan_to_num(rates, posinf=0, neginf=0)).max())
    return scenario.size * max(fastest, 1e-300) * (1 if scenario.well_mixed else 2) * (4 if model.lag else 1)
