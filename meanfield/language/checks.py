"""Checks made when a model is built, each naming the field at fault."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from meanfield.errors import InputError, suggest
from meanfield.language import rates
from meanfield.language.parts import KERNELS, Births, Flow, Lag, Rate, Transition, Turnover, chances
from meanfield.language.series import TimeSeries, Timetable

if TYPE_CHECKING:
    from meanfield.language.definition import Definition

MAX_CLASSES = 60
MAX_FLOWS = 1_000
_NAME = re.compile(r"[^\W\d]\w{0,63}")
_TABLE_COLUMNS = ("time", "replicate", "stability")
T = TypeVar("T")


def located(place: str, action: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
    """Call ``action``, and put ``place`` before the message of any input error."""
    try:
        return action(*arguments, **keywords)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return abs(value if isinstance(value, int) else float(value)) < 1e300


def positive_time(place: str, value: Any) -> float:
    """A length of time as a float, if it is one."""
    if not _is_number(value) or value <= 0:
        raise InputError(f"{place} must be a time above 0, not {value!r}.")
    return float(value)


def check_fields(model: Definition) -> None:
    """Refuse a field of the wrong kind, before anything is read from it."""
    for name in ("classes", "flows", "problem", "assumed"):
        value = getattr(model, name)
        # A set has no order, and the classes' order is that of every table.
        if isinstance(value, str | Mapping | set) or not isinstance(value, Iterable):
            example = '[Flow("N", "S", "beta")]' if name == "flows" else '["N", "S"]'
            raise InputError(f"model.{name} must be a list, such as {example}.")
    for name in ("parameters", "initial", "noise", "descriptions"):
        if not hasattr(getattr(model, name), "keys"):
            raise InputError(f"model.{name} must be a table of names and values, such as a dict.")
    texts = {name: getattr(model, name) for name in ("name", "title", "citation", "time_unit")}
    texts |= {f"descriptions.{name}": text for name, text in dict(model.descriptions).items()}
    for name, text in texts.items():
        if not isinstance(text, str):
            raise InputError(f"model.{name} must be text, not {text!r}.")
    for name, kind in (("turnover", Turnover), ("births", Births), ("lag", Lag)):
        part = getattr(model, name)
        if part is not None and not isinstance(part, kind):
            raise InputError(f"model.{name} must be a {kind.__name__}(...), not {part!r}.")
        if not isinstance(getattr(part, "into", ""), str | Mapping):
            raise InputError(f"model.{name}.into must be a class, or a table of each class's chance.")


def default_start(model: Definition) -> dict[str, float]:
    """Equal classes, which in an open population fill half the places."""
    _check_names(model)
    _check_values(model, "parameters", model.parameters)
    each = _capacity(model, model.births) / (2 * len(model.classes)) if model.births else 1.0
    return dict.fromkeys(model.classes, each)


def _capacity(model: Definition, births: Births) -> float:
    capacity = constant(model, "model.births.capacity", births.capacity)
    if capacity == 0:
        raise InputError(f'model.births.capacity: "{births.capacity}" is 0, but it must be above 0.')
    return capacity


def check_model(model: Definition) -> None:
    """Raise an ``InputError`` for the first thing in the model that cannot be used."""
    _check_names(model)
    _check_numbers(model)
    _check_entry(model)
    _check_lag(model)
    for name, size in model.noise.items():
        _check_classes(model, "model.noise", [name])
        constant(model, f"model.noise.{name}", size)
    for transition in model.transitions:
        _check_rate(model, transition)
    # Later times and people's attributes are the scenario's to try; it alone knows which will be met.
    turns = [one.times[pick(one.values)] for one in model.series.values() for pick in (np.argmin, np.argmax)]
    check_values(model, np.array([0.0, *([] if rates.TIME.name in model.timed else turns)]), {})


def _check_classes(model: Definition, place: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in model.classes:
            raise InputError(
                f"{place}: {name} is not a class of {model.name}. {suggest(name, model.classes)}"
            )


def _check_names(model: Definition) -> None:
    if not 1 <= len(model.classes) <= MAX_CLASSES:
        raise InputError(f"model.classes has {len(model.classes)} names; it takes 1 to {MAX_CLASSES}.")
    if len(model.flows) > MAX_FLOWS:
        raise InputError(f"model.flows has {len(model.flows):,} flows; the limit is {MAX_FLOWS:,}.")
    for place, names in (("model.classes", model.classes), ("parameters", model.parameters)):
        for name in names:
            if not isinstance(name, str) or not _NAME.fullmatch(name):
                raise InputError(
                    f"{place}: {name!r} is not a name. Use up to 64 letters, digits and _, a letter first."
                )
    for name in model.classes:
        if model.classes.count(name) > 1:
            raise InputError(f"model.classes names {name} twice.")
        if name in _TABLE_COLUMNS:
            raise InputError(f"model.classes: {name} is the name of a column in the results. Choose another.")
    for number, flow in enumerate(model.flows, 1):
        if not isinstance(flow, Flow):
            raise InputError(f"model.flows[{number}] must be a Flow(source, target, rate), not {flow!r}.")
        _check_classes(model, f"model.flows[{number}]", (flow.source, flow.target))
        if flow.source == flow.target:
            raise InputError(f"model.flows[{number}] leads from {flow.source} to itself, so it does nothing.")
    _check_classes(model, "initial", model.initial)
    _check_classes(model, "model.problem", model.problem)
    for name in sorted(model.descriptions.keys() - {*model.classes, *model.parameters}, key=str):
        hint = suggest(name, [*model.classes, *model.parameters])
        raise InputError(f"model.descriptions: {name} is not a class or parameter of {model.name}. {hint}")


def _check_values(model: Definition, place: str, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        if not _is_number(value):
            raise InputError(f"{place}.{name} must be a finite number, not {value!r}.")
        # A user's own parameter may be a signed coefficient; the papers' are all rates and chances.
        least = value.values.min() if isinstance(value, TimeSeries) else value
        if least < 0 and (place == "initial" or model.closed_forms):
            raise InputError(f"{place}.{name} is {least}, but it cannot be negative.")


def _check_numbers(model: Definition) -> None:
    _check_values(model, "parameters", model.parameters)
    _check_values(model, "initial", model.initial)
    if sum(model.initial.values()) <= 0:
        raise InputError("initial has nobody in any class: give at least one class a share above 0.")
    positive_time("model.until", model.until)


def _check_parameters(model: Definition, place: str, expression: rates.Expression) -> None:
    for name in sorted(rates.parameter_names(expression) - set(model.parameters)):
        if name in model.classes:
            raise InputError(f"{place}: {name} is a class. Write peers({name}) or share({name}).")
        raise InputError(
            f"{place}: {name} has no value under [parameters]. {suggest(name, model.parameters)}"
        )


def constant(model: Definition, place: str, rate: Rate) -> float:
    """The value of an expression that may use only parameters that do not vary."""
    expression = located(place, rates.parse, rate)
    if rates.observations(expression):
        raise InputError(f"{place} may use parameters only, not peers or shares.")
    for name in _varying(model, expression):
        raise InputError(
            f"{place} cannot vary, so it cannot use {name}{', a series' * (name in model.series)}."
        )
    _check_parameters(model, place, expression)
    value = model.value(rate)
    if not 0 <= value < math.inf:
        raise InputError(f'{place}: "{rate}" is {value:g}, but it must be finite and not negative.')
    return value


def _varying(model: Definition, expression: rates.Expression) -> list[str]:
    series = sorted(rates.parameter_names(expression) & model.series.keys())
    return [*(given.name for given in rates.givens(expression)), *series]


def _check_part(model: Definition, place: str, rate: Any, may_see: tuple[str, ...] = ()) -> None:
    """Check a rate of leaving or arriving, or a chance, which may vary but not with a person's contacts."""
    expression = located(place, rates.parse, rate)
    seen = rates.observations(expression)
    if any(one.kind not in may_see for one in seen):
        allowed = "and share(...), but not peers" if may_see else "only, not peers or shares"
        raise InputError(f"{place} may use parameters {allowed}.")
    if seen or _varying(model, expression):
        _check_rate(model, Transition("", "", expression, place))
    else:
        constant(model, place, rate)


def _check_leaving(model: Definition, place: str, rate: Rate | Mapping[str, Rate]) -> None:
    if not isinstance(rate, Mapping):
        return _check_part(model, place, rate)
    _check_classes(model, place, rate)
    for name in model.classes:
        if name not in rate:
            raise InputError(f"{place} has no rate for {name}. Give one for each class; it may be 0.")
        _check_part(model, f"{place}.{name}", rate[name])


def _entries(model: Definition) -> dict[str, Mapping[str, Rate]]:
    parts = {"model.turnover.into": model.turnover, "model.births.into": model.births}
    return {place: chances(part.into) for place, part in parts.items() if part}


def _check_entry(model: Definition) -> None:
    if model.turnover:
        _check_leaving(model, "model.turnover.rate", model.turnover.rate)
    for place, into in _entries(model).items():
        if not any(into):
            raise InputError(f"{place} is missing: name the newcomers' class, or give each class's chance.")
        _check_classes(model, place, into)
        for name, chance in into.items():
            _check_part(model, f"{place}.{name}", chance, (rates.SHARE,))
    if model.births:
        if (model.births.rate is None) == (model.births.arrivals is None):
            raise InputError(
                "model.births needs one of rate (births for each person, which slow as the places fill) "
                "and arrivals (newcomers in a unit of time, in all)."
            )
        key = "arrivals" if model.births.rate is None else "rate"
        _check_part(model, f"model.births.{key}", getattr(model.births, key))
        _check_leaving(model, "model.births.deaths", model.births.deaths)
        capacity = _capacity(model, model.births)
        people = sum(model.initial.values())
        if people > capacity * (1 + 1e-12):
            raise InputError(
                f"initial holds {people:,.10g} people, more than the capacity "
                f"{model.births.capacity} = {capacity:,.10g}. Lower the start or raise the capacity."
            )


def _check_lag(model: Definition) -> None:
    if model.lag is None:
        return
    constant(model, "lag.mean", model.lag.mean)
    if model.lag.kernel not in KERNELS:
        raise InputError(f"lag.kernel: {model.lag.kernel} is no kernel. {suggest(model.lag.kernel, KERNELS)}")
    if not _is_number(model.lag.shape) or not 0.1 <= model.lag.shape <= 1000:
        raise InputError(f"lag.shape is {model.lag.shape}; it must lie between 0.1 and 1000.")
    if not _is_number(model.lag.spread) or not 0 < model.lag.spread <= 1:
        raise InputError(f"lag.spread is {model.lag.spread}; it must be above 0 and at most 1.")


@lru_cache(maxsize=MAX_CLASSES)
def probe_points(classes: int) -> Mapping[str, np.ndarray]:
    """Mixtures of classes, a column each, at which a rate's sign is tried.

    A person's contacts may all be of one class, or absent. Shares stay just inside the simplex,
    because a rate such as 1 / share(V) is never needed where V is empty.
    """
    rng = np.random.default_rng(0)
    mixtures = np.vstack([np.eye(classes), rng.dirichlet(np.full(classes, 0.5), 40)])
    contacts = np.vstack([mixtures, np.zeros(classes)])
    shares = (mixtures + 1e-9) / (1 + classes * 1e-9)
    peers = np.repeat(contacts, len(shares), axis=0).T
    return {
        rates.PEERS: peers,
        rates.SHARE: np.tile(shares, (len(contacts), 1)).T,
        rates.LAGGED: rng.permutation(peers, axis=1),
    }


def _check_rate(model: Definition, transition: Transition) -> None:
    place, rate = transition.place, transition.rate
    _check_parameters(model, place, rate)
    for observed in rates.observations(rate, *rates.OBSERVATIONS):
        _check_classes(model, place, observed.classes)
    if rates.observations(rate, rates.LAGGED) and model.lag is None:
        raise InputError(
            f'{place} uses lagged_peers, so the model needs a lag, such as lag = {{ mean = "h" }}.'
        )
    if rates.degree(rate, rates.LAGGED) > 1:
        raise InputError(f"{place}: a rate must be linear in lagged_peers, as in beta * lagged_peers(S).")


def check_values(model: Definition, times: np.ndarray, attributes: Mapping[str, np.ndarray]) -> None:
    """Refuse a rate that is negative or undefined, or chances that do not sum to 1.

    Each of ``times`` is tried with the person at the same position in ``attributes``, and with many mixtures
    of classes. A rate that uses an attribute which is not given is passed over.
    """
    values = Timetable(model.parameters).at(times[:, None])
    values |= {rates.own(name).name: column[:, None] for name, column in attributes.items()}
    step = 1 if len(times) < 20 else 11
    points = {kind: table[:, ::step] for kind, table in probe_points(len(model.classes)).items()}

    def observe(observed: rates.Observed) -> Any:
        if observed.kind == rates.OCCUPIED:
            return 1.0
        return sum(points[observed.kind][model.classes.index(name)] for name in observed.classes)

    def first_outside(rate: rates.Expression, low: float, high: float) -> tuple[float, str] | None:
        """A value of the rate outside these limits, and when it has it."""
        if any(given.name not in values for given in rates.givens(rate)):
            return None
        with np.errstate(all="ignore"):
            found = np.atleast_2d(rates.evaluate(rate, values, observe))
        bad = ~((found >= low) & (found < high))
        if not bad.any():
            return None
        where = tuple(np.argwhere(bad)[0])
        names = [*sorted(rates.parameter_names(rate)), *(given.name for given in rates.givens(rate))]
        facts = [f"{name} = {np.broadcast_to(values[name], bad.shape)[where]:g}" for name in names]
        for one in rates.observations(rate, *rates.OBSERVATIONS):
            facts.append(f"{one.kind}({', '.join(one.classes)}) = {observe(one)[where[1]]:.3g}")
        return found[where], f" when {', '.join(facts)}" if facts else ""

    for place, into in _entries(model).items():
        total = reduce(lambda left, right: rates.Apply("+", (left, right)), map(rates.parse, into.values()))
        if fault := first_outside(total, 1 - 1e-9, 1 + 1e-9):
            terms = " + ".join(str(chance) for chance in into.values())
            when = fault[1] if rates.observations(total) or _varying(model, total) else ""
            raise InputError(
                f"{place}: the newcomers' chances {terms} sum to {fault[0]:.10g}{when}, not to 1."
            )
        for name, chance in into.items():
            if fault := first_outside(rates.parse(chance), -1e-12, math.inf):
                raise InputError(f"{place}.{name}: the chance is negative ({fault[0]:.3g}){fault[1]}.")
    for move in model.transitions:
        # Rounding leaves 1 - peers(A) - peers(B) a hair below zero, and a full population magnifies it.
        if fault := first_outside(move.rate, -1e-12 if move.source in model.classes else -1e-6, math.inf):
            cause = f"negative ({fault[0]:.3g})" if np.isfinite(fault[0]) else "undefined or infinite"
            raise InputError(
                f"{move.place}: the rate is {cause}{fault[1]}. A rate must be finite and not negative."
            )
