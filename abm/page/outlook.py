"""What the equations say of the page's settings: curves, equilibria, R0 and where the shares are heading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abm import equations
from abm.equations.analysing import still_model
from abm.scenarios import Scenario
from meanfield.analysis.equilibria import Equilibria, find_equilibria
from meanfield.analysis.next_generation import reproduction_number
from meanfield.errors import InputError
from meanfield.model import Model
from meanfield.solving import mean_paths

_POINTS = 241
_EFFORT = 0.0015  # of the limit of the method network: about a second, which each move of a slider waits
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi")  # letters would read as classes, and digits as times
_ARRIVED = 0.005
_LONGEST_WAIT = 100  # times the length of the run


def curves(scenario: Scenario, beside: Scenario | None = None) -> dict[str, Any]:
    """The best quick equations, through all of a scenario's interventions; or why none can be solved.

    The same equations for the scenario ``beside`` go under ``without``.
    """
    until = scenario.run.until
    moments = [time for time in scenario.moments if 0 < time < until]
    times = np.unique([*np.linspace(0, until, _POINTS), *moments, *(time * (1 - 1e-6) for time in moments)])
    try:
        method, tables = equations.solve_best([scenario, *filter(None, [beside])], times, _EFFORT)
    except InputError as error:
        return {"time": [], "shares": [], "moments": moments, "fault": f"No mean field: {error}"}
    shares = np.array(tables).round(6)
    kept = np.isfinite(shares).all(axis=(0, 2))
    own, *others = ({"time": times[kept].tolist(), "shares": one[kept].tolist()} for one in shares)
    return own | {"moments": moments, "name": equations.METHODS[method], "without": next(iter(others), None)}


def outlook(scenario: Scenario, values: Mapping[str, float], solved: dict[str, Any]) -> dict[str, Any]:
    """R0, the equilibria and the long run, were these values to hold after the ``solved`` curves."""
    try:
        model, held = still_model(scenario.varied(model=scenario.model.with_parameters(values)))
        reproduction, equilibria = reproduction_number(model), find_equilibria(model)
    except InputError as error:
        return {
            "R0": "none",
            "R0_note": "",
            "outcome": str(error),
            "equilibria": [],
            "left_out": 0,
            "caveat": "",
        }
    goal = _goal(model, equilibria, solved["shares"][-1], scenario.run.until) if solved["shares"] else None
    end = None if goal is None else equilibria[goal]
    first = sorted(equilibria, key=lambda one: (one is not end, one.stability != "stable"))[: len(_NUMERALS)]
    shown = [one for one in equilibria if one in first]
    uneven = scenario.groups.parameters or any(
        one.set and not one.who.is_everyone for one in scenario.interventions
    )
    return {
        "R0": _written(reproduction.value),
        "R0_note": reproduction.note,
        "outcome": _outcome(model, equilibria, goal),
        "equilibria": [
            {
                "name": name,
                "shares": list(one.shares.values()),
                "stability": one.stability,
                "goal": one is end,
            }
            for name, one in zip(_NUMERALS, shown, strict=False)
        ],
        "left_out": max(len(equilibria) - len(_NUMERALS), 0),
        "caveat": " ".join(
            [*held, *["These take everyone to have the sliders' values, which some do not."] * bool(uneven)]
        ),
    }


def _written(value: float | None) -> str:
    if value is None:
        return "none"
    return "∞" if value == math.inf else f"{value:,.0f}" if value >= 1000 else f"{value:#.4g}".rstrip(".")


def _goal(model: Model, equilibria: Equilibria, shares: list[float], until: float) -> int | None:
    """The equilibrium that the mean field reaches from these shares, if it reaches one."""
    if not equilibria:
        return None
    slowest = min(abs(one.eigenvalues[0].real) if len(one.eigenvalues) else 0.0 for one in equilibria)
    wait = until * _LONGEST_WAIT if slowest * until * _LONGEST_WAIT < 40 else 40 / slowest
    start = np.maximum(shares, 0) * (sum(model.initial.values()) if model.births else 1) / sum(shares)
    try:
        ahead = replace(model, initial=dict(zip(model.classes, start.tolist(), strict=True)))
        ends = mean_paths.solve(ahead, [0, 0.9 * wait, wait]).to_numpy()[1:]
    except InputError:
        return None
    gaps = [np.abs(ends - list(one.shares.values())).max() for one in equilibria]
    return int(np.argmin(gaps)) if min(gaps) < _ARRIVED else None


def _outcome(model: Model, equilibria: Equilibria, goal: int | None) -> str:
    stable = sum(one.stability == "stable" for one in equilibria)
    if not equilibria:
        return equilibria.note
    if goal is None:
        if stable:
            return "The mean field is slow to settle, or circles; the table has its equilibria."
        return "No equilibrium is clearly stable: the mean field may circle, or be on a threshold."
    end = equilibria[goal]
    gone = [name for name, share in end.shares.items() if share < 1e-9]
    if not gone:
        text = "In the long run every class persists."
    elif len(gone) == len(model.classes) - 1:
        left = max(end.shares, key=end.shares.__getitem__)
        text = f"In the long run everyone is in {model.in_words(left)}."
    else:
        empty = " or ".join(map(model.in_words, gone)) if len(gone) <= 3 else ", ".join(gone)
        text = f"In the long run the equations leave nobody in {empty}."
    if end.stability == "unstable":
        return f"{text} That state is unstable: a few people in another class could end it."
    if stable > 1:
        return f"{text} With {stable} stable equilibria, another start can end elsewhere."
    return text
