"""A scenario's R0, equilibria and thresholds: those of its model, stratified where its groups differ."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from abm.equations.stratification import Stratification
from abm.scenarios import scenario as load
from meanfield.analysis import summary
from meanfield.analysis.groups import Grouped, grouped
from meanfield.analysis.jacobian import Field
from meanfield.errors import InputError, warn
from meanfield.language.varying import held, with_replacement

if TYPE_CHECKING:
    from abm.scenarios import Scenario, Source
    from meanfield.language.definition import Definition
    from meanfield.model import Model


def analyse(scenario: Source, of: str = "R0") -> summary.Analysis:
    """R0, the equilibria and the sensitivity of a scenario's mean field, with its groups.

    The result's ``threshold`` and ``bifurcation`` follow the groups too. Interventions are left out.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
        of: The threshold that the sensitivity indices and ``threshold`` are about.
    """
    model, caveats = analysed_model(load(scenario))
    return replace(summary.analyse(model, of), caveats=caveats)


def still_model(scenario: Scenario) -> tuple[Model, list[str]]:
    """The scenario's model with its rates as at time 0 and everyone alike, and in words what was held."""
    model, varying = held(
        scenario.model, 0.0, {name: float(one.mean()) for name, one in scenario.own().items()}
    )
    model, replaced = with_replacement(model)
    means = " Attributes are at their means." * bool(scenario.model.attributes)
    return model, list(filter(None, (varying + means, replaced)))


def stratified_model(scenario: Scenario) -> Definition:
    """The scenario's model, held still; written out group by group, if groups have their own parameters."""
    model = still_model(scenario)[0]
    if not any(scenario.groups.parameters.values()):
        return model
    division = Stratification(scenario, until=-1, by_attributes=False)  # then the strata are the groups
    names = [division.group_names[group] for group in division.groups]
    values = {name: scenario.groups.parameters.get(name, {}) for name in names}
    start = division.strata.start[: len(model.states)]
    return grouped(model, values, start / start.sum(), division.strata.mixing)


def analysed_model(scenario: Scenario) -> tuple[Definition, tuple[str, ...]]:
    """The equations to analyse, and in words what they follow and leave out of the scenario."""
    still, caveats = still_model(scenario)
    left_out = ["interventions"] * bool(scenario.interventions) + ["changes of ties"] * scenario.ties_change
    try:
        model = stratified_model(scenario)
        if isinstance(model, Grouped):
            Field(model)  # refuses one that is too large
    except InputError as error:
        model, left_out = still, ["groups", *left_out]
        warn(f"The analysis leaves out the groups, so its numbers are not the scenario's. {error}")
    if isinstance(model, Grouped):
        own = ", ".join(name for names in model.own.values() for name in names.values())
        caveats.append(
            f"This analysis follows the groups by {scenario.groups.by}, whose own parameters are {own}. "
            "Shares are of the whole population, and in a formula a class is followed by its group."
            + " The paper's closed forms are for one group, and are left out."
            * bool(model.base.closed_forms)
        )
    if left_out:
        caveats.append(
            f"This analysis is of the base parameters: it leaves out the scenario's {' and '.join(left_out)}."
        )
    if not scenario.well_mixed and isinstance(model, Grouped):
        caveats.append(
            "The groups meet one another as they do on the scenario's network, but are well mixed in all "
            "else: on the network itself, thresholds may differ."
        )
    elif not scenario.well_mixed:
        caveats.append(
            "This analysis is of the well-mixed equations: on the scenario's network, thresholds may differ."
        )
    return model, tuple(caveats)
