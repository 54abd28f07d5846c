"""The parts of rates that vary with time or between people, and the ranges that the kernel bounds them by.

To the kernel each is an observation. One that follows time is a straight line over a *stretch* of time,
which ends at or before any series' next point. One that uses ``own`` has a value for each person.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.engine.compiled import layout as at
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.series import TimeSeries

if TYPE_CHECKING:
    from abm.engine.machine import Machine

_PROPOSALS = 20_000  # in a stretch


def is_timed(model: Definition, part: rates.Expression) -> bool:
    """Whether this is ``time()`` or a series."""
    return isinstance(part, rates.Parameter) and part.name in model.timed


def parts_of(model: Definition, rate: rates.Expression) -> Iterator[rates.Expression]:
    """A rate's ``time()`` and series, and its largest parts that are made of ``own`` and fixed parameters."""
    if any(isinstance(node, rates.Observed) or is_timed(model, node) for node in rates.walk(rate)):
        if is_timed(model, rate):
            yield rate
        for operand in rate.operands if isinstance(rate, rates.Apply) else ():
            yield from parts_of(model, operand)
    elif rates.givens(rate):
        yield rate


def varying_parts(model: Definition) -> list[rates.Expression]:
    """The distinct parts of all the rates, in the kernel's order: those that use ``own`` first."""
    if not model.timed and not model.attributes:
        return []
    found = dict.fromkeys(part for move in model.transitions for part in parts_of(model, move.rate))
    return sorted(found, key=lambda part: is_timed(model, part))


class Varying:
    """The varying parts of a model's rates, for some kinds of people.

    Args:
        model: The model.
        parts: Its ``varying_parts``.
        kinds: Each kind's parameters.
        of: Each person's kind. Without it, anyone may be of any kind.
        attributes: Each person's value of the attributes that the rates use.

    Attributes:
        given: The kernel's ``Run.given``.
        personal: Its ``Run.personal``.
    """

    def __init__(
        self,
        model: Definition,
        parts: Sequence[rates.Expression],
        kinds: Sequence[Mapping[str, float]],
        of: np.ndarray | None,
        attributes: Mapping[str, np.ndarray],
    ) -> None:
        self.given = np.zeros((len(kinds), len(parts), 4))
        personal = [part for part in parts if not is_timed(model, part)]
        self.personal = self._for_people(personal, kinds, of, attributes) if personal else np.zeros((0, 0))
        # The kinds for whom a part is one thing: a series, a number that overrides it, or (None) the time.
        self._lines: dict[tuple[int, float | None], list[int]] = {}
        for number, part in enumerate(parts[len(personal) :], len(personal)):
            assert isinstance(part, rates.Parameter)
            for kind, values in enumerate(kinds):
                self._lines.setdefault((number, values.get(part.name)), []).append(kind)
        series = [value.times for _, value in self._lines if isinstance(value, TimeSeries)]
        self._points = np.unique(np.concatenate([[math.inf], *series]))

    def _for_people(
        self,
        parts: Sequence[rates.Expression],
        kinds: Sequence[Mapping[str, float]],
        of: np.ndarray | None,
        attributes: Mapping[str, np.ndarray],
    ) -> np.ndarray:
        """Each part's value (a row) for each person. Its range in each kind goes into ``given``."""
        found = np.zeros((len(parts), len(next(iter(attributes.values())))))
        members: Sequence[np.ndarray | slice] = [slice(None)] * len(kinds)
        if of is not None:
            edges = np.cumsum(np.bincount(of, minlength=len(kinds)))[:-1]
            members = np.split(np.argsort(of, kind="stable"), edges)
        for kind, (values, people) in enumerate(zip(kinds, members, strict=True)):
            theirs = {**values, **{rates.own(name).name: one[people] for name, one in attributes.items()}}
            for row, part in enumerate(parts):
                with np.errstate(all="ignore"):
                    found[row, people] = each = rates.evaluate(part, theirs, lambda _: np.nan)
                self.given[kind, row, :2] = (each.min(), each.max()) if len(each) else 0.0
        return found

    def next_point(self, time: float) -> float:
        """The first time after this one at which a series turns."""
        return float(self._points[self._points.searchsorted(time, "right")])

    def set_stretch(self, run: at.Run, start: float, end: float) -> None:
        """Give the kernel each line from ``start`` to ``end``, with its range there."""
        run.reals[at.STRETCH_START], run.integers[at.STALE] = start, 1
        for (part, value), kinds in self._lines.items():
            if isinstance(value, TimeSeries):
                inside = value.values[slice(*value.times.searchsorted([start, end], "right"))].tolist()
                first, last = value.at([start, end]).tolist()
            else:
                inside, (first, last) = [], (start, end) if value is None else (value, value)
            low, high = min(first, last, *inside), max(first, last, *inside)
            run.given[kinds, part] = low, high, first, (last - first) / (end - start)


class Stretches:
    """Cuts time into stretches short enough for tight bounds, and long enough to be worth their setting up.

    Each is chosen from the state at its start alone, so reports and the length of the run change none.
    """

    def __init__(self) -> None:
        self.end, self._length = 0.0, 0.5

    def begin(self, varying: Varying, machine: Machine) -> None:
        """Start the next stretch now."""
        start, wanted = machine.time, max(_PROPOSALS, machine.ties.size / 16)
        self._length = min(2 * self._length, 1e100)
        while True:
            self.end = min(start + self._length, varying.next_point(start))
            varying.set_stretch(machine.run, start, self.end)
            shortest = self._length < 1e-10 * max(start, 1e-3)
            if machine.renewed_speed() * (self.end - start) <= wanted or shortest:
                return
            self._length = (self.end - start) / 2
