"""The endemic branch of Safan et al.'s models 2 and 4, found from the flows with none of their formulas.

Peers act only through the force u = βY. For a fixed u a child follows a Markov chain, whose stationary
share of L is Y, so the whole branch is the curve β(u) = u / Y(u).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from meanfield.solving.drift import transition_rates
from validation.reproduction.cases import Case

_SMALL = 1e-4


def beta_at(case: Case, force: float, **changes: float) -> float:
    """The β at which this force is an equilibrium's."""
    model = case.model
    place, size = model.classes.index, len(model.classes)
    values = {**model.parameters, **changes, "beta": force}
    generator = np.zeros((size, size))
    rates = transition_rates(model, np.eye(size)[place("L")], parameters=values)
    for move, rate in zip(model.transitions, rates, strict=True):
        generator[place(move.target), place(move.source)] += rate
        generator[place(move.source), place(move.source)] -= rate
    generator[0] = 1
    return force / np.linalg.solve(generator, np.eye(size)[0])[place("L")]


def _either_side(case: Case, changes: dict[str, float]) -> tuple[float, float]:
    """β just before and after the branch crosses Y = 0, at forces that stay small when multiplied by r."""
    force = _SMALL / np.hypot(1, changes.get("r", case.p.r) / 10)
    return beta_at(case, force, **changes), beta_at(case, -force, **changes)


def threshold(case: Case, **changes: float) -> float:
    """The β at which the branch leaves the problem-free state."""
    return sum(_either_side(case, changes)) / 2


def slope(case: Case, **changes: float) -> float:
    """The branch's slope there, up to a positive factor: negative where the bifurcation is backward."""
    above, below = _either_side(case, changes)
    return (above - below) / (above + below) / _SMALL


def _least(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Where a function of a positive number is least, and its value."""
    grid = np.geomspace(low, high, 15)
    best = int(np.argmin([function(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return float(found.x), float(found.fun)


def turning_beta(case: Case, **changes: float) -> float:
    """The least β on the branch."""
    return min(
        _least(lambda force: beta_at(case, force, **changes), _SMALL, 100)[1], threshold(case, **changes)
    )


def root(function: Callable[[float], float], low: float, high: float) -> float | None:
    """Where a function changes sign in a range, if it does."""
    return brentq(function, low, high, xtol=1e-10) if function(low) * function(high) < 0 else None


def _most_backward(case: Case, **changes: float) -> tuple[float, float]:
    return _least(lambda r: slope(case, **changes, r=r), 0.01, 1000)


def window(case: Case, **changes: float) -> list[float] | None:
    """The range of r in which the bifurcation is backward."""
    middle = _most_backward(case, **changes)[0]
    ends = [root(lambda r: slope(case, **changes, r=r), *side) for side in ((1e-3, middle), (middle, 1e4))]
    return [end for end in ends if end is not None] or None


def least_for_backward(case: Case, name: str, **changes: float) -> float | None:
    """The least value of a parameter at which some r gives a backward bifurcation."""
    return root(lambda value: _most_backward(case, **changes, **{name: value})[1], 0.05, 20)
