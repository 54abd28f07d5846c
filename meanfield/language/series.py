"""Parameters that follow a series in time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from meanfield.errors import InputError
from meanfield.language import rates

MAX_POINTS = 10_000
_EXAMPLE = "{ times = [0, 10, 20], values = [0.1, 0.2, 0.15] }"


class TimeSeries(float):
    """A parameter that runs in straight lines between points, and is level beyond them.

    As a number it is its value at time 0.
    """

    times: np.ndarray
    values: np.ndarray

    def __new__(cls, times: Iterable[float], values: Iterable[float]) -> TimeSeries:
        points, levels = _numbers("times", times), _numbers("values", values)
        if len(points) != len(levels):
            raise InputError(f"it has {len(points)} times and {len(levels)} values. Give a value a time.")
        for early, late in pairwise(points):
            if late <= early:
                raise InputError(
                    f"times must rise, but {late:g} comes after {early:g}. For a sudden change, use two "
                    "close times, or an intervention."
                )
        series = super().__new__(cls, np.interp(0.0, points, levels))
        series.times, series.values = points, levels
        return series

    def __reduce__(self) -> tuple[Any, ...]:
        return TimeSeries, (self.times, self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TimeSeries) and self.as_table() == other.as_table()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.times.tobytes(), self.values.tobytes()))

    def __repr__(self) -> str:
        return f"TimeSeries({self.times.tolist()}, {self.values.tolist()})"

    def at(self, time: Any) -> Any:
        """The value at a time, or at each of several."""
        return np.interp(time, self.times, self.values)

    def as_table(self) -> dict[str, list[float]]:
        """The series as a scenario writes it."""
        return {"times": self.times.tolist(), "values": self.values.tolist()}


def _numbers(key: str, given: Any) -> np.ndarray:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else []
    if len(listed) > MAX_POINTS:
        raise InputError(f"{key} has {len(listed):,} entries; the limit is {MAX_POINTS:,}.")
    if not listed or not all(
        isinstance(one, Real) and not isinstance(one, bool) and -1e300 < one < 1e300  # type: ignore[operator]
        for one in listed
    ):
        raise InputError(f"{key} must be a list of finite numbers, as in {_EXAMPLE}.")
    return np.array(listed, dtype=float)


def read_parameter(value: Any) -> Any:
    """A table of ``times`` and ``values`` as a series; anything else as it is."""
    if not isinstance(value, Mapping):
        return value
    if set(value) != {"times", "values"}:
        raise InputError(f"a parameter is a finite number, or a series such as {_EXAMPLE}.")
    return TimeSeries(value["times"], value["values"])


def as_written(parameters: Mapping[str, float]) -> dict[str, Any]:
    """Parameters as a scenario writes them."""
    return {name: one.as_table() if isinstance(one, TimeSeries) else one for name, one in parameters.items()}


def in_words(value: float, form: str = ".10g") -> str:
    """A parameter's value for a table: the number, or the points of its series."""
    if not isinstance(value, TimeSeries):
        return format(value, form)
    points = [f"{level:{form}} at {time:g}" for time, level in zip(value.times, value.values, strict=True)]
    return ", ".join(points if len(points) <= 6 else [*points[:3], "…", points[-1]])


class Timetable:
    """Parameters through time. Each is a number, a series, or a column of those for kinds of people.

    Attributes:
        points: The times at which some series turns.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._varying: dict[str, tuple[list[float], Any]] = {}  # the distinct values, and who has which
        for name, value in parameters.items():
            if isinstance(value, TimeSeries):
                self._varying[name] = [value], 0
            elif isinstance(value, np.ndarray) and value.dtype == object:
                distinct: dict[float, int] = {}
                rows = np.array([distinct.setdefault(one, len(distinct)) for one in value.ravel()])
                self._varying[name] = list(distinct), rows
        series = [
            one for values, _ in self._varying.values() for one in values if isinstance(one, TimeSeries)
        ]
        self.points = np.unique(np.concatenate([[], *(one.times for one in series)]))

    def at(self, time: Any) -> dict[str, Any]:
        """What a rate needs at a time, or at a row of times: each parameter, and ``time()``."""
        found = {**self._parameters, rates.TIME.name: time}
        for name, (values, rows) in self._varying.items():
            each = [one.at(time) if isinstance(one, TimeSeries) else one + 0 * time for one in values]
            found[name] = np.array(each)[
                rows if np.ndim(time) or not np.ndim(rows) else rows.reshape(found[name].shape)
            ]
        return found
