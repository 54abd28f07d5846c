"""What is estimated, within which bounds, and the model's moves as functions of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from abm.scenarios.uncertain import of_group
from meanfield.errors import InputError, suggest
from meanfield.language import rates
from meanfield.language.checks import located
from meanfield.model import Model
from validation.estimating.settings import MAX_UNKNOWNS
from validation.estimating.study import Study
from validation.fitting.curves import accepts


class Move(NamedTuple):
    """All the flows from one class to another, with their summed rate."""

    source: int
    target: int
    rate: rates.Expression


def moves_of(model: Model, well_mixed: bool) -> list[Move]:
    """The model's moves. Without a network, ``peers`` is ``share``."""
    parts: dict[tuple[int, int], list[rates.Expression]] = {}
    for one in model.transitions:
        if one.source != one.target:
            rate = rates.replace_kind(one.rate, rates.PEERS, rates.SHARE) if well_mixed else one.rate
            parts.setdefault((model.classes.index(one.source), model.classes.index(one.target)), []).append(
                rate
            )
    return [Move(*ends, reduce(lambda a, b: rates.Apply("+", (a, b)), each)) for ends, each in parts.items()]


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The numbers to estimate: one for a parameter, or one for each group.

    Attributes:
        slots: By group and parameter, the unknown that stands for it.
        groups: Each person's row of ``slots``.
    """

    study: Study
    moves: list[Move]
    parameters: list[str]
    names: list[str]
    slots: np.ndarray
    groups: np.ndarray
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def known(self, people: np.ndarray, times: np.ndarray) -> dict[str, Any]:
        """All else that rates use, for each of some people at a time."""
        study, model = self.study, self.study.scenario.model
        values: dict[str, Any] = {**model.parameters, rates.TIME.name: times}
        values |= {name: series.at(times) for name, series in model.series.items()}
        for group, own in study.groups.parameters.items():
            inside = self.groups[people] == study.people.group_names.index(group)
            values |= {name: np.where(inside, value, values[name]) for name, value in own.items()}
        for name in model.attributes:
            values[rates.own(name).name] = located(f"own({name})", study.people.numbers, name)[people]
        return values

    def at(self, point: np.ndarray, people: np.ndarray) -> dict[str, Any]:
        """The estimated parameters of some people, at a point."""
        return {
            name: point[slots[self.groups[people]] if slots[0] != slots[-1] else slots[0]]
            for name, slots in zip(self.parameters, self.slots.T, strict=True)
        }


def _natural_bounds(model: Model, name: str) -> tuple[float, float]:
    """From 0, unless the rates hold however negative it is; and up to 1 for a chance."""
    value, holds = model.parameters[name], partial(accepts, model, name)
    inside = any(
        isinstance(node, rates.Apply) and node.name in ("exp", "tanh") and name in rates.parameter_names(node)
        for move in model.transitions
        for node in rates.walk(move.rate)
    )
    signed = value < 0 or (inside and holds(-1 - abs(value)))
    return -np.inf if signed else 0.0, 1.0 if holds(1) and not holds(1 + 1e-4) else np.inf


def _check_names(study: Study, moves: list[Move]) -> None:
    model = study.scenario.model
    used = {name for move in moves for name in rates.parameter_names(move.rate)}
    for name in study.settings.parameters:
        if name not in model.parameters:
            raise InputError(
                f"estimate.parameters: {name} is not a parameter of {model.name}. "
                f"{suggest(name, model.parameters)}"
            )
        if name not in used or name in model.series:
            cause = "is a series in time" if name in used else "is in no rate of moving between classes"
            raise InputError(f"estimate.parameters: {name} {cause}, so it cannot be estimated. Remove it.")
    for group, own in study.groups.parameters.items():
        located(f"groups.parameters.{group}", model.with_parameters, own)
    if study.settings.by_group and not study.groups.by:
        raise InputError('estimate.by_group needs groups. Name their column, as in groups.by = "school".')


def unknowns_of(study: Study) -> Unknowns:
    """A parameter has a value for each group if ``by_group`` names it, or some group has its own."""
    settings, model, people = study.settings, study.scenario.model, study.people
    moves, given = moves_of(model, not study.waves), study.groups.parameters
    _check_names(study, moves)
    rows: list[tuple[str, float, float, float]] = []
    slots = np.zeros((len(people.group_names) or 1, len(settings.parameters)), np.int64)
    for column, name in enumerate(settings.parameters):
        low, high = settings.bounds.get(name) or _natural_bounds(model, name)
        value, slots[:, column] = model.parameters[name], len(rows)
        if name in settings.by_group or any(name in own for own in given.values()):
            slots[:, column] += np.arange(len(slots))
            rows += [
                (of_group(name, one), given.get(one, {}).get(name, value), low, high)
                for one in people.group_names
            ]
        else:
            rows.append((name, value, low, high))
    if len(rows) > MAX_UNKNOWNS:
        raise InputError(
            f"That is {len(rows):,} values to estimate; the limit is {MAX_UNKNOWNS}. Use fewer groups."
        )
    start, lows, highs = np.array([row[1:] for row in rows], float).T
    groups = np.zeros(people.size, np.int64) if people.groups is None else people.groups.astype(np.int64)
    names = [row[0] for row in rows]
    return Unknowns(
        study, moves, settings.parameters, names, slots, groups, start.clip(lows, highs), lows, highs
    )
