"""The memory that running and saving a scenario takes, in bytes. ``benchmarks/memory.py`` measures it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from abm.scenarios.flow_names import named_flows

if TYPE_CHECKING:
    from abm.scenarios.keys import Intervention
    from abm.scenarios.plan import Plan

_LIBRARIES = 0.3e9
_A_COUNT = 38  # as a count, a share, and a row of the saved table
_A_SUMMARY_ROW = 200  # as numbers, as text and in a plot
_A_PERSONS_CELL = 70  # as sums, in several batches under way, and as text


def of_people(size: int, lagged: bool, grouped: bool, interventions: Sequence[Intervention]) -> float:
    """One replicate's people. Dealing out groups, or picking people, ranks everyone for a moment."""
    ranked = grouped or any(one.move or not one.who.is_everyone for one in interventions)
    return size * (2.5 + 8 * lagged + 30 * ranked)


def of_run(scenario: Plan, replicates: int, flows: bool = False, cells: int = 0) -> float:
    """A run on one core. ``cells`` are those of the table of people, if it is kept."""
    people, model = scenario.people(), scenario.model
    network = people.network
    columns = len(model.classes) * max(len(people.group_names), 1) + (
        len(named_flows(scenario)) if flows else 0
    )
    return (
        _LIBRARIES
        + of_people(scenario.size, bool(model.lag), bool(scenario.groups.by), scenario.interventions)
        + (
            len(network.contacts) * (8 if network.weights is None else 28) + 16 * network.size
            if network
            else 0
        )
        + (60 * (len(network.contacts) + 4 * network.size) if network and scenario.ties else 0)
        + len(scenario.times) * columns * (_A_SUMMARY_ROW + _A_COUNT * float(replicates))
        + _A_PERSONS_CELL * cells
    )
