"""Checks on what varies or changes in a scenario: its rates, its survey waves, and its ``[ties]``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from meanfield.errors import InputError, notify, warn
from meanfield.language import rates
from meanfield.language.checks import check_values
from meanfield.language.parts import for_class

if TYPE_CHECKING:
    from abm.scenarios.plan import Plan

_TIMES_TRIED, _PEOPLE_TRIED = 97, 24


def check_changes(scenario: Plan) -> None:
    """Refuse what could not be run, and say what may not be meant."""
    if scenario.model.timed or scenario.model.attributes:
        _check_rates(scenario)
    if scenario.model.births and scenario.model.births.arrivals is not None:
        _check_room(scenario)
    _check_waves(scenario)
    if scenario.ties:
        _check_ties(scenario)


def _check_rates(scenario: Plan) -> None:
    """Try the rates on people and times that the run will meet with the base parameters."""
    model, people = scenario.model, np.zeros(1, int)
    own = scenario.own() if model.attributes else {}
    if own:
        ranks = np.linspace(0, scenario.size - 1, _PEOPLE_TRIED).astype(int)
        people = np.unique([np.argpartition(column, ranks)[ranks] for column in own.values()])
    end = min([scenario.run.until, *(one.at for one in scenario.interventions if one.set)])
    times = np.linspace(0, end, _TIMES_TRIED if model.timed else 1)
    if not scenario.groups.parameters:
        tried = {name: np.tile(column[people], len(times)) for name, column in own.items()}
        check_values(model, np.repeat(times, len(people)), tried)
    if own and (model.turnover or model.births):
        notify(f"A newcomer takes over the {', '.join(own)} of the place, as given at the start.")
    for name in set(model.timed) & set(model.series):
        if (first := model.series[name].times[0]) >= scenario.run.until:
            warn(
                f"parameters.{name} is level throughout: its series starts at {first:g}, and the run goes "
                f"from 0 to {scenario.run.until:g}. Count its times from the start of the run."
            )


def _check_room(scenario: Plan) -> None:
    model, births = scenario.model, scenario.model.births
    assert births is not None and births.arrivals is not None
    leaving = [for_class(births.deaths, name) for name in model.classes]
    if any(rates.givens(rates.parse(rate)) for rate in (births.arrivals, *leaving)):
        return
    arrivals, slowest = model.value(births.arrivals), min(map(model.value, leaving))
    lasting = -math.expm1(-slowest * scenario.run.until) / slowest if slowest else scenario.run.until
    most = sum(model.initial.values()) * (1 - slowest * lasting) + arrivals * lasting
    if most >= 0.999 * (capacity := model.value(births.capacity)):
        notify(
            f"The arrivals may fill the capacity of {capacity:,.6g}, and are turned away while no place is "
            f"vacant. A capacity of {1.2 * most:,.3g} leaves room."
        )


def _check_waves(scenario: Plan) -> None:
    if scenario.graph and scenario.graph.waves:
        raise InputError("A network in waves must come from its file: give network.file and network.waves.")
    late = [time for time, _ in scenario.waves[1:] if time > scenario.run.until]
    if late and len(late) == len(scenario.waves) - 1:
        warn(
            f"network.waves: only the first wave is used, since the next comes at {late[0]:g} and the run "
            f"goes from 0 to {scenario.run.until:g}. Count the waves' times from the start of the run."
        )
    elif late:
        notify(f"network.waves: the waves from {late[0]:g} on come after the run ends.")
    if early := [time for time, _ in scenario.waves[1:] if time <= 0]:
        raise InputError(
            f"network.waves: the wave at {early[0]:g} would replace the first before the run starts at time "
            "0. Count the waves' times from the start of the run."
        )


def _check_ties(scenario: Plan) -> None:
    assert scenario.ties is not None
    scenario.ties.check(scenario.model)
    if scenario.well_mixed:
        raise InputError(
            "[ties] needs a network to rewire, and this population is well mixed. "
            'Give one, as in network = { kind = "regular", mean_degree = 10 }.'
        )
    if scenario.network.waves:
        raise InputError("[ties] does not go with network.waves: each says how the ties change. Keep one.")
    if scenario.model.births:
        raise InputError(
            "[ties] does not go with model.births, since a tie to a vacant place has no two classes to end "
            "by. With model.turnover, every place is filled."
        )
    network = scenario.people().network
    assert network is not None
    if not network.ties:
        raise InputError(f"[ties] needs ties to rewire, and {network.name} has none.")
    if scenario.network.influence == "count" and not network.directed:
        raise InputError(
            '[ties] does not go with influence = "count" on an undirected network, where a person\'s number '
            'of contacts has no bound. Use influence = "share", or a directed network.'
        )
