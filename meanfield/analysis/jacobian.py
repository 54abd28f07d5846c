"""The motion of the shares, with its exact Jacobian: what equilibria, R0 and bifurcations are found from.

An open population needs no theory of its own. The number alive follows a logistic law whatever the
shares are, and once it has settled each death is matched by a birth. The shares then move as in a
closed population with turnover at the death rate.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from meanfield.errors import InputError
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.derivatives import FLOATS, Arithmetic, Slopes, differentiate
from meanfield.language.parts import Rate

MAX_OPERATIONS = 40_000
JUST_INSIDE = 1e-24  # a share at which a slope is the one seen from inside the simplex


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
    """A model's flows, ready to be evaluated at many states at once."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.parameters: Mapping[str, float] = model.parameters
        self.size = len(model.classes)
        index = model.classes.index
        self.flows = [
            (index(flow.source), index(flow.target), rates.parse(flow.rate)) for flow in model.flows
        ]
        self.entries: list[tuple[int, rates.Expression]] = []
        if model.turnover:
            self._enter(model.turnover.rate, model.turnover.into)
        if model.births:
            self._enter(model.births.deaths, model.births.into)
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
        if not self.model.births:
            return 1.0
        births, deaths = self.value(self.model.births.rate), self.value(self.model.births.deaths)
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
            states = (weights * present).reshape(-1, self.size)
            states /= np.maximum(states.sum(axis=1, keepdims=True), 1e-300)
            filled = (self.balance(states).inflow > 1e-15).reshape(len(weights), *present.shape).any(axis=0)
            if not (filled & ~present).any():
                return present
            present |= filled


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
    growth = model.value(model.births.rate) * (1 - 2 * occupied) - model.value(model.births.deaths)
    return matrix + (balance.drift[0] - matrix @ shares + growth * newborn)[:, None]
