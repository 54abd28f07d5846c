"""The motion of the shares, with its exact Jacobian: what equilibria, R0 and bifurcations are found from.

An open population needs no theory of its own. The number alive follows a logistic law whatever the
shares are, and once it has settled each death is matched by a birth. The shares then move as in a
closed population with turnover at the death rate.

Classes that no chain of flows joins, such as boys and girls, are fixed *subgroups*. Each keeps the total
that it starts with, and every state here has those totals.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from meanfield.analysis.groups import Grouped
from meanfield.errors import InputError
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.derivatives import FLOATS, Arithmetic, Slopes, differentiate
from meanfield.language.parts import Rate, one_rate
from meanfield.language.varying import require_alike, require_steady, with_replacement

MAX_OPERATIONS = 40_000
JUST_INSIDE = 1e-24  # a share at which a slope is the one seen from inside the simplex
DEPTHS = (1.0, JUST_INSIDE, JUST_INSIDE**2)  # of such a share, from which a limit is taken


@dataclass(frozen=True)
class Balance:
    """The flows at some states. The first axis of each array runs over the states.

    Attributes:
        inflow: What enters each class.
        leaving: The rate at which a member leaves each class.
        drift: The shares' rate of change.
        jacobian: The drift's slope in each share, past and present together.
        lagged: The part of ``jacobian`` that acts through the lag; ``None`` without one.
        response: The drift's slope in the varied parameter.
    """

    inflow: np.ndarray
    leaving: np.ndarray
    drift: np.ndarray
    jacobian: np.ndarray
    lagged: np.ndarray | None
    response: np.ndarray


class Field:
    """A model's flows, ready to be evaluated at many states at once.

    Attributes:
        links: Whether a flow leads to each class (a row) from each class (a column).
        subgroups: The classes of each fixed subgroup, a row each. Most models have one, of everybody.
        totals: Each subgroup's share of the population.
        susceptible: The classes whose people are moved by what they see of others.
        observed: The classes that some rate looks at.
        peopled: The classes whose subgroup has anybody in it.
    """

    def __init__(self, model: Definition) -> None:
        mend = "Analyse a scenario, with abm.analyse, which holds them still."
        require_steady(model, "This analysis", mend)
        require_alike(model, "This analysis", mend)
        self.model = model = with_replacement(model)[0]
        self.parameters: Mapping[str, float] = model.parameters
        self.size = len(model.classes)
        index = model.classes.index
        self.flows = [
            (index(flow.source), index(flow.target), rates.parse(flow.rate)) for flow in model.flows
        ]
        self.entries: list[tuple[int, rates.Expression]] = []
        if model.turnover:
            self._enter(one_rate(model.turnover.rate), model.turnover.into)
        if model.births:
            self._enter(one_rate(model.births.deaths), model.births.into)
        self.members: dict[rates.Expression, list[int]] = {}
        self.operations = len(self.entries) + self.size
        for _, _, rate in self.flows:
            seen = rates.observations(rate)
            self.members.update({one: [index(name) for name in one.classes] for one in seen})
            self.operations += _operations(rate)[0] + sum(len(one.classes) for one in seen)
        if self.operations > MAX_OPERATIONS:
            raise InputError(
                f"{model.name} is too large to analyse: its rates and their slopes take {self.operations:,} "
                f"operations, and the limit is {MAX_OPERATIONS:,}. Shorten the rates."
            )
        self.links = np.zeros((self.size, self.size), dtype=bool)
        self.susceptible, self.observed = np.zeros((2, self.size), dtype=bool)
        for source, target, rate in self.flows:
            self.links[target, source] = True
            for one in rates.observations(rate):
                self.susceptible[source] = self.observed[self.members[one]] = True
        self.subgroups, self.totals = np.ones((1, self.size), dtype=bool), np.ones(1)
        if self.flows and not self.entries:
            joined = np.unique(reach(self.links | self.links.T, np.eye(self.size, dtype=bool)), axis=0)
            if len(joined) > 1:
                self.subgroups, self.totals = joined[::-1], joined[::-1] @ model.start
        self.peopled = self.totals @ self.subgroups > 0
        self._has_powers = any(_has_power(rate) for _, _, rate in self.flows)

    def normalised(self, states: np.ndarray) -> np.ndarray:
        """The states with each subgroup scaled to its total. One with nobody in it stays empty."""
        sums = np.maximum(states @ self.subgroups.T, 1e-300)
        return states / (sums @ self.subgroups) * (self.totals @ self.subgroups)

    def covers(self, states: np.ndarray) -> np.ndarray:
        """Whether each state has somebody in every subgroup that the start has."""
        return ((states > 0) @ self.subgroups.T | (self.totals == 0)).all(axis=-1)

    def reduced(self, matrix: np.ndarray, shares: np.ndarray, within: np.ndarray | None = None) -> np.ndarray:
        """A Jacobian within the fixed totals: each subgroup's largest class is its total less the rest."""
        pivots = np.where(self.subgroups, shares, -1).argmax(axis=1) @ self.subgroups
        kept = self.peopled & (pivots != np.arange(self.size))
        rest = np.flatnonzero(kept if within is None else kept & within)
        matrix = np.nan_to_num(matrix, posinf=1e100, neginf=-1e100)
        return matrix[np.ix_(rest, rest)] - matrix[np.ix_(rest, pivots[rest])]

    def from_inside(self, shares: np.ndarray, approach: np.ndarray | float = JUST_INSIDE) -> Balance:
        """The flows at one state, with the slopes' limits as its empty classes shrink from ``approach``."""
        balance = self.balance(np.maximum(shares, approach))
        if not self._has_powers or shares.all():
            return balance
        deeper = self.balance(np.maximum(shares, np.reshape(DEPTHS, (3, 1)) * approach))
        lagged = None if deeper.lagged is None else limit(deeper.lagged)[None]
        return replace(balance, jacobian=limit(deeper.jacobian)[None], lagged=lagged)

    def _enter(self, rate: Rate, into: str | Mapping[str, Rate]) -> None:
        index = self.model.classes.index
        if isinstance(into, str):
            self.entries.append((index(into), rates.parse(rate)))
            return
        chances = {name: rates.parse(chance) for name, chance in into.items()}
        # Dividing by the sum keeps them chances when one of them is varied alone.
        total = reduce(lambda left, right: rates.Apply("+", (left, right)), chances.values())
        for name, chance in chances.items():
            part = rates.Apply("*", (rates.parse(rate), rates.Apply("/", (chance, total))))
            self.entries.append((index(name), part))

    def at(self, changes: Mapping[str, float]) -> Field:
        """The same flows with some parameters changed, unchecked."""
        other = object.__new__(Field)
        other.__dict__.update(self.__dict__, parameters={**self.parameters, **changes})
        return other

    def value(self, rate: Rate) -> float:
        """The value of an expression of parameters alone."""
        return self.model.value(rate, self.parameters)

    @property
    def occupied(self) -> float:
        """The share of places that are filled in the long run; 0 if the population dies out."""
        if isinstance(self.model, Grouped):
            return self.model.occupied(self.parameters)
        if not self.model.births:
            return 1.0
        births, deaths = (
            self.value(one_rate(rate)) for rate in (self.model.births.rate, self.model.births.deaths)
        )
        if births == deaths == 0:
            return float(self.model.start.sum())
        return 1 - deaths / births if births > deaths else 0.0

    def flow_rates(
        self, shares: Any, arithmetic: Arithmetic = FLOATS, varied: str | None = None
    ) -> list[tuple[Any, Slopes]]:
        """Each flow's rate and slopes, given an entry of ``shares`` for each class."""
        seen = {
            one: sum((shares[member] for member in members[1:]), shares[members[0]])
            for one, members in self.members.items()
        }
        with np.errstate(all="ignore"):
            return [
                differentiate(rate, self.parameters, seen.__getitem__, arithmetic, varied)
                for _, _, rate in self.flows
            ]

    def entry_rates(
        self, arithmetic: Arithmetic = FLOATS, varied: str | None = None
    ) -> list[tuple[int, Any, Slopes]]:
        """Each class that newcomers join, the rate at which they do, and its slopes."""
        with np.errstate(all="ignore"):
            return [
                (target, *differentiate(rate, self.parameters, lambda _: None, arithmetic, varied))
                for target, rate in self.entries
            ]

    def balance(self, states: np.ndarray, varied: str | None = None) -> Balance:
        """The flows at each row of ``states``."""
        shares = np.ascontiguousarray(np.atleast_2d(states).T, dtype=float)
        inflow, leaving, response = np.zeros((3, *shares.shape))
        jacobian = np.zeros((self.size, *shares.shape))
        lagged = np.zeros_like(jacobian) if self.model.lag else None
        with np.errstate(all="ignore"):
            for target, rate, slopes in self.entry_rates(varied=varied):
                inflow[target] += rate
                leaving += rate
                for slope in slopes.values():
                    response[target] += slope
                    response -= slope * shares
            each = self.flow_rates(shares, varied=varied)
            for (source, target, _), (rate, slopes) in zip(self.flows, each, strict=True):
                amount = shares[source]
                if slopes:  # a rate may be undefined where nobody is subject to it
                    rate = np.where(np.isfinite(rate) | (amount != 0), rate, 0.0)
                inflow[target] += amount * rate
                leaving[source] += rate
                jacobian[target, source] += rate
                for key, slope in slopes.items():
                    push = amount * slope
                    if not isinstance(key, rates.Observed):
                        push = np.where(np.isfinite(push), push, 0.0)
                        response[target] += push
                        response[source] -= push
                        continue
                    is_lagged = lagged is not None and key.kind == rates.LAGGED
                    for matrix in (jacobian, lagged) if is_lagged else (jacobian,):
                        assert matrix is not None
                        for member in self.members[key]:
                            matrix[target, member] += push
                            matrix[source, member] -= push
            diagonal = np.arange(self.size)
            jacobian[diagonal, diagonal] -= leaving
            drift = inflow - leaving * shares
        past = None if lagged is None else lagged.transpose(2, 0, 1)
        return Balance(inflow.T, leaving.T, drift.T, jacobian.transpose(2, 0, 1), past, response.T)

    def closure(self, present: np.ndarray) -> np.ndarray:
        """Each row's classes, with all that newcomers or flows then fill: a face that is never left."""
        present = np.atleast_2d(present).copy()
        rng = np.random.default_rng(0)
        # Several mixtures, since a rate with a threshold is zero on part of a face.
        weights = rng.random((6, 1, self.size)) ** np.array([0, 1, 2, 4, 8, 8])[:, None, None] + 1e-6
        while True:
            states = self.normalised((weights * present).reshape(-1, self.size))
            states /= np.maximum(states.sum(axis=1, keepdims=True), 1e-300)
            filled = (self.balance(states).inflow > 1e-15).reshape(len(weights), *present.shape).any(axis=0)
            if not (filled & ~present).any():
                return present
            present |= filled


def reach(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The classes reached from ``start`` (or each row of it), where ``links[i, j]`` leads from j to i."""
    while (further := start | start @ links.T).sum() > start.sum():
        start = further
    return start


def limit(values: np.ndarray) -> np.ndarray:
    """What values at the three ``DEPTHS`` (the first axis) tend to; a huge number where they have no bound.

    A power of a share changes by one factor from depth to depth, so Aitken's extrapolation is exact for it.
    No single depth would do: the slope of share ** 1.01 tends to 0, but is 0.6 at a share of 1e-24.
    """
    first, second, third = values
    with np.errstate(all="ignore"):
        step, next_step = second - first, third - second
        changing = np.abs(next_step) > 1e-12 * np.abs(third)
        growing = changing & (np.abs(next_step) >= np.abs(step))
        settled = third + np.where(changing & ~growing, next_step**2 / (step - next_step), 0)
        settled = np.where(changing & (np.abs(settled) < 1e-6 * np.abs(first)), 0, settled)
        scale = 1e12 * np.abs(first).max(initial=1) / np.abs(step[growing]).max(initial=1e-300)
        return np.where(growing, first + step * min(scale, 1e24), settled)


def _has_power(rate: rates.Expression) -> bool:
    """Whether a rate raises what is observed to a power that may not be whole."""
    return any(
        isinstance(node, rates.Apply)
        and node.name == "**"
        and rates.degree(node, *rates.OBSERVATIONS) == np.inf
        for node in rates.walk(rate)
    )


def _operations(expression: rates.Expression) -> tuple[int, set[rates.Observed]]:
    """About how many steps a rate and its slopes take, and the observations that it uses."""
    if not isinstance(expression, rates.Apply):
        return 1, {expression} if isinstance(expression, rates.Observed) else set()
    parts = [_operations(operand) for operand in expression.operands]
    seen = set().union(*(inner for _, inner in parts))
    return 1 + len(seen) + sum(count for count, _ in parts), seen


def jacobian(model: Definition, state: np.ndarray) -> np.ndarray:
    """The exact Jacobian of ``dynamics.drift`` at one state, taking the past to equal the present."""
    field, state = Field(model), np.asarray(state, dtype=float)
    occupied = state.sum() if model.births else 1.0
    shares = state / occupied
    balance = field.balance(np.where(shares == 0, JUST_INSIDE, shares))
    matrix = balance.jacobian[0].copy()
    if not model.births:
        for target, rate, _ in field.entry_rates():
            matrix[target] += rate
        return matrix
    into = {model.births.into: 1.0} if isinstance(model.births.into, str) else model.births.into
    newborn = np.array([model.value(into.get(name, 0.0)) for name in model.classes])
    births, deaths = (model.value(one_rate(rate)) for rate in (model.births.rate, model.births.deaths))
    growth = births * (1 - 2 * occupied) - deaths
    return matrix + (balance.drift[0] - matrix @ shares + growth * newborn)[:, None]
