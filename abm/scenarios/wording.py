"""A scenario in words, for the methods section of a paper. It names nobody."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from abm.scenarios.keys import Intervention
from abm.scenarios.plan import Plan
from meanfield.display.moves import moves_table
from meanfield.errors import counted
from meanfield.language import rates
from meanfield.language.series import in_words

_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}
_PICKS = {
    "random": "picked at random",
    "most-named": "those most often named",
    "friends": "picked as friends of random people",
    "in-order": "taken in order from a list",
}
_MOST_LISTED = 40


def _listed(items: Iterable[str], joint: str = ", ") -> str:
    parts = list(items)
    if len(parts) > _MOST_LISTED:
        parts[_MOST_LISTED:] = [f"{len(parts) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [joint.join(parts[:-1]), *parts[-1:]]))


def _values(values: Mapping[str, Any]) -> str:
    return _listed(f"{name} = {in_words(value, '.6g')}" for name, value in values.items())


def _model(scenario: Plan) -> Iterator[str]:
    model = scenario.model
    source = f" It follows {model.citation.rstrip('.')}." if model.citation else ""
    name = "a model of our own" if model.name == "custom" else f"the model {model.name}"
    classes = _listed(map(model.in_words, model.classes))
    yield f"We simulated {name}, in which each person is in one of the classes {classes}.{source}"
    moves = [f"{move.replace(chr(160), ' ')} at {rate}" for move, rate, _ in moves_table(model).to_numpy()]
    if moves:
        yield f"The moves, with their rates per {model.time_unit}, were {_listed(moves, '; ')}."
    kinds = {one.kind for move in model.transitions for one in rates.observations(move.rate)}
    by_count = scenario.network.influence == "count" and not scenario.well_mixed
    if kinds & {rates.PEERS, rates.LAGGED}:
        what = "number of a person's contacts in X, over the mean number of contacts"
        what = what if by_count else "share of a person's contacts who are in X"
        yield f"Here peers(X) is the {what}."
    if rates.SHARE in kinds:
        yield "The term share(X) is the share of everyone in X."
    if lag := model.lag:
        form = {"gamma": f", of shape {lag.shape:g}", "uniform": f", of spread {lag.spread:g}"}.get(
            lag.kernel, ""
        )
        mean = f"{model.mean_lag:g} {model.time_unit}s"
        yield f"Influence came after a {lag.kernel} lag{form}, with a mean of {mean}."
    if model.parameters:
        yield f"The parameters were {_values(model.parameters)}."
    if assumed := ["the start" if name == "initial" else name for name in model.assumed]:
        yield f"The source does not state {_listed(assumed)}, for which we used assumed values."
    if doubt := scenario.uncertain:
        given = {
            name: one.model_dump(exclude_defaults=True, exclude={"distribution", "correlation"})
            for name, one in doubt.distributions.items()
        }
        drawn = [
            f"{name} from a {doubt.distributions[name].kind} distribution ({_values(one)})"
            for name, one in given.items()
        ]
        drawn += [f"{_listed(doubt.rows)} from a table of joint draws"] * bool(doubt.rows)
        tied = ", with correlations" * any(one.correlation for one in doubt.distributions.values())
        yield f"Each replicate instead drew {_listed(drawn, '; ')}{tied}."


def _ties(scenario: Plan) -> Iterator[str]:
    network, settings = scenario.people().network, scenario.network
    if network is None:
        yield "The population was well mixed, so that everyone was a contact of everyone."
        return
    kind = "weighted, " * (network.weights is not None) + ("directed" if network.directed else "undirected")
    source = f"read from {PurePath(settings.file).name}" if settings.file else network.name
    yield (
        f"Their contact network ({source}) had {network.ties:,} {kind} ties, or "
        f"{len(network.contacts) / network.size:.3g} contacts a "
        f"person{', in the first replicate, and was drawn again for each' * settings.redraw}."
    )
    if len(scenario.waves) > 1:
        times = _listed(f"{time:g}" for time, _ in scenario.waves[1:])
        yield f"It switched to a later survey wave at time {times}."
    if ties := scenario.ties:
        yield (
            f"Ties ended at rate {ties.end.same} within a class and {ties.end.different} between classes. "
            f"Each was replaced at once, with a weight of {ties.prefer} for someone of the same class "
            f"against 1 for others, and a chance of {ties.closure} of choosing among contacts' contacts."
        )


def _people(scenario: Plan) -> Iterator[str]:
    model, population = scenario.model, scenario.population
    shares = _listed(
        f"{name} {100 * share:.3g}%"
        for name, share in zip(model.classes, model.start / model.start.sum(), strict=True)
    )
    size = counted(scenario.size, "person", "people")
    if model.births:
        size = f"room for {size}, of which {model.start.sum():.1%} was filled at the start"
    placed = (
        f"as recorded for each person in {population.class_from}"
        if population.class_from
        else "placed at random"
    )
    if population.assortativity is not None:
        placed = f"placed with an assortativity of {population.assortativity:g}"
    yield f"The population had {size}. The starting shares were {shares}, {placed}."
    yield from _ties(scenario)
    if own := scenario.groups.parameters:
        each = _listed((f"{_values(one)} for {name}" for name, one in own.items()), "; ")
        yield f"People were grouped by {scenario.groups.by}, with {each}."


def programme(one: Intervention, unit: str) -> str:
    """An intervention as a sentence."""
    unit = unit.removesuffix(" unit")
    who = one.who
    whom = "people" if who.people is None else counted(len(who.people), "listed person", "listed people")
    whom += f" in {' or '.join(who.classes)}" * bool(who.classes)
    whom += "".join(
        f" whose {name} was {' or '.join(map(str, values))}" for name, values in who.attributes.items()
    )
    if who.pick != "everyone":
        number = f"{who.count:,}" if who.share is None else f"{100 * who.share:g}%"
        whom = f"{number} of the {whom} ({_PICKS[who.pick]})"
    whom = "everyone" if who.is_everyone else whom
    acts = [f"set {_values(one.set)}{'' if one.until is None else f' until {unit} {one.until:g}'}"] * bool(
        one.set
    )
    acts += [f"moved those in {one.move.source} to {one.move.target}"] if one.move else []
    return f"At {unit} {one.at:g}, a programme for {whom} {' and '.join(acts)}."


def methods(scenario: Plan, versions: Mapping[str, str]) -> str:
    """One paragraph: the model and its source, the people, the programmes, the runs and the software."""
    run, unit = scenario.run, scenario.model.time_unit
    programmes = [programme(one, unit) for one in scenario.interventions[:_MOST_LISTED]]
    if (more := len(scenario.interventions) - _MOST_LISTED) > 0:
        programmes.append(f"There were {more:,} more programmes.")
    libraries = _listed(f"{name} {versions[key]}" for key, name in _LIBRARIES.items() if key in versions)
    running = (
        f"We ran {counted(run.replicates, 'replicate')} for {run.until:g} {unit}s, exactly and in "
        f"continuous time (by thinning; Lewis and Shedler 1979), with the seed {run.seed}, in peerweight "
        f"{versions.get('peerweight')} ({libraries})."
    )
    return " ".join([*_model(scenario), *_people(scenario), *programmes, running])
