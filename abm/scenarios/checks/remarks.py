"""Input that can be run, but does nothing, or not what it seems to. None of it passes in silence."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.people.targeting import with_attributes
from abm.scenarios.keys import Intervention
from abm.scenarios.partial_start import ROUNDING
from abm.scenarios.timing import nearest_report
from meanfield import papers
from meanfield.errors import counted
from meanfield.language import rates
from meanfield.language.parts import VACANT, Lag, Rate

if TYPE_CHECKING:
    from abm.scenarios.plan import Plan
    from meanfield.model import Model

_NEAR_A_REPORT = 1e-3  # of run.every
_FAR_FROM_ONE = 0.02
_MIXTURES = 40
_SETS_TRIED = 50


class Remark(NamedTuple):
    """``serious`` marks one that probably makes the results answer another question than was meant."""

    text: str
    serious: bool = False


def remarks(scenario: Plan, changed: Collection[str]) -> list[Remark]:
    """All that there is to say of a scenario. ``changed`` are the dotted keys that were just overridden."""
    model, occupied = scenario.model, _ever_occupied(scenario)
    found = [*_on_start(scenario), *_on_lag(scenario), *_on_network(scenario), *_on_groups(scenario)]
    if never := [name for name in model.classes if name not in occupied]:
        verb = "starts" if len(never) == 1 else "start"
        found.append(Remark(f"{', '.join(never)} {verb} empty, and nothing can bring anyone there."))
    found += _on_parameters(scenario, changed)
    for number, one in enumerate(scenario.interventions):
        said = [*_on_time(scenario, one), *_on_reach(scenario, one, occupied), *_on_values(scenario, number)]
        found += [Remark(f"interventions[{number + 1}] {text}", serious) for text, serious in said]
    return found


def _names_in(*parts: Rate) -> set[str]:
    return {name for part in parts for name in rates.parameter_names(rates.parse(part))}


def birth_parameters(model: Model) -> set[str]:
    """The parameters that say how fast vacant places fill, and with whom."""
    births = (one.rate for one in model.transitions if one.source == VACANT)
    return {name for rate in births for name in rates.parameter_names(rate)}


def _observes(model: Model, *kinds: str) -> bool:
    return any(rates.observations(one.rate, *kinds) for one in model.transitions)


def _used_parameters(scenario: Plan) -> set[str]:
    model = scenario.model
    used = {name for one in model.transitions for name in rates.parameter_names(one.rate)}
    used |= scenario.ties.parameter_names if scenario.ties else set()
    used |= _names_in(*model.noise.values(), model.births.capacity if model.births else 0)
    return used | _names_in(model.lag.mean if model.lag else 0)


def _ever_occupied(scenario: Plan) -> set[str]:
    """The states that someone starts in, or that a flow or a move can fill."""
    model = scenario.model
    present = {name for name in model.classes if model.initial.get(name, 0) > 0} | {VACANT}
    if present >= set(model.classes) or len(scenario.parameter_sets) > _SETS_TRIED:
        return {*model.states}
    moves = [(one.move.source, one.move.target) for one in scenario.interventions if one.move]
    while True:
        reached = {target for source, target in moves if source in present}
        reached |= {
            one.target
            for one in model.transitions
            if one.source in present
            and one.target not in present
            and _can_happen(scenario, one.rate, present)
        }
        if reached <= present:
            return present
        present |= reached


def _can_happen(scenario: Plan, rate: rates.Expression, present: set[str]) -> bool:
    """Whether a rate is above 0 for some mixture of the classes present."""
    if rates.givens(rate) or scenario.model.timed:
        return True
    classes = [name for name in scenario.model.classes if name in present]
    rng = np.random.default_rng(0)
    mixtures = np.vstack([np.eye(len(classes)), rng.dirichlet(np.ones(len(classes)), _MIXTURES)])
    among = {kind: np.vstack([mixtures, rng.permutation(mixtures)]) for kind in rates.OBSERVATIONS}
    if scenario.network.influence == "count":  # the well connected see more than 1
        among[rates.PEERS] *= np.geomspace(1, 1e3, 2 * len(mixtures))[:, None]

    def observe(seen: rates.Observed) -> Any:
        if seen.kind not in among:
            return 1.0
        return among[seen.kind][:, [name in seen.classes for name in classes]].sum(axis=1)

    with np.errstate(all="ignore"):
        return not all(np.all(rates.evaluate(rate, one, observe) <= 0) for one in scenario.parameter_sets)


def _on_start(scenario: Plan) -> Iterator[Remark]:
    model, table = scenario.model, scenario.written.get("initial")
    if not table or scenario.population.class_from:
        return
    if model.births and dict(model.initial) == table:
        return  # the amounts stand as written, out of the capacity
    total, parts = sum(table.values()), [value for value in table.values() if value % 1]
    starts = model.start / model.start.sum()
    outcome = ", ".join(
        f"{name} = {share:.4g}" for name, share in zip(model.classes, starts, strict=True) if share
    )
    if parts and max(table.values()) <= 1 and abs(total - 1) > ROUNDING:
        text = f"The shares in initial sum to {total:.6g}, not to 1, so they are scaled to {outcome}."
        yield Remark(text, abs(total - 1) > _FAR_FROM_ONE)
    elif parts and max(parts) < 1 < max(table.values()) and abs(total - 100) > 100 * ROUNDING:
        yield Remark(f"initial seems to mix shares and head counts. It is read as {outcome}.", True)


def _on_lag(scenario: Plan) -> Iterator[Remark]:
    if (lag := scenario.model.lag) is None:
        return
    if not _observes(scenario.model, rates.LAGGED):
        yield Remark("No rate uses lagged_peers, so the lag does nothing.", True)
        return
    written = scenario.written.get("lag") or {}
    in_full = written.keys() >= {"kernel", "shape", "spread"}  # as a saved scenario has it
    for key, kernel in (("shape", "gamma"), ("spread", "uniform")):
        given = getattr(lag, key) != getattr(Lag, key) or (key in written and not in_full)
        if given and lag.kernel != kernel:
            yield Remark(
                f'lag.{key} does nothing to a {lag.kernel} lag. It needs lag.kernel = "{kernel}".', True
            )
    if lag.kernel != Lag.kernel and "kernel" in written and scenario.longest_mean_lag == 0:
        yield Remark(f"lag.kernel does nothing while the lag's mean, {lag.mean}, is 0.")


def _on_network(scenario: Plan) -> Iterator[Remark]:
    network = scenario.network
    if scenario.well_mixed:
        for key in ["influence"] * (network.influence != "share") + ["redraw"] * network.redraw:
            yield Remark(
                f"network.{key} does nothing in a well-mixed population. Give a kind or a file.", True
            )
    elif not scenario.ties and not _observes(scenario.model, rates.PEERS, rates.LAGGED):
        yield Remark("No rate uses peers(...), so people's contacts do not influence them.")


def _on_groups(scenario: Plan) -> Iterator[Remark]:
    groups, used = scenario.groups, _used_parameters(scenario)
    for name in groups.shares:
        if name not in scenario.people().group_names:
            yield Remark(f"groups.shares.{name} rounds to nobody among {scenario.size:,} people.")
    for group, values in groups.parameters.items():
        for name in values:
            if name not in used:
                yield Remark(f"groups.parameters.{group}.{name} does nothing: no rate uses {name}.", True)
            elif cause := _always_set(scenario, name):
                yield Remark(f"groups.parameters.{group}.{name} does nothing: {cause}.", True)


def _always_set(scenario: Plan, name: str) -> str:
    """Words for an intervention that decides this parameter for everyone throughout; empty if none does."""
    for number, one in enumerate(scenario.interventions, 1):
        if name in one.set and one.at == 0 and one.who.is_everyone and _end(one) >= scenario.run.until:
            return f"interventions[{number}] sets {name} for everyone from time 0"
    return ""


def _on_parameters(scenario: Plan, changed: Collection[str]) -> Iterator[Remark]:
    model, named = scenario.model, scenario.written["model"]
    defaults: Mapping[str, float] = papers.load(named).parameters if isinstance(named, str) else {}
    used, own = _used_parameters(scenario), scenario.groups.parameters
    for name, value in model.parameters.items():
        overridden = f"parameters.{name}" in changed
        if name not in used:
            if defaults.get(name) != value and name in scenario.written.get("parameters", ()):
                yield Remark(f"parameters.{name} does nothing: no rate uses it.", overridden)
        elif overridden and (cause := _always_set(scenario, name)):
            yield Remark(f"parameters.{name} does nothing: {cause}.", True)
        elif overridden and own and all(name in own.get(one, ()) for one in scenario.people().group_names):
            yield Remark(f"parameters.{name} does nothing: every group has its own {name}.", True)


def _end(one: Intervention) -> float:
    return np.inf if one.until is None else one.until


def _on_time(scenario: Plan, one: Intervention) -> Iterator[Remark]:
    run = scenario.run
    report = nearest_report(one.at, run)
    if one.at > run.until:
        yield Remark(f"comes at {one.at:g}, after the run ends at {run.until:g}.")
    elif one.at == run.until and not one.move:
        yield Remark(f"comes at {one.at:g}, just as the run ends.")
    elif one.move and 0 < one.at - report < _NEAR_A_REPORT * run.every and report > 0:
        yield Remark(
            f"moves people at {one.at:.12g}, just after the report at {report:.12g}, which shows them "
            "unmoved. Give both times more digits."
        )


def _on_reach(scenario: Plan, one: Intervention, occupied: set[str]) -> Iterator[Remark]:
    who, move = one.who, one.move
    eligible = int(with_attributes(who, scenario.people()).sum()) if who.is_limited else scenario.size
    if not eligible:
        yield Remark("reaches nobody: no person has all that its who asks for.", True)
    elif not who.number(eligible):
        asked = "count is 0" if who.share is None else f"share of {who.share:g} rounds to nobody"
        yield Remark(f"reaches nobody: its {asked}.", bool(who.share))
    elif who.classes and not occupied.intersection(who.classes):
        yield Remark(f"reaches nobody: nobody is ever in {' or '.join(who.classes)}.", True)
    elif move and who.classes and move.source not in who.classes:
        picked = " or ".join(who.classes)
        yield Remark(f"moves nobody: it picks people in {picked}, and moves those in {move.source}.", True)
    elif move and move.source not in occupied:
        yield Remark(f"moves nobody: nobody is ever in {move.source}.", True)
    if who.count and 0 < eligible < who.count:
        people = counted(eligible, "person is", "people are")
        yield Remark(f"has a count of {who.count:,}, but at most {people} eligible. It takes them all.", True)
    if one.draw is not None and who.pick == "everyone":
        yield Remark("picks nobody by chance, so its draw does nothing.")


def _on_values(scenario: Plan, number: int) -> Iterator[Remark]:
    model, interventions = scenario.model, scenario.interventions
    one = interventions[number]
    used = scenario.derived("used parameters", lambda: _used_parameters(scenario))
    for name in one.set:
        if name not in used:
            yield Remark(f"sets {name}, which no rate uses.", True)
        for later, other in enumerate(interventions[number + 1 :], number + 2):
            throughout = other.at == one.at and name in other.set and _end(other) >= _end(one)
            if throughout and (
                other.who.is_everyone or (other.who == one.who and one.who.pick == "everyone")
            ):
                yield Remark(f"sets {name} in vain: interventions[{later}] overrides it at once.", True)
                break
    if one.set and all(model.parameters[name] == value for name, value in one.set.items()):
        others = [*scenario.groups.parameters.values(), *(o.set for o in interventions if o is not one)]
        if not any(one.set.keys() & values.keys() for values in others):
            yield Remark("sets only values that everyone has already.")
    of_births = sorted(birth_parameters(model) & one.set.keys()) if model.births else []
    if of_births and (one.who.classes or one.who.pick != "everyone"):
        yield Remark(
            f"sets {', '.join(of_births)} for some of the living, but births happen at vacant places, and it "
            "reaches those only where a person whom it picked has died. To change births, set it for "
            "everyone, or by attributes or groups.",
            True,
        )
