"""What the programmes on the page do: paired runs with and without them."""

from __future__ import annotations

import time

import numpy as np

from abm.engine.history import History
from abm.ensembles.pairing import pair
from abm.ensembles.results import shares_of
from abm.scenarios import Scenario
from meanfield.errors import InputError

_PEOPLE_RUN, _FEWEST, _MOST = 100_000, 10, 200
_PATIENCE = 4.0  # seconds
_TOO_SLOW = (
    "Their effect takes too long to work out here. Download the scenario, and use `peerweight compare`."
)


def effect(scenario: Scenario) -> str:
    """The mean effect at the end on the class of concern, or on the one that changes most, in words."""
    from scipy.special import stdtrit

    count, model, until = min(_PEOPLE_RUN // scenario.size, _MOST), scenario.model, scenario.run.until
    if count < _FEWEST:
        return _TOO_SLOW
    sides, began = (scenario.replace(interventions=[]), scenario), time.monotonic()

    def check(_: float) -> None:
        if time.monotonic() - began > _PATIENCE:
            raise InputError(_TOO_SLOW)

    try:
        bound, ends = pair(*sides).bound, np.zeros((2, count, len(model.classes)))
        for side, replicate in np.ndindex(2, count):
            check(0)
            ends[side, replicate] = shares_of(
                History(sides[side], replicate, bound).record([until], check)[0].sum(axis=0)
            )
    except InputError as error:
        return str(error)
    if np.isnan(ends).any():
        return "In some runs nobody is left alive, so there is no effect on the shares to give."
    change = 100 * (ends[1] - ends[0])
    watched = np.isin(model.classes, model.problem or model.classes)
    sizes = np.where(watched, np.abs(change.mean(axis=0)), -1)
    column = np.flatnonzero(np.isclose(sizes, sizes.max()))[-1]
    noise = stdtrit(count - 1, 0.975) * change[:, column].std(ddof=1) / np.sqrt(count)
    without, given = ends[:, :, column].mean(axis=1)
    return (
        f"At {model.time_unit} {until:g}, {given:.1%} of people are in "
        f"{model.in_words(model.classes[column])}, against {without:.1%} with no programme: "
        f"{change[:, column].mean():+.1f} ± {noise:.1f} points over {count} pairs of runs."
    ).replace(": -", ": −")
