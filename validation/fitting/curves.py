"""What the equations predict for a series, from some parameters' values and a first row."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from abm import equations
from meanfield.errors import InputError, notify, suggest
from meanfield.model import Model
from validation.fitting.series import Series
from validation.fitting.settings import FitSettings

if TYPE_CHECKING:
    from abm.scenarios import Scenario

_ROUNDING = 0.02  # how far a first row may be from any possible set of shares


def accepts(model: Model, name: str, value: float) -> bool:
    """Whether the model can have this value of a parameter, while the others stay as they are."""
    try:
        model.with_parameters({name: value})
    except InputError:
        return False
    return True


class Curves:
    """A scenario's predictions as a function of a *point*: the fitted parameters, then the first row.

    Attributes:
        guess: The point of the scenario's own values and the observed first row.
        low: Each coordinate's least value.
        high: Each coordinate's greatest value.
        scale: Each coordinate's typical size.
    """

    def __init__(self, scenario: Scenario, series: Series, settings: FitSettings) -> None:
        self.scenario, self.series, self.method = scenario, series, settings.method
        self.names, model = settings.parameters, scenario.model
        for name in self.names:
            if name not in model.parameters:
                raise InputError(
                    f"fit.parameters: {name} is not a parameter of {model.name}. "
                    + suggest(name, model.parameters)
                )
        # Classes that no series tells apart form one block, and keep the scenario's proportions within it.
        blocks, self._block_of = np.unique(series.members, axis=1, return_inverse=True)
        self._blocks, self._block_of = blocks, self._block_of.ravel()
        self._usual = np.bincount(self._block_of, model.start / model.start.sum())
        weights = np.where(self._usual[self._block_of] > 0, model.start, 1.0)
        self._within = weights / np.bincount(self._block_of, weights)[self._block_of]
        self._check_first_row()

        first = series.shares[0]
        limits = np.array([self._limits(name, settings.bounds.get(name)) for name in self.names])
        self.low, self.high = np.r_[limits[:, 0], 0 * first], np.r_[limits[:, 1], 0 * first + 1]
        self.guess = np.clip(
            np.r_[[model.parameters[name] for name in self.names], first], self.low, self.high
        )
        typical = np.abs(self.guess[: len(self.names)])
        self.scale = np.r_[np.where(typical > 0, typical, 1 / series.time[-1]), 0 * first + 0.1]

    def starting_shares(self, first_row: np.ndarray) -> np.ndarray:
        """Each class's share, such that the series have these values as nearly as they can."""
        pull = 1e-6 / np.sqrt(self._usual + 0.01)  # decides only what the row leaves open
        matrix = np.vstack([self._blocks, np.full(len(pull), 1e3), np.diag(pull)])
        blocks = optimize.nnls(matrix, np.r_[first_row, 1e3, pull * self._usual])[0]
        blocks[blocks < 1e-9] = 0
        return blocks[self._block_of] * self._within / blocks.sum()

    def keys(self, point: np.ndarray) -> dict[str, dict[str, float]]:
        """The scenario's ``parameters`` and ``initial`` at a point."""
        model, count = self.scenario.model, len(self.names)
        start = self.starting_shares(point[count:]) * (sum(model.initial.values()) if model.births else 1)
        return {
            "parameters": dict(zip(self.names, point[:count].tolist(), strict=True)),
            "initial": dict(zip(model.classes, start.tolist(), strict=True)),
        }

    def predict(self, point: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The series (columns) at these times. An ``InputError`` if the model cannot take the values."""
        model, keys = self.scenario.model, self.keys(point)
        model = replace(model, parameters={**model.parameters, **keys["parameters"]}, initial=keys["initial"])
        shares = equations.solve(replace(self.scenario, model=model), self.method, times=times)
        return shares.to_numpy() @ self.series.members.T

    def _check_first_row(self) -> None:
        series, classes = self.series, np.array(self.scenario.model.classes)
        start = self.starting_shares(series.shares[0])
        if np.abs(series.members @ start - series.shares[0]).max() > _ROUNDING:
            row = ", ".join(
                f"{name} {100 * x:.4g}%" for name, x in zip(series.names, series.shares[0], strict=True)
            )
            raise InputError(
                f"{series.origin}: the first row ({row}) does not fit classes that sum to 100%. "
                'If a column counts several classes, name them all in fit.columns, as in "S+O".'
            )
        for block in np.flatnonzero(np.bincount(self._block_of) > 1):
            parts = ", ".join(f"{classes[i]} {start[i]:.3g}" for i in np.flatnonzero(self._block_of == block))
            notify(f"The data do not say how some classes divide at the start, so [initial] does: {parts}.")

    def _limits(self, name: str, given: list[float] | None) -> tuple[float, float]:
        """The bounds, drawn in to the values that the model accepts while the others stay as they are."""
        model = self.scenario.model
        value, allowed = model.parameters[name], partial(accepts, model, name)

        def edge(bound: float) -> float:
            inside, outside = value, float(np.clip(bound, -1e12 * (1 + abs(value)), 1e12 * (1 + abs(value))))
            if allowed(outside):
                return bound
            for _ in range(70):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if allowed(middle) else (inside, middle)
            return inside

        low, high = map(edge, given or ((0.0 if value >= 0 else -np.inf), np.inf))
        if high - low <= 1e-7 * abs(value) + 1e-8 * (given is None) or (
            given and not given[0] <= low < given[1]
        ):
            raise InputError(
                f"fit.parameters: {name} has no room to move from {value:g}. The model ties it to other "
                "parameters, as it does chances that sum to 1, or does not accept the values in fit.bounds."
            )
        return low, high
