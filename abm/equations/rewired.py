"""Measuring a scenario with ``[ties]`` for the pair approximation, and saying where that does not apply."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from abm.equations.stratification import untargeted_stages
from meanfield.errors import NotApplicable
from meanfield.solving.rewired_pairs import MAX_CONTACTS, Rewiring, solve_rewired
from meanfield.solving.strata import starting_state

if TYPE_CHECKING:
    from abm.networks.network import Network
    from abm.scenarios import Scenario

_NAME = "The pair approximation with [ties]"


def _require_plain(scenario: Scenario, network: Network, by_group: bool) -> None:
    ties, model = scenario.ties, scenario.model
    assert ties is not None
    obstacles = {
        "ties.closure, which makes the triangles that it leaves out": any(
            model.value(ties.closure, values) for values in scenario.parameter_sets
        ),
        "ties of different weights": network.weights is not None and np.ptp(network.weights) > 0,
        "groups": by_group or scenario.groups.parameters,
        "own(...) in a rate": model.attributes,
        f"anyone who has over {MAX_CONTACTS:,} contacts": network.degrees.max() > MAX_CONTACTS,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise NotApplicable(f"{_NAME} does not apply with {obstacle}.")


def _counted(network: Network, states: np.ndarray, count: int) -> list[np.ndarray]:
    """The start, as ``solve_rewired`` takes it, where people are in these states."""
    degrees, sources, contacts = network.degrees, network.sources, network.contacts
    weights: list[np.ndarray] = [np.ones(network.size)]
    parts = []
    if network.directed:
        weights += [np.bincount(contacts, states[sources] == one, network.size) for one in range(count)]
    for each in weights:
        people, ends = np.zeros((count, degrees.max() + 1)), np.zeros((count, count, degrees.max()))
        np.add.at(people, (states, degrees), each)
        np.add.at(ends, (states[sources], states[contacts], degrees[sources] - 1), each[sources])
        parts += [people / network.size, ends / network.size]
    return parts


def _scattered(network: Network, shares: np.ndarray) -> list[np.ndarray]:
    """The same, where classes are placed at random."""
    spreads, parts = [np.bincount(network.degrees) / network.size], []
    if network.directed:
        named = np.bincount(network.degrees[network.contacts], minlength=len(spreads[0]))
        spreads += [share * named / network.size for share in shares]
    for cells in spreads:
        ends = (cells * np.arange(len(cells)))[1:]
        parts += [np.outer(shares, cells), np.multiply.outer(np.outer(shares, shares), ends)]
    return parts


def rewired_pairs(
    scenario: Scenario, times: np.ndarray, by_group: bool, starts: Iterable[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The shares by time and class, and the share of ties within a class at each time.

    ``starts`` are placings of the classes to average over; with none, they are placed at random.
    """
    model, ties, network = scenario.model, scenario.ties, scenario.people().network
    assert ties is not None and network is not None
    _require_plain(scenario, network, by_group)
    stages = untargeted_stages(scenario, times[-1], _NAME)
    placed = [_counted(network, states, len(model.states)) for states in starts]
    placed = placed or [_scattered(network, starting_state(model))]
    start = [np.mean(part, axis=0) for part in zip(*placed, strict=True)]
    rewiring = Rewiring(ties.end.same, ties.end.different, ties.prefer, network.directed)
    by_count = scenario.network.influence == "count"
    return solve_rewired(model, rewiring, start, times, stages, by_count)
