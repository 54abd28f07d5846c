"""Pairing two scenarios' runs, so that their difference shows the change and not the luck."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from abm.engine.history import History
from abm.scenarios import Scenario

_AFFORDABLE_PROPOSALS = 1e10
_AFFORDABLE_FACTOR = 50


@dataclass(frozen=True)
class Pairing:
    """How closely two scenarios can share random numbers.

    Attributes:
        paired: Whether replicate r of each proposes changes to the same people at the same times.
        bound: The ``least_bound`` that makes them do so.
        note: What they share or why they cannot, in words.
    """

    paired: bool
    bound: float
    note: str


def _same_network(one: Scenario, other: Scenario) -> bool:
    first, second = one.people().network, other.people().network
    if first is None or second is None:
        return first is second
    return one.network.redraw == other.network.redraw and all(
        np.array_equal(getattr(first, part), getattr(second, part))
        for part in ("offsets", "contacts", "weights")
    )


def _unpaired(cause: str) -> Pairing:
    return Pairing(
        False, 0.0, f"The runs cannot be paired, because {cause}. The intervals hold, but are wider."
    )


def pair(base: Scenario, other: Scenario) -> Pairing:
    """Work out the pairing of two scenarios that have the same seed."""
    if base.size != other.size:
        return _unpaired(f"the scenarios have {base.size:,} and {other.size:,} people")
    tie_rates = [
        one.ties and [one.ties.values(one.model, values)[:2] for values in one.parameter_sets]
        for one in (base, other)
    ]
    if len({np.max(each or 0) for each in tie_rates}) > 1:
        return _unpaired("their ties end at different rates")
    same_network = _same_network(base, other)
    by_count = [one.network.influence == "count" and not one.well_mixed for one in (base, other)]
    if any(by_count) and not (all(by_count) and same_network):
        return _unpaired('with influence = "count" in either, both need it, and the same network')
    histories = [History(base), History(other)]
    bound = max(history.pairing_bound() for history in histories)
    proposals = bound * base.size * base.run.until * base.run.replicates
    births = base.model.births
    arriving = births is not None and births.arrivals is not None  # its bound is for one vacant place left
    costly = proposals > _AFFORDABLE_PROPOSALS / (100 if arriving else 1)
    if costly and bound > _AFFORDABLE_FACTOR * max(one.bound() for one in histories):
        rate = "the rate of arrivals" if arriving else "a rate that uses share(...)"
        return _unpaired(f"{rate} has no usable bound over all possible counts")
    note = "Each pair of runs shares its random numbers."
    if not same_network:
        note += " The networks differ, so people meet different contacts and the pairing gains less."
    return Pairing(True, bound, note)
