"""Setting some classes' starts, as ``initial.O = 0.1`` does, while the others keep their proportions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from meanfield.errors import InputError, notify
from meanfield.model import Model

ROUNDING = 1e-3  # shares that sum to within this of 1 sum to 1


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e300


def _named(given: Mapping[str, float]) -> str:
    return ", ".join(f"initial.{name} = {value:g}" for name, value in given.items())


def start_with(
    given: Mapping[str, Any], written: Mapping[str, Any] | None, current: Callable[[], Model]
) -> dict[str, Any]:
    """The ``[initial]`` table with some classes set.

    Args:
        given: A share or a head count for each class to set; None empties it.
        written: The table so far; None for the model's default.
        current: Gives the model with the start so far.
    """
    if not all(value is None or _is_amount(value) for value in given.values()):
        return {**(written or {}), **given}  # the model's own check words the refusal
    given = {name: value or 0 for name, value in given.items()}
    if len(given) > 1 and max(given.values()) > 1:
        if written is None:
            notify("Several head counts replace the whole default start, so any other class starts empty.")
        return {**(written or {}), **given}
    model = current()
    start, total = dict(model.initial), sum(model.initial.values())
    in_places = model.births and total <= 1 + ROUNDING  # then a value is a share of all places
    if in_places or given.keys() >= set(model.classes) or not given.keys() <= set(model.classes):
        return {**start, **given}
    own_counts = written is not None and sum(written.values()) > 1 + ROUNDING
    ones = all(type(value) is int for value in given.values()) and any(given.values())
    if max(given.values()) > 1 or (own_counts and ones):
        return _with_head_counts(given, start)
    return _with_shares(given, start, total if model.births else 1.0)


def _with_head_counts(given: Mapping[str, float], start: dict[str, float]) -> dict[str, float]:
    if sum(start.values()) <= 1 + ROUNDING:
        raise InputError(
            f"{_named(given)}: the rest of the start is in shares, so give a share from 0 to 1, or head "
            "counts for every class."
        )
    start = {**start, **given}
    notify(f"{_named(given)} is taken as a head count, among {sum(start.values()):,.10g} in all.")
    return start


def _with_shares(given: Mapping[str, float], start: dict[str, float], total: float) -> dict[str, float]:
    rest = 1 - sum(given.values())
    others = sum(amount for name, amount in start.items() if name not in given)
    if rest < -ROUNDING:
        raise InputError(f"{_named(given)}: these shares sum to {1 - rest:g}, which is more than 1.")
    if rest > ROUNDING and not others:
        raise InputError(
            f"{_named(given)} leaves a share of {rest:g} to the other classes, but they all start empty. "
            "Give one of them a share too."
        )
    scale = max(rest, 0.0) / others if others else 0.0
    shares = {**{name: amount * scale for name, amount in start.items()}, **given}
    return {name: share * total for name, share in shares.items()}
