"""The network's own threshold: where the problem-free state turns unstable in the network's equations."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.equations.analysing import stratified_model
from abm.equations.methods import require_network
from abm.equations.on_network import phases_of, web_of
from abm.equations.stratification import Stratification
from abm.scenarios import scenario as load
from meanfield.analysis.jacobian import Field
from meanfield.analysis.next_generation import reproduction_number
from meanfield.analysis.thresholds import allowed, check_range, crossings
from meanfield.errors import InputError, NotApplicable, warn
from meanfield.language.varying import require_alike, require_steady
from meanfield.solving.applicability import require_no_lag
from meanfield.solving.drift import transition_rates
from meanfield.solving.on_network.field import NAME
from meanfield.solving.on_network.growth import Growth

if TYPE_CHECKING:
    from abm.scenarios import Scenario, Source

_FACTORS = (1.15, 1.4, 2, 3, 5, 10, 30, 100)


def _free_state(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Which states are cases, and each person's chances when the well mixed have none."""
    model, people = scenario.model, scenario.people()
    found = reproduction_number(stratified_model(scenario))
    if found.free_state is None:
        raise NotApplicable(f"There is no problem-free state to lose its stability. {found.note}")
    shares = np.array([[found.free_state[name] for name in model.classes]])[np.zeros(people.size, int)]
    if (own := found.free_state_by_group) and people.groups is not None:
        shares = np.array([[own[group][name] for name in model.classes] for group in people.group_names])[
            people.groups
        ]
    if model.births:
        filled = Field(model).occupied
        shares = np.c_[shares * filled, np.full(people.size, 1 - filled)]
    return np.isin(model.states, found.problem), shares


def network_threshold(
    scenario: Source, parameter: str, low: float | None = None, high: float | None = None, effort: float = 1.0
) -> pd.DataFrame:
    """The value of a parameter at which a few cases begin to grow on the scenario's network.

    The search starts where R0 is 1, and goes up to a hundred times further, or from ``low`` to ``high``.
    Interventions are left out. ``effort`` is the share of the method's limit on work that it may use.

    Returns:
        A row if there is one: ``parameter``, ``threshold``, ``value``, ``direction``, and ``well_mixed``,
        the value at which R0 is 1. ``attrs["note"]`` gives the result in words.
    """
    base = load(scenario).replace({"interventions": None})
    require_network(base, "network")
    model = base.model
    require_steady(model, "The network's threshold")
    require_alike(model, "The network's threshold")
    check_range(model, parameter, low, high)
    growth = Growth(model, web_of(base, len(model.states), effort), _free_state(base)[0])
    unsettled = []

    @cache
    def rate(value: float) -> float:
        changed = base.replace(parameters={parameter: value})
        division = Stratification(changed, until=-1)
        require_no_lag(changed.model, division.stages, NAME)
        free, everyone = _free_state(changed)[1], np.ones(len(model.classes))
        with np.errstate(all="ignore"):
            each = np.array(transition_rates(changed.model, free.mean(axis=0), everyone), float)
        pace = each[np.isfinite(each)].max()
        found, settled = growth.rate(
            phases_of(division, division.stages, len(model.states))[0].parameters, free, pace
        )
        unsettled.extend([value] * (not settled))
        return found

    mixed = crossings(stratified_model(base), parameter)
    mixed = mixed.loc[(mixed.value - model.parameters[parameter]).abs().sort_values().index[:1]]
    critical = float(mixed.value.iloc[0]) if len(mixed) else np.nan
    first = float(np.clip(critical if critical > 0 else model.parameters[parameter] or 1.0, low, high))
    ladders = [[first * factor**way for factor in _FACTORS] for way in (1, -1)]
    if (rate(first) > 0) != ("falls" in set(mixed.direction)):
        ladders.reverse()
    rows: list[tuple[str, str, float, str, float]] = []
    tried = [first]
    for ladder in ladders:
        last = first
        for value in np.clip(ladder, low, high).tolist():
            if rows or value == last or not allowed(model, {parameter: value}):
                break
            with suppress(InputError):
                if rate(value) * rate(last) <= 0:
                    root = brentq(rate, last, value, rtol=5e-4, xtol=1e-300)
                    rising = (rate(value) > rate(last)) == (value > last)
                    rows.append((parameter, "network", root, "rises" if rising else "falls", critical))
                tried.append(last := value)
    table = pd.DataFrame(rows, columns=["parameter", "threshold", "value", "direction", "well_mixed"])
    beside = f" Well mixed, R0 is 1 at {parameter} = {critical:.4g}." if len(mixed) else ""
    if rows:
        side = "above" if rows[0][3] == "rises" else "below"
        finding = f"a few cases grow when {parameter} is {side} {rows[0][2]:.4g}"
    else:
        outcome = "grow" if rate(first) > 0 else "die out"
        finding = (
            f"a few cases {outcome} for every {parameter} tried, from {min(tried):.4g} to {max(tried):.4g}"
        )
    table.attrs["note"] = f"In the network's equations, {finding}.{beside}"
    if rows and any(abs(value / rows[0][2] - 1) < 0.05 for value in unsettled):
        warn("The growth of cases did not settle near the network's threshold, so that is only rough.")
    return table
