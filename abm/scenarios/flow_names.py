"""Every way in which a scenario changes someone's class, with the name that results give it."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Literal, NamedTuple

from meanfield.language.parts import VACANT

if TYPE_CHECKING:
    from abm.scenarios.plan import Plan

Origin = Literal["transition", "intervention"]


class NamedFlow(NamedTuple):
    """A flow, a part of turnover, deaths or births, or an intervention's move."""

    name: str
    source: str
    target: str


def _by_origin(scenario: Plan) -> dict[tuple[Origin, int], NamedFlow]:
    model = scenario.model
    found: dict[tuple[Origin, int], NamedFlow] = {}
    first = len(model.transitions) - len(model.flows)
    alike = Counter((flow.source, flow.target) for flow in model.flows)
    for number, flow in enumerate(model.flows):
        ends = flow.source, flow.target
        name = " -> ".join(ends) + (f" (flow {number + 1})" if alike[ends] > 1 else "")
        found["transition", first + number] = NamedFlow(name, *ends)
    for number, one in enumerate(model.transitions[:first]):
        if one.source == VACANT:
            name = f"{one.target} (birth)"
        elif one.target == VACANT:
            name = f"{one.source} (death)"
        else:
            name = f"{one.source} -> {one.target} (turnover)"
        if one.source != one.target:
            found["transition", number] = NamedFlow(name, one.source, one.target)
    for number, intervention in enumerate(scenario.interventions):
        if move := intervention.move:
            name = f"{move.source} -> {move.target} (intervention {number + 1})"
            found["intervention", number] = NamedFlow(name, move.source, move.target)
    return found


def named_flows(scenario: Plan) -> list[NamedFlow]:
    """The model's flows as written; turnover to another class, deaths and births; and the moves."""
    return scenario.derived("named flows", lambda: list(_by_origin(scenario).values()))


def flow_column(scenario: Plan, origin: Origin, number: int) -> int:
    """The position in ``named_flows`` of a transition or an intervention; -1 if it changes no class."""
    columns = scenario.derived(
        "flow columns", lambda: {key: column for column, key in enumerate(_by_origin(scenario))}
    )
    return columns.get((origin, number), -1)
