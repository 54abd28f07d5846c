"""A model's mean field over time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from meanfield.errors import notify
from meanfield.language.definition import Definition
from meanfield.solving.drift import living_shares
from meanfield.solving.integration import checked_times
from meanfield.solving.strata import Stage, Strata, solve_strata

_EXTINCT = 1e-12  # of all places: less than one person in any population, and too little for accurate shares


def solve(model: Definition, times: Any) -> pd.DataFrame:
    """Solve the model's equations, with its lag if it has one, from its start at time 0.

    Before time 0 everything is as at time 0. Stiff models need no special treatment.

    Args:
        model: Any model.
        times: Rising times, from 0 up, at which to report.

    Returns:
        Each class's share of the living (a column) at each time (the index).

    Raises:
        InputError: If a rate turns negative or infinite on the way, or the solver cannot go on.
    """
    return share_table(model, checked_times(times), places(model, times))


def places(model: Definition, times: Any) -> np.ndarray:
    """Each class's share of places (a column) at each time. A row's sum is the share that is filled."""
    path = solve_strata(model, Strata.single(model), [Stage(0.0, model.parameters)], times)
    return path[:, : len(model.classes), 0]


def share_table(model: Definition, times: np.ndarray, amounts: np.ndarray) -> pd.DataFrame:
    """Amounts by time and state as a table of shares among the living."""
    living = amounts[:, : len(model.classes)]
    alive = living.sum(axis=1) > _EXTINCT
    if not alive.all():
        notify(f"Nobody is alive at time {times[~alive][0]:g}. Every share is given as 0 while that lasts.")
    shares = living_shares(living.T * alive).T
    return pd.DataFrame(shares, index=pd.Index(times, name="time"), columns=list(model.classes))
