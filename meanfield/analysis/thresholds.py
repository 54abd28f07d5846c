"""How R0 or a paper's named threshold answers to the parameters: its sensitivity, and where it crosses 1."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from meanfield.analysis.groups import Grouped
from meanfield.analysis.jacobian import Field
from meanfield.analysis.next_generation import next_generation, reproduction_number
from meanfield.analysis.problem_free import NoR0Error, problem_classes
from meanfield.errors import InputError, suggest
from meanfield.language.definition import Definition
from meanfield.language.rates import parameter_names

R0 = "R0"
_STEP = 1e-5
Quantity = Callable[[Mapping[str, float]], float]  # NaN where it is undefined


def _held(model: Definition) -> Collection[str]:
    return model.held if isinstance(model, Grouped) else ()


def check_range(
    model: Definition, parameter: str, low: float | None = None, high: float | None = None
) -> None:
    """Refuse an unknown parameter, or ends of a range that are not numbers in rising order."""
    if parameter not in model.parameters:
        raise InputError(
            f"{parameter} is not a parameter of {model.name}. {suggest(parameter, model.parameters)}"
        )
    if parameter in _held(model):
        raise InputError(
            f"{parameter} sets how many of each group are alive, so it cannot be varied in this analysis. "
            "Analyse the scenario at each value of interest."
        )
    for end in (low, high):
        if end is not None and (
            isinstance(end, bool) or not isinstance(end, Real) or not abs(float(end)) < 1e100
        ):
            raise InputError(f"The range of {parameter} must end in finite numbers, not {end!r}.")
    if low is not None and high is not None and not high - low > 1e-9 * max(abs(low), abs(high)):
        raise InputError(
            f"The range of {parameter} runs from {low:.12g} to {high:.12g}, but it must clearly rise."
        )


def _r0(field: Field) -> Quantity:
    """R0 as a function of changes to the parameters, always of the same cases."""
    try:
        problem = problem_classes(field)
    except NoR0Error:
        return lambda _: math.nan
    base = None
    with suppress(NoR0Error):
        base = next_generation(field, problem).free

    def value(changes: Mapping[str, float]) -> float:
        try:
            return next_generation(field.at(changes), problem, base).value
        except NoR0Error:
            return math.nan

    return value


def _quantity(model: Definition, name: str) -> Quantity:
    """R0 or a named threshold, as a function of changes to the parameters."""
    if name == R0:
        return _r0(Field(model))
    closed_forms = model.closed_forms
    known = [R0, *closed_forms(model).values] if closed_forms else [R0]
    if closed_forms is None or name not in known:
        raise InputError(f"{name} is not a threshold of {model.name}. {suggest(name, set(known))}")

    def named(changes: Mapping[str, float]) -> float:
        try:
            value = closed_forms(model.with_parameters(changes)).values.get(name)
        except InputError:
            return math.nan
        return math.nan if value is None else value

    return named


def allowed(model: Definition, changes: Mapping[str, float]) -> bool:
    """Whether the model is still valid with these changes."""
    try:
        model.with_parameters(changes)
    except InputError:
        return False
    return True


def sensitivity(model: Definition, of: str = R0) -> pd.DataFrame:
    """Each parameter's normalised index (p / R) ∂R/∂p, largest in size first.

    A parameter that cannot be varied alone, such as one of a set of chances, is left out of a named
    threshold's table; for R0 the chances are rescaled to sum to 1.

    Raises:
        InputError: If the threshold does not exist, or is zero or infinite.
    """
    quantity = _quantity(model, of)
    centre = quantity({})
    if not 0 < abs(centre) < math.inf:
        cause = "undefined" if math.isnan(centre) else f"{centre:g}"
        reason = (
            reproduction_number(model).note if of == R0 and math.isnan(centre) else f"{of} is {cause} here."
        )
        raise InputError(f"{model.name} has no sensitivity indices for {of}. {reason}")
    used = _parameters_used(model) if of == R0 else set(model.parameters)
    indices = {}
    for name, value in model.parameters.items():
        if name in _held(model):
            continue
        if value == 0 or name not in used:
            indices[name] = 0.0
            continue
        below, above = (quantity({name: value * (1 + step)}) / centre for step in (-_STEP, _STEP))
        index = (above - below) / (2 * _STEP)
        if not math.isfinite(index):  # at the edge of its domain, a one-sided difference of the same order
            step, near = (_STEP, above) if math.isfinite(above) else (-_STEP, below)
            index = (4 * near - 3 - quantity({name: value * (1 + 2 * step)}) / centre) / (2 * step)
        if math.isfinite(index):
            indices[name] = round(index, 8) + 0.0
    order = sorted(indices, key=lambda name: -abs(indices[name]))
    columns = {
        "value": [model.parameters[name] for name in order],
        "sensitivity": [indices[name] for name in order],
    }
    return pd.DataFrame(columns, index=pd.Index(order, name="parameter"))


def _parameters_used(model: Definition) -> set[str]:
    return {name for transition in model.transitions for name in parameter_names(transition.rate)}


def crossings(
    model: Definition,
    parameter: str,
    of: str = R0,
    low: float | None = None,
    high: float | None = None,
    level: float = 1.0,
) -> pd.DataFrame:
    """The values of a parameter at which a threshold passes ``level``, the others staying as they are.

    Without ``low`` and ``high``, the scan runs from 0 to a million times the present value, wherever
    the model is valid. ``attrs["note"]`` gives the result in words.
    """
    from scipy.optimize import brentq

    check_range(model, parameter, low, high)
    if not math.isfinite(level):
        raise InputError(f"The level to cross must be a finite number, not {level}.")
    quantity, present = _quantity(model, of), model.parameters[parameter]
    size = abs(present) or 1.0
    low = (-1e6 * size if present < 0 else 0.0) if low is None else low
    high = max(1e6 * size, 2 * abs(low)) if high is None else high
    check_range(model, parameter, low, high)
    fine = 33 if Field(model).operations < 2_000 else 5
    ladder = size * np.concatenate([np.logspace(-2, 2, fine), [1e-6, 1e-4, 1e-3, 1e3, 1e4]])
    even = np.linspace(low, high, fine if high - low < 1e3 * size else 2)
    grid = np.unique(np.concatenate([ladder, -ladder, even, [0, 1]]).clip(low, high)).tolist()

    def excess(value: float) -> float:
        return math.atan(quantity({parameter: value}) - level)  # finite, even where the threshold is not

    valid = {value: allowed(model, {parameter: value}) for value in grid}
    for left, right in itertools.pairwise(grid):
        if valid[left] != valid[right]:
            inside, outside = (left, right) if valid[left] else (right, left)
            for _ in range(fine // 2):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if allowed(model, {parameter: middle}) else (inside, middle)
                )
            valid[inside] = True
    scan = [(value, excess(value) if valid[value] else math.nan) for value in sorted(valid)]
    signed = [(value, gap) for value, gap in scan if not abs(gap) < 1e-13]
    found = []
    for (left, before), (right, after) in itertools.pairwise(signed):
        if before * after < 0:
            try:
                value = brentq(excess, left, right, xtol=1e-300, rtol=1e-13, maxiter=80, disp=False)
            except ValueError:  # undefined somewhere between
                continue
            if abs(excess(value)) < 1e-6 * max(1, abs(level)):  # else it is a jump or a pole
                found.append((value, "rises" if after > 0 else "falls"))
    table = pd.DataFrame(found, columns=["value", "direction"])
    table.insert(0, "threshold", of)
    table.insert(0, "parameter", parameter)
    sentences = [f"{of} {way} through {level:g} at {parameter} = {value:.7g}." for value, way in found]
    table.attrs["note"] = " ".join(sentences) or _no_crossing(of, parameter, level, scan)
    if of == R0 and all(math.isnan(gap) for _, gap in scan):
        table.attrs["note"] += f" {reproduction_number(model).note}"
    elif of == R0 and parameter not in _parameters_used(model):
        table.attrs["note"] += f" Nobody's rates use {parameter}."
    return table


def _no_crossing(of: str, parameter: str, level: float, scan: list[tuple[float, float]]) -> str:
    known = [(value, gap) for value, gap in scan if not math.isnan(gap)]
    if not known:
        return f"{of} is undefined for every {parameter} tried from {scan[0][0]:.4g} to {scan[-1][0]:.4g}."
    if len(known) == 1:
        return f"{of} is defined only at {parameter} = {known[0][0]:.4g}, of the values tried."
    sides = {gap > 0 for _, gap in known}
    course = (
        "does not pass smoothly through"
        if len(sides) > 1
        else "stays above"
        if True in sides
        else "stays at or below"
    )
    return (
        f"{of} {course} {level:g} for every {parameter} tried from {known[0][0]:.4g} to {known[-1][0]:.4g}."
    )
