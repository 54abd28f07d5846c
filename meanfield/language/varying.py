"""What varies in a model's rates, over time or between people, and the same model with that held still."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import Flow, chances, for_class

D = TypeVar("D", bound=Definition)


def require_steady(model: Definition, what: str, mend: str = "") -> None:
    """Refuse, by name, rates that change with time."""
    if model.timed:
        raise NotApplicable(
            f"{what} needs rates that stay the same through time, and those of {model.name} follow "
            f"{', '.join(model.timed)}. {mend}".strip()
        )


def require_alike(model: Definition, what: str, mend: str = "") -> None:
    """Refuse, by name, rates that differ from person to person."""
    if model.attributes:
        used = ", ".join(rates.own(name).name for name in model.attributes)
        raise NotApplicable(
            f"{what} has one set of rates for everyone, and those of {model.name} use {used}. {mend}".strip()
        )


def held(model: D, time: float = 0.0, attributes: Mapping[str, float] | None = None) -> tuple[D, str]:
    """The model with the clock stopped at ``time``, and everyone alike in these ``attributes``.

    ``time()`` becomes a parameter ``time`` and ``own(age)`` a parameter ``own_age``, so that a threshold
    or a sensitivity can be found for them too.

    Returns:
        The model, and a sentence that says what was held; empty if nothing was.
    """
    attributes = attributes or {}
    if set(model.attributes) - set(attributes):
        require_alike(model, "A model without its people", "Use a scenario that has a node table.")
    if not model.timed and not model.attributes:
        return model, ""
    parameters, names, facts = dict(model.parameters), {}, []

    def add(given: rates.Given, stem: str, value: float) -> None:
        spellings = (stem[:60] + "_" * extra for extra in itertools.count())
        names[given] = next(name for name in spellings if name not in {*parameters, *model.classes})
        parameters[names[given]] = value
        facts.append(f"{given.name} at {value:.7g} (the parameter {names[given]})")

    for name in model.timed:
        if name == rates.TIME.name:
            add(rates.TIME, "time", time)
        else:
            parameters[name] = float(model.series[name].at(time))
            facts.append(f"{name} at {parameters[name]:.7g} (its value at time {time:g})")
    for name in model.attributes:
        add(rates.own(name), f"own_{name}", attributes[name])

    def renamed(rate: Any) -> Any:
        if isinstance(rate, Mapping):
            return {name: renamed(one) for name, one in rate.items()}
        return rates.with_names(rate, names) if isinstance(rate, str) else rate

    def rewritten(part: Any, *keys: str) -> Any:
        return part and replace(part, **{key: renamed(getattr(part, key)) for key in keys})

    still = replace(
        model,
        parameters=parameters,
        flows=[rewritten(flow, "rate") for flow in model.flows],
        turnover=rewritten(model.turnover, "rate", "into"),
        births=rewritten(model.births, "rate", "deaths", "into", "arrivals"),
    )
    return still, f"The rates vary, so this analysis holds {'; '.join(facts)}."


def with_replacement(model: D) -> tuple[D, str]:
    """The model with any leaving by class, or newcomers who depend on the shares, written as flows.

    An open population at a steady size gains a newcomer for each leaver, so its shares rest where those of
    that turnover do. Also returns a sentence that says so, if there was anything to write out.
    """
    births, entry = model.births, model.births or model.turnover
    if entry is None:
        return model, ""
    leaving, into = births.deaths if births else entry.rate, chances(entry.into)
    assert leaving is not None
    swayed = any(rates.observations(rates.parse(chance)) for chance in into.values())
    if not (isinstance(leaving, Mapping) or swayed or (births and births.arrivals is not None)):
        return model, ""
    flows = [
        Flow(source, target, f"({for_class(leaving, source)}) * ({chance})", "is replaced")
        for target, chance in into.items()
        for source in model.classes
        if source != target
    ]
    note = (
        "The population is taken to have reached a steady size, with a newcomer for each death. The "
        "equilibria and R0 hold if it does; the eigenvalues leave out changes of size."
    )
    return replace(model, flows=[*model.flows, *flows], turnover=None, births=None), note * bool(births)
