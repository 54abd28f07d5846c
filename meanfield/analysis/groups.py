"""A model whose groups have their own parameters, written out as one with a set of classes for each group.

Its groups are then fixed subgroups, and the rest of the analysis needs nothing more. Results are pooled
back into the classes that the user wrote.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.checks import located
from meanfield.language.definition import Definition
from meanfield.language.parts import Flow, Rate, one_rate

MAX_GROUPED_CLASSES = 120


@dataclass(frozen=True, kw_only=True)
class Grouped(Definition):
    """The stratified equations of ``base``, group after group. ``grouped`` makes one.

    Turnover, and the births that match deaths once an open population has settled, are flows within a group.

    Attributes:
        own: For each group, the name here of each parameter that it has its own value of.
        places: Each group's share of all places.
        held: The parameters that set the groups' sizes, which therefore cannot be varied.
    """

    base: Definition
    own: Mapping[str, Mapping[str, str]]
    places: np.ndarray = field(compare=False)
    held: Collection[str] = ()

    def __post_init__(self) -> None:
        # The rates here hold only while groups keep their sizes, so each group's own model is checked.
        for group, values in zip(self.own, _each(self.base, self.own, self.parameters), strict=True):
            located(f"In the group {group}", self.base.with_parameters, values)

    def occupied(self, parameters: Mapping[str, float]) -> float:
        """The share of all places that are filled in the long run."""
        return float(self.places @ _filled(self.base, self.places, _each(self.base, self.own, parameters)))


def written(model: Definition) -> Definition:
    """The model as the user wrote it, without groups."""
    return model.base if isinstance(model, Grouped) else model


def pooled(model: Definition, shares: np.ndarray) -> np.ndarray:
    """Shares of the written classes, over all groups."""
    return shares.reshape(-1, len(written(model).classes)).sum(axis=0)


def by_group(model: Definition, shares: np.ndarray) -> dict[str, dict[str, float]] | None:
    """The shares of the written classes within each group; ``None`` without groups."""
    if not isinstance(model, Grouped):
        return None
    return {
        group: dict(zip(model.base.classes, (row / (row.sum() or 1)).tolist(), strict=True))
        for group, row in zip(model.own, shares.reshape(len(model.own), -1), strict=True)
    }


def grouped(
    model: Definition, values: Mapping[str, Mapping[str, float]], start: np.ndarray, mixing: np.ndarray
) -> Grouped:
    """Write out a model's groups.

    Args:
        model: The rules that every group follows.
        values: Each group's own parameters. Here the group F's ``beta`` is called ``beta_F``.
        start: The share of all places in each of the model's states (a row) and group (a column).
        mixing: The share of a group's contacts (a row) who are in each group.

    Raises:
        NotApplicable: If there are too many groups, or they differ in their lag.
    """
    if len(values) * len(model.classes) > MAX_GROUPED_CLASSES:
        raise NotApplicable(
            f"{len(values):,} groups of {len(model.classes)} classes pass the limit of {MAX_GROUPED_CLASSES} "
            "classes in all."
        )
    taken = {*model.classes, *model.parameters}
    classes = [{name: _new_name(name, group, taken) for name in model.classes} for group in values]
    own = {group: {name: _new_name(name, group, taken) for name in values[group]} for group in values}
    parameters = dict(model.parameters)
    parameters |= {own[group][name]: float(values[group][name]) for group in values for name in own[group]}
    if model.lag and _varies(own, model.lag.mean):
        raise NotApplicable("The groups have lags of their own, and stability is found for one lag only.")
    places = start.sum(axis=0)
    filled = _filled(model, places, _each(model, own, parameters))
    filled = filled if filled.any() else np.ones(len(places))
    sizes = places * filled / (places @ filled)
    contacts = mixing * filled / np.maximum(mixing @ filled, 1e-300)[:, None]
    weights = contacts / np.maximum(sizes, 1e-300)  # of each group's people among a group's contacts
    flows = [
        Flow(names[source], names[target], _text(rate, renamed, classes, row))
        for names, renamed, row in zip(classes, own.values(), weights, strict=True)
        for source, target, rate in _moves(model)
    ]
    living = start[: len(model.classes)]
    living = np.where(living.any(axis=0), living, model.start[:, None])
    everyone = [name for names in classes for name in names.values()]
    held = set()
    vital = [one_rate(model.births.rate), one_rate(model.births.deaths)] if model.births else []
    if vital and _varies(own, *vital):
        used = _used(*vital)
        held = {renamed.get(name, name) for renamed in own.values() for name in used}
    return Grouped(
        everyone,
        flows,
        parameters,
        dict(zip(everyone, (living / living.sum(axis=0) * sizes).T.ravel().tolist(), strict=True)),
        lag=model.lag,
        name=model.name,
        title=model.title,
        time_unit=model.time_unit,
        descriptions=model.descriptions,
        assumed=model.assumed,
        base=model,
        own=own,
        places=places,
        held=held,
    )


def _new_name(name: str, group: str, taken: set[str]) -> str:
    found = name + "_" + re.sub(r"\W+", "_", group).strip("_")
    while found in taken:
        found += "_"
    taken.add(found)
    return found


def _used(*written_rates: Rate) -> set[str]:
    return {name for rate in written_rates for name in rates.parameter_names(rates.parse(rate))}


def _varies(own: Mapping[str, Mapping[str, str]], *written_rates: Rate) -> bool:
    return any(_used(*written_rates) & set(renamed) for renamed in own.values())


def _each(
    model: Definition, own: Mapping[str, Mapping[str, str]], parameters: Mapping[str, float]
) -> list[dict[str, float]]:
    """Each group's parameters, under the names that the model uses."""
    return [{name: parameters[names.get(name, name)] for name in model.parameters} for names in own.values()]


def _filled(model: Definition, places: np.ndarray, each: list[dict[str, float]]) -> np.ndarray:
    """The share of each group's places that are filled in the long run."""
    from scipy.optimize import brentq

    if not model.births:
        return np.ones(len(places))
    births, deaths = np.transpose(
        [
            [model.value(one_rate(rate), values) for rate in (model.births.rate, model.births.deaths)]
            for values in each
        ]
    )

    def within(overall: float) -> np.ndarray:
        pace = births * overall + deaths
        return np.where(pace > 0, births * overall / np.where(pace > 0, pace, 1), model.start.sum())

    def excess(overall: float) -> float:
        return min(places @ within(overall), 1) / overall - 1

    return within(brentq(excess, 1e-14, 1, xtol=1e-16)) if excess(1e-14) > 0 else np.zeros(len(places))


def _moves(model: Definition) -> list[tuple[str, str, rates.Expression]]:
    """The flows, and each way for a newcomer to take the place of someone in another class."""
    moves = [(flow.source, flow.target, rates.parse(flow.rate)) for flow in model.flows]
    entries = [(model.turnover.rate, model.turnover.into)] if model.turnover else []
    entries += [(model.births.deaths, model.births.into)] if model.births else []
    for rate, into in entries:
        if isinstance(into, str):
            parts = {into: one_rate(rate)}
        else:
            total = " + ".join(f"({chance})" for chance in into.values())
            parts = {name: f"({rate}) * ({chance}) / ({total})" for name, chance in into.items()}
        moves += [
            (source, target, rates.parse(part))
            for target, part in parts.items()
            for source in model.classes
            if source != target
        ]
    return moves


def _text(
    rate: rates.Expression, renamed: Mapping[str, str], classes: list[dict[str, str]], weights: np.ndarray
) -> str:
    """One group's rate, in the classes of all groups."""
    if isinstance(rate, rates.Apply):
        parts = [_text(operand, renamed, classes, weights) for operand in rate.operands]
        if rate.name.isalpha():
            return f"{'-' if rate.name == 'neg' else rate.name}({', '.join(parts)})".join("()")
        return f" {rate.name} ".join(parts).join("()")
    if isinstance(rate, rates.Observed):
        members = [",".join(names[name] for name in rate.classes) for names in classes]
        if rate.kind == rates.SHARE or np.allclose(weights, 1, rtol=0, atol=1e-12):
            return f"{rate.kind}({','.join(members)})"
        terms = zip(weights.tolist(), members, strict=True)
        return "+".join(f"{weight!r}*{rate.kind}({names})" for weight, names in terms if weight).join("()")
    return renamed.get(rate.name, rate.name) if isinstance(rate, rates.Parameter) else f"({rate.value!r})"
