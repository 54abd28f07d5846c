"""Running each way of picking people against no programme."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from abm import scenarios
from abm.engine.history import History
from abm.ensembles.batches import Job
from abm.ensembles.keeping import Arrays, Keep
from abm.ensembles.pairing import pair
from abm.ensembles.runner import Runner, with_run_options
from abm.ground import seeds
from abm.people.population import as_text
from abm.people.starts import states_from_attribute
from abm.people.targeting import with_attributes
from abm.scenarios import Scenario
from abm.scenarios.keys import MAX_REPLICATES
from meanfield.errors import InputError, Notice, notify, suggest
from validation import sureness
from validation.targeting import search
from validation.targeting.result import NONE, SEARCHED, STRATEGIES, Targeting, file_names

MAX_ELIGIBLE = 100_000
_SEARCH_RUNS, _SEARCH_PEOPLE = 40_000, 2e8  # the default search makes no more runs, nor people in all of them
_FIRST = 7 * MAX_REPLICATES  # the search's replicates, which the judging never uses
_STREAM = 103
_SPENT = Keep(spent=True)


def _classes(scenario: Scenario, reduce: str | Sequence[str]) -> list[str]:
    model = scenario.model
    names = (
        [name.strip() for name in reduce.replace("+", ",").split(",")]
        if isinstance(reduce, str)
        else list(reduce)
    )
    for name in names or [""]:
        if name not in model.classes:
            raise InputError(
                f"--reduce: {name or 'nothing'} is not a class of {model.name}. "
                f"{suggest(name, model.classes)}"
            )
    if set(names) == set(model.classes) and not model.births:
        raise InputError(
            "--reduce names every class, and no programme changes the time spent in all of them."
        )
    return list(dict.fromkeys(names))


def _programme(scenario: Scenario, intervention: int | None) -> int:
    """The position of the intervention whose people are to be chosen."""
    if scenario.well_mixed or scenario.network.redraw:
        raise InputError(f"{scenario.origin}: to choose among people, target needs one fixed network.")
    numbers = [number for number, one in enumerate(scenario.interventions, 1) if one.who.pick != "everyone"]
    if not numbers:
        raise InputError(
            f"{scenario.origin} has no programme that reaches some number of people. Add [[interventions]] "
            "with at, set, and who = { count = 10 } or who = { share = 0.1 }."
        )
    if intervention not in numbers and (intervention is not None or len(numbers) > 1):
        raise InputError(f"Say which programme to aim, with --intervention {' or '.join(map(str, numbers))}.")
    return (intervention or numbers[0]) - 1


def _with_who(scenario: Scenario, position: int, who: dict[str, Any] | None) -> Scenario:
    """The scenario with other keys in a programme's ``who``; or, for None, without the programme."""
    listed = []
    for number, one in enumerate(scenario.interventions):
        table = one.model_dump(by_alias=True, exclude_defaults=True)
        if number == position:
            table["who"] = {
                key: value for key, value in (table["who"] | (who or {})).items() if value is not None
            }
        elif one.who.pick != "everyone":
            table["draw"] = one.draw or number + 1
        listed += [table] * (number != position or who is not None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # those of the user's own scenario have been given
        return scenario.replace(interventions=listed)


def _eligible(scenario: Scenario, position: int) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """Who may be picked, everyone's known class, and whether the same people may be in every run."""
    people, programme, model = scenario.people(), scenario.interventions[position], scenario.model
    allowed, who = with_attributes(programme.who, people), programme.who
    states = (
        states_from_attribute(model, scenario.population, people) if scenario.population.class_from else None
    )
    earlier_moves = any(one.move and one.at == 0 for one in scenario.interventions[:position])
    known = states is not None and programme.at == 0 and not earlier_moves
    if who.classes and known:
        allowed &= np.isin(np.asarray(states), [model.states.index(name) for name in who.classes])
    return np.flatnonzero(allowed), states, known or not (who.classes or model.births)


def _searched(
    scenario: Scenario, position: int, outcome: sureness.Outcome, bound: float, runs: int, runner: Runner
) -> tuple[Scenario, list[Any], int]:
    """The scenario with the best pick found, that pick's labels in order, and about how many it reaches."""
    people, programme = scenario.people(), scenario.interventions[position]
    eligible, states, fixed = _eligible(scenario, position)
    assert people.network is not None
    share = 1.0
    if not fixed:  # then the first on a list who are eligible at the time are picked
        history = History(_with_who(scenario, position, None))
        history.advance(programme.at)
        names = programme.who.classes or scenario.model.classes
        share = max(
            np.isin(history.states, [scenario.model.states.index(name) for name in names]).mean(), 1e-9
        )
    number = programme.who.number(round(len(eligible) * share))
    if not 0 < number < len(eligible) <= MAX_ELIGIBLE:
        raise InputError(
            f"interventions[{position + 1}] picks {number:,} of {len(eligible):,} eligible people. target "
            f"needs some picked and some not, among at most {MAX_ELIGIBLE:,}."
        )
    labels = np.array([as_text(people.labels[person]) for person in eligible.tolist()], object)

    def who(order: np.ndarray) -> dict[str, Any]:
        if fixed:
            return {
                "pick": "everyone",
                "share": None,
                "count": None,
                "people": labels[order[:number]].tolist(),
            }
        return {"pick": "in-order", "people": labels[order].tolist()}

    brief = scenario.replace(every=scenario.run.until)

    def run(trials: Sequence[search.Trial]) -> np.ndarray:
        jobs = []
        for order, replicates in trials:
            listed = list(brief.interventions)
            listed[position] = programme.model_copy(
                update={"who": programme.who.model_copy(update=who(order))}
            )
            moved = range(_FIRST + replicates.start, _FIRST + replicates.stop)
            jobs.append(Job(brief.varied(interventions=tuple(listed)), moved, bound, _SPENT))
        found = {row: outcome(scenario, arrays)[:, 0] for row, arrays in runner.results(jobs)}
        return np.array([found[row] for row in range(len(jobs))])

    traits = search.traits(people, states)[eligible]
    rivals = [np.argsort(-people.network.times_named[eligible], kind="stable"), np.argsort(-traits[:, 0])]
    rng = np.random.default_rng(seeds.for_ensemble(scenario.run.seed, _STREAM))
    depth = min(round(number / share), len(eligible) - 1)
    order = search.best_order(traits, depth, rivals, run, runs, rng)
    picked = [people.labels[person] for person in eligible[order[: number if fixed else None]].tolist()]
    return _with_who(scenario, position, who(order)), picked, number


@with_run_options
def target(
    scenario: scenarios.Source,
    reduce: str | Sequence[str],
    *,
    intervention: int | None = None,
    search_runs: int | None = None,
    names: bool = False,
    **options: Any,
) -> Targeting:
    """Rank random, most-named, friends and a searched pick by the time that they save in some classes.

    Each reaches as many people as the scenario's programme does. All are judged on the same replicates, which
    the search never saw: ``run.replicates`` of them, or by default ten times a run's usual number.

    Args:
        scenario: A scenario on a network, with an intervention that has a ``count`` or a ``share``.
        reduce: The class, or classes, in which people should spend less time.
        intervention: Which intervention, from 1, if several have a count or a share.
        search_runs: How many runs the search may make.
        names: Let the saved files and the report name the people of the searched pick.
    """
    scenario = scenarios.scenario(scenario)
    classes, position = _classes(scenario, reduce), _programme(scenario, intervention)
    if search_runs is not None and not (
        isinstance(search_runs, Integral) and 200 <= search_runs <= MAX_REPLICATES
    ):
        raise InputError(
            f"--search-runs is {search_runs}; give a whole number from 200 to {MAX_REPLICATES:,}."
        )
    runs = search_runs or int(np.clip(_SEARCH_PEOPLE / scenario.size, 200, _SEARCH_RUNS))
    if "replicates" not in scenario.written.get("run", {}):
        scenario = scenario.replace(replicates=10 * scenario.run.replicates)
    if scenario.run.replicates < 2:
        raise InputError(f"{scenario.origin}: an interval needs run.replicates of 2 or more.")
    columns = [scenario.model.classes.index(name) for name in classes]

    def outcome(one: Scenario, arrays: Arrays) -> np.ndarray:
        return arrays["spent"][:, columns].sum(axis=1, keepdims=True) / one.size

    with Runner(**options) as runner:
        scenario = runner.resume(scenario, ["target", classes, position, runs], file_names(scenario, names))
        sides = {NONE: _with_who(scenario, position, None)}
        sides |= {
            name: _with_who(scenario, position, {"pick": name}) for name in STRATEGIES if name != SEARCHED
        }
        pairing = pair(sides[NONE], sides["random"])
        if not pairing.paired:
            notify(pairing.note)
        runner.expect(runs + 5 * scenario.run.replicates + sureness.further_runs([scenario] * 5))
        sides[SEARCHED], picked, number = _searched(scenario, position, outcome, pairing.bound, runs, runner)
        jobs = [Job(one, range(scenario.run.replicates), pairing.bound, _SPENT) for one in sides.values()]
        found = {row: outcome(scenario, arrays) for row, arrays in runner.results(jobs)}
        outcomes = np.array([found[row] for row in range(len(jobs))])
        sure = sureness.assess(list(sides.values()), outcomes, outcome, pairing.bound, runner)
        return runner.save(Targeting(scenario, sides, classes, number, picked, outcomes[..., 0], sure, names))
