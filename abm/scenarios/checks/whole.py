"""Checks on a whole scenario: that its groups, programmes and draws fit its model and its people."""

from __future__ import annotations

from collections.abc import Mapping

from abm.people.targeting import with_attributes
from abm.scenarios.checks.changing import check_changes
from abm.scenarios.plan import Plan
from meanfield.errors import InputError, suggest
from meanfield.language.checks import located
from meanfield.model import Model

_DRAWS_CHECKED = 20


def check_scenario(scenario: Plan, to_run: bool) -> None:
    """Refuse what cannot be used. Only a scenario ``to_run`` has its rates tried on its people."""
    _check_people(scenario)
    if to_run:
        check_changes(scenario)
    _check_interventions(scenario)
    _check_draws(scenario)


def _check_names(model: Model, place: str, values: Mapping[str, float]) -> None:
    """Refuse names that the model lacks. Values are judged together with those that they go with."""
    located(place, model.with_parameters, {name: 0.0 for name in values if name not in model.parameters})


def _check_draws(scenario: Plan) -> None:
    model = scenario.model
    for replicate in range(_DRAWS_CHECKED if scenario.uncertain else 0):
        drawn = scenario.drawn(replicate).model
        if model.births and drawn.value(model.births.capacity) != model.value(model.births.capacity):
            raise InputError(
                f"uncertain cannot change the capacity, {model.births.capacity}: places are fixed."
            )


def _check_people(scenario: Plan) -> None:
    if scenario.well_mixed and scenario.population.assortativity is not None:
        raise InputError(
            "population.assortativity needs a network: in a well-mixed population there are no ties."
        )
    for name, values in scenario.groups.parameters.items():
        _check_names(scenario.model, f"groups.parameters.{name}", values)
    if scenario.groups.by or any(one.who.is_limited for one in scenario.interventions):
        scenario.derived("people", lambda: scenario.gather(0))
    network = scenario.network
    # Of the generators' attributes, only the households vary in number from one draw to the next.
    if network.redraw and network.kind == (scenario.groups.by or "").casefold() == "household":
        for replicate in range(1, min(scenario.run.replicates, _DRAWS_CHECKED)):
            scenario.gather(replicate)


def _check_interventions(scenario: Plan) -> None:
    model = scenario.model
    for number, one in enumerate(scenario.interventions, 1):
        place = f"interventions[{number}]"
        _check_names(model, f"{place}.set", one.set)
        for name in (*one.who.classes, *((one.move.source, one.move.target) if one.move else ())):
            if name not in model.classes:
                raise InputError(
                    f"{place}: {name} is not a class of {model.name}. {suggest(name, model.classes)}"
                )
        if one.move and one.move.source == one.move.target:
            raise InputError(f"{place}.move leads from {one.move.source} to itself, so it does nothing.")
        if one.who.pick in ("most-named", "friends") and scenario.well_mixed:
            raise InputError(
                f'{place}.who: pick = "{one.who.pick}" needs a network. Well mixed, use "random".'
            )
        if one.who.is_limited:
            located(f"{place}.who", with_attributes, one.who, scenario.people())
    for values in scenario.combinations.expected:
        scenario.check_parameters(values)
