"""Bifurcation diagrams: every branch of equilibria in one parameter, and the points where they change."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meanfield.analysis import search
from meanfield.analysis.bifurcation_plot import plot_bifurcation
from meanfield.analysis.continuation import Point, Tracer
from meanfield.analysis.groups import pooled, written
from meanfield.analysis.jacobian import Field
from meanfield.analysis.stability import MARGINAL, spectrum
from meanfield.analysis.thresholds import allowed, check_range
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError
from meanfield.language.checks import located
from meanfield.language.definition import Definition

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLD, TRANSCRITICAL, HOPF, BRANCH_POINT, EXTINCTION = (
    "fold",
    "transcritical",
    "Hopf",
    "branch point",
    "extinction",
)
_SEEDS = (0.503, 0.017, 0.983, 0.251, 0.757, 0.127, 0.379, 0.631, 0.877, 0.002)
_SEARCH_COST = 100  # evaluations of the flows
_SAME = 2e-5


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(Shown):
    """A model's equilibria over a range of one parameter.

    Attributes:
        table: A row for each point, indexed by branch and the parameter's value, in order along each
            branch: the classes' shares, and ``stability``.
        points: A row for each bifurcation, indexed by the parameter's value and its kind, with the shares
            there. A transcritical point's direction is ``forward`` or ``backward``.
        note: What the diagram rests on, and anything left out.
    """

    model: Definition = field(repr=False)
    parameter: str
    low: float
    high: float
    table: pd.DataFrame = field(repr=False)
    points: pd.DataFrame
    note: str

    def _card(self) -> list[Any]:
        return [
            f"Equilibria of {self.model.name} for {self.parameter} from {self.low:g} to {self.high:g}",
            self.points,
            self.note,
        ]

    @style.drawing
    def plot(self, classes: Sequence[str] | None = None) -> Figure:
        """The branches, solid where stable, in a panel for each class; by default the problem classes."""
        return plot_bifurcation(self, classes, partial(bifurcation, self.model, self.parameter))

    def as_dict(self) -> dict[str, Any]:
        """The diagram as plain values, for JSON."""
        classes = list(written(self.model).classes)
        points = [
            {
                "value": value,
                "kind": kind,
                "direction": direction or None,
                "shares": dict(zip(classes, shares, strict=True)),
            }
            for (value, kind, direction), shares in zip(
                self.points.index, self.points.to_numpy().tolist(), strict=True
            )
        ]
        branches = [
            {
                "value": rows.index.get_level_values(1).tolist(),
                "shares": rows[classes].to_dict("list"),
                "stability": rows["stability"].tolist(),
            }
            for _, rows in self.table.groupby(level=0)
        ]
        return {
            "parameter": self.parameter,
            "low": self.low,
            "high": self.high,
            "points": points,
            "branches": branches,
            "note": self.note,
        }


@dataclass
class _Event:
    place: np.ndarray
    kind: str
    direction: str = ""
    bisected: bool = True  # or else extrapolated from a branch's end, which is less exact


def default_range(model: Definition, parameter: str) -> tuple[float, float]:
    """From 0 to twice a parameter's value, or as much of that as the model allows."""
    check_range(model, parameter)
    value = model.parameters[parameter]
    ends = [
        next((end for end in choices if allowed(model, {parameter: end})), value)
        for choices in (
            (0.0, value / 100, value / 2),
            (2 * value or 1.0, *[1.0] * (0 < value < 1), 1.1 * value),
        )
    ]
    if ends[0] == ends[1]:
        raise InputError(
            f"{parameter} cannot be varied alone: {model.name} is invalid on either side of {value:g}."
        )
    return min(ends), max(ends)


def bifurcation(model: Definition, parameter: str, low: float, high: float) -> Bifurcation:
    """Trace every branch of equilibria that a search finds between two values of a parameter.

    Raises:
        InputError: If the model is invalid in the range, or has no isolated equilibrium there.
    """
    check_range(model, parameter, low, high)
    for value in np.linspace(low, high, 5).tolist():
        located(f"At {parameter} = {value:g}", model.with_parameters, {parameter: value})
    tracer = Tracer(Field(model), parameter, low, high)
    curves: list[list[Point]] = []
    events: list[_Event] = []
    branches = []
    waiting, continuum = list(_SEEDS), False
    while waiting and tracer.evaluations > 0:
        scaled = waiting.pop(0)
        tracer.evaluations -= _SEARCH_COST
        flows = tracer.at(scaled)
        states = search.search(flows) if flows.occupied > 0 else np.zeros((0, flows.size))
        if not len(states):
            continue
        flat = search.weakest(flows, states)[0] < search.SINGULAR
        flat[flat] = [spectrum(flows, state).has_slow_mode for state in states[flat]]
        # One degenerate equilibrium is to be expected beside a bifurcation, but not at a chance value.
        continuum |= bool(flat.any()) and scaled in _SEEDS
        for state in itertools.takewhile(lambda _: tracer.evaluations > 0, states[~flat]):
            place = np.append(state, scaled)
            seed = (
                None
                if any(tracer.passes(curve, place) for curve in curves)
                else tracer.correct(place, tracer.along)
            )
            curve = tracer.trace(seed) if seed else []
            if len(curve) > 1:
                curves.append(curve)
                known = len(events)
                branches.append(_rows(tracer, curve, events))
                # A branch born at a bifurcation may be too short to meet any of the first seeds.
                beside = [
                    one.place[-1] + side
                    for one in events[known:]
                    if one.kind != HOPF
                    for side in (-1e-4, 1e-4)
                ]
                waiting += [position for position in beside if 0 < position < 1]
    branches = [rows for rows in branches if rows]
    if not branches:
        cause = (
            "its equilibria form a continuum or are degenerate"
            if continuum
            else "no equilibrium with anyone alive was found"
        )
        raise InputError(
            f"{model.name} has no branch to follow for {parameter} from {low:g} to {high:g}: {cause}."
        )
    note = "Branches are followed from a seeded search at ten values and beside each bifurcation."
    if continuum:
        note += " Equilibria that form a continuum or are degenerate were met, and are not drawn."
    if tracer.evaluations <= 0:
        note += " The limit of work was reached, so the diagram is incomplete: try a narrower range."
    return Bifurcation(
        model, parameter, low, high, _branch_table(tracer, branches), _point_table(tracer, events), note
    )


def _rows(tracer: Tracer, curve: list[Point], events: list[_Event]) -> list[tuple[np.ndarray, str]]:
    """A curve's points with their stability, bifurcations among them. These are also added to ``events``."""
    present = max(np.count_nonzero(point.place[:-1]) for point in curve)
    on_face = [bool(np.count_nonzero(point.place[:-1]) < present) for point in curve]
    rows = []
    for position, point in enumerate(curve):
        if on_face[position]:
            inward = [
                one
                for one in (curve[1:] if position == 0 else curve[-2::-1])
                if np.linalg.norm(one.place - point.place) > 1e-5
            ]
            if _meets(tracer, point):
                direction = _direction(inward[0]) if inward else ""
                _record(events, _Event(point.place, TRANSCRITICAL, direction, False))
        elif position and not on_face[position - 1]:
            for before, after in tracer.changes(curve[position - 1], point):
                # The last steps to a face are too ill-conditioned to read a sign from.
                ends = [curve[end].place for end in (0, -1) if on_face[end]]
                if all(np.linalg.norm(before.place - end) > _SAME for end in ends):
                    event = _classify(tracer, before, after)
                    _record(events, event)
                    if max(before.field.occupied, after.field.occupied) > 0:
                        rows.append((event.place, _on_threshold(before, after)))
        if point.field.occupied > 0:
            rows.append((point.place, point.modes.stability(singular=on_face[position])))
    return rows


def _meets(tracer: Tracer, end: Point) -> bool:
    """Whether a branch truly meets the boundary at its end, where the boundary's stability must then change.

    A branch may instead run ever closer beside it, until rounding cannot tell the two apart.
    """
    below, above = (tracer.correct(end.place + side * tracer.along, tracer.along) for side in (-_SAME, _SAME))
    return below.modes.growing != above.modes.growing if below and above else end.modes.has_slow_mode


def _on_threshold(before: Point, after: Point) -> str:
    return (
        MARGINAL
        if min(before.modes.growing, after.modes.growing) == 0
        else before.modes.stability(singular=True)
    )


def _direction(point: Point) -> str:
    """Forward if the new branch is stable in the mode that it inherits, backward if that mode grows."""
    values = point.modes.eigenvalues
    return "backward" if values[np.abs(values).argmin()].real > 0 else "forward"


def _classify(tracer: Tracer, before: Point, after: Point) -> _Event:
    place = (before.place + after.place) / 2
    if (before.field.occupied > 0) != (after.field.occupied > 0):
        return _Event(place, EXTINCTION)
    values = after.modes.eigenvalues
    nearest = values[np.abs(values.real).argmin()]
    if abs(nearest.imag) > 1e-6 * after.modes.speed and before.modes.growing != after.modes.growing:
        return _Event(place, HOPF)
    within = spectrum(after.field, after.place[:-1], after.place[:-1] > 0).eigenvalues
    if (
        np.abs(within).min(initial=np.inf) > 10 * abs(nearest) + 1e-7 * after.modes.speed
        and (place[:-1] == 0).any()
    ):
        return _Event(place, TRANSCRITICAL)
    sides = [tracer.correct(place + reach * before.tangent, before.tangent) for reach in (-1e-5, 1e-5)]
    left, right = (sides[0] or before).character, (sides[1] or after).character
    return _Event(place, FOLD if left[0] != right[0] and left[1] != right[1] else BRANCH_POINT)


def _record(events: list[_Event], event: _Event) -> None:
    """Add a bifurcation, which two branches may both report."""
    if not 1e-7 < event.place[-1] < 1 - 1e-7:
        return
    for other in events:
        if other.kind == event.kind and np.abs(other.place - event.place).max() < 5 * _SAME:
            if event.bisected:
                other.place, other.bisected = event.place, True
            other.direction = other.direction or event.direction
            return
    events.append(event)


def _branch_table(tracer: Tracer, branches: list[list[tuple[np.ndarray, str]]]) -> pd.DataFrame:
    branches = sorted(branches, key=lambda rows: max(np.count_nonzero(place[:-1]) for place, _ in rows))
    rows = [
        (number, place, verdict) for number, branch in enumerate(branches, 1) for place, verdict in branch
    ]
    levels = [[number for number, _, _ in rows], [tracer.value(place[-1].clip(0, 1)) for _, place, _ in rows]]
    index = pd.MultiIndex.from_arrays(levels, names=_headings(tracer, ["branch", tracer.parameter]))
    table = _shares(tracer, [place for _, place, _ in rows], index)
    return table.assign(stability=[verdict for _, _, verdict in rows])


def _point_table(tracer: Tracer, events: list[_Event]) -> pd.DataFrame:
    events = [one for one in events if one.kind == EXTINCTION or tracer.at(one.place[-1]).occupied > 0]
    events = [one for one in events if one.bisected or _SAME < one.place[-1] < 1 - _SAME]
    events.sort(key=lambda one: one.place[-1])
    levels = [
        [tracer.value(one.place[-1]) for one in events],
        [one.kind for one in events],
        [one.direction for one in events],
    ]
    index = pd.MultiIndex.from_arrays(
        levels, names=_headings(tracer, [tracer.parameter, "kind", "direction"])
    )
    return _shares(tracer, [one.place for one in events], index)


def _shares(tracer: Tracer, places: list[np.ndarray], index: pd.Index) -> pd.DataFrame:
    model = tracer.field.model
    rows = [pooled(model, place[:-1]) for place in places]
    return pd.DataFrame(rows, index, list(written(model).classes), dtype=float)


def _headings(tracer: Tracer, names: list[str]) -> list[str]:
    """Names for an index's levels, kept apart from the user's own names."""
    taken, headings = {*written(tracer.field.model).classes, "stability"}, []
    for name in names:
        headings.append(
            next(one for one in (name + "_" * extra for extra in itertools.count()) if one not in taken)
        )
        taken.add(headings[-1])
    return headings
