"""A slider for each of a model's parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from abm.scenarios import Scenario
from meanfield.language import rates
from meanfield.language.series import TimeSeries
from meanfield.model import Model

_NOTCHES = 200


def round_up(value: float) -> float:
    """The first of 1, 2, 5, 10, 20, … at or above a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{digit * power:.1g}") for digit in (1, 2, 5, 10) if digit * power >= value * 0.999999)


def capacity_parameters(model: Model) -> set[str]:
    """The parameters that fix the number of places, and so cannot change during a run."""
    return set(rates.parameter_names(rates.parse(model.births.capacity))) if model.births else set()


def chance_parameters(model: Model) -> list[str]:
    """The newcomers' chances of each class, where each is a parameter. They must sum to 1."""
    entry = model.turnover or model.births
    if entry is None or isinstance(entry.into, str):
        return []
    names = [str(chance).strip() for chance in entry.into.values()]
    return names if len(set(names)) == len(names) > 1 and set(names) <= set(model.parameters) else []


def moved(model: Model, values: Mapping[str, float], name: str, value: float) -> dict[str, float]:
    """The changes that a slider makes. Moving one of a set of chances scales the others to keep the sum."""
    chances = chance_parameters(model)
    if name not in chances or not 0 <= value <= 1:
        return {name: value}
    others = [other for other in chances if other != name]
    total = sum(values[other] for other in others)
    parts = {other: values[other] / total if total else 1 / len(others) for other in others}
    return {name: value, **{other: float(f"{part * (1 - value):.12g}") for other, part in parts.items()}}


def sliders(
    scenario: Scenario,
    defaults: Mapping[str, float],
    widest: Mapping[str, float],
    values: Mapping[str, float],
) -> list[dict]:
    """What the page needs to draw each slider.

    Args:
        scenario: What is running.
        defaults: The values before any slider moved, which decide the ranges.
        widest: Sizes that the ranges must reach too.
        values: The values in force.
    """
    model, found = scenario.model, list[dict[str, Any]]()
    used = {name for transition in model.transitions for name in rates.parameter_names(transition.rate)}
    used |= scenario.ties.parameter_names if scenario.ties else set()
    if model.lag:
        used.update(rates.parameter_names(rates.parse(model.lag.mean)))
    chances, capacity = chance_parameters(model), capacity_parameters(model)
    in_groups = {name for own in scenario.groups.parameters.values() for name in own}
    for name, default in defaults.items():
        reach = max(abs(default) * 3, widest.get(name, 0.0), abs(values[name])) or 1.0
        high = 1.0 if name in chances else round_up(min(max(reach, 1e-290), 1e290))
        notes = {
            "follows a series from this value, until it is moved": isinstance(values[name], TimeSeries),
            "restarts the run": name in capacity,
            "the other chances follow": name in chances,
            "not used by the agents": name not in used | capacity,
            "some groups have their own value, until this moves during a run": name in in_groups,
        }
        found.append(
            {
                "name": name,
                "meaning": model.descriptions.get(name, ""),
                "note": "; ".join(note for note, holds in notes.items() if holds),
                "assumed": name in model.assumed,
                "value": values[name],
                "low": -high if min(default, values[name]) < 0 else 0.0,
                "high": high,
                "step": float(f"{high / _NOTCHES:.3g}"),
            }
        )
    return found
