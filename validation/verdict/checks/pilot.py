"""A scenario's pilot: paths of the Langevin equations, which show how far its runs can scatter."""

from __future__ import annotations

import warnings

import numpy as np

from abm.equations.cells import influence
from abm.equations.stratification import Stratification
from abm.scenarios import Scenario
from meanfield.errors import InputError, Notice
from meanfield.solving.integrable import jacobian
from meanfield.solving.noisy_paths import langevin_paths
from meanfield.solving.strata import StratifiedField, solve_strata
from validation.bands import Pilot
from validation.verdict.checks.variants import work_per_time

_FEWEST_PATHS, _MOST_PATHS = 300, 3_000
_MOST_TIMES = 1_001
_LEAST_WORK = 3e8  # steps × paths × flows × strata that a pilot may always take: about ten seconds
_STEP = 0.2  # of the shortest time scale


def effective_size(scenario: Scenario) -> float:
    """The size of a well-mixed population whose peer pressure is as noisy: smaller, if a few sway many."""
    network = scenario.people().network
    if network is None or not network.ties:
        return scenario.size
    by_count = scenario.network.influence == "count"
    sway = np.bincount(network.contacts, network.weights, network.size) if by_count else influence(network)
    return float(sway.sum() ** 2 / (sway**2).sum())


def pilot_paths(scenario: Scenario, times: np.ndarray) -> np.ndarray | None:
    """Shares by path, time and class; None where the equations are too stiff or too many to follow."""
    # A kind of run that could move the mean by the tolerance then turns up about six times.
    paths = int(np.clip(6 / scenario.validation.tolerance, _FEWEST_PATHS, _MOST_PATHS))
    model, until = scenario.model, times[-1]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # a path below 0 has lost that class, which is the point
            division = Stratification(scenario, until)
            strata, stages = division.strata, division.stages
            steps = max(until * _fastest_rate(scenario, division) / _STEP, 200)
            each = (steps + len(times)) * (len(model.transitions) + 4) * len(strata.cells)
            allowed = max(_LEAST_WORK, work_per_time(scenario) * until * scenario.run.replicates / 4)
            if not each * _FEWEST_PATHS <= allowed:
                return None
            paths = min(paths, int(allowed / each))
            size, seed = max(effective_size(scenario), 1), scenario.run.seed
            found = langevin_paths(
                model, times, size, paths, seed, step=until / steps, stages=stages, strata=strata
            )
    except InputError:
        return None
    return None if found.blown_up.any() else found.shares.clip(0, 1)


def _fastest_rate(scenario: Scenario, division: Stratification) -> float:
    model, strata, stages, until = scenario.model, division.strata, division.stages, scenario.run.until
    starts = [stage.time for stage in stages]
    times = np.unique(np.r_[starts, until * np.linspace(0, 1, 9), until * np.geomspace(1e-3, 1, 7)])
    fields = [StratifiedField(model, strata, stage) for stage in stages]
    path = solve_strata(model, strata, stages, times, 1e-6)
    with np.errstate(all="ignore"):
        return max(
            np.abs(jacobian(fields[stage - 1].drift, state.ravel())).sum(axis=0).max()
            for stage, state in zip(np.searchsorted(starts, times, "right"), path, strict=True)
        )


def pilot(scenario: Scenario) -> Pilot:
    """What a scenario's rules say about the scatter of its runs."""
    times, classes = scenario.times, len(scenario.model.classes)
    kept = times[np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int))]
    paths = pilot_paths(scenario, kept)
    picks = [one.at for one in scenario.interventions if one.who.pick != "everyone" and one.at <= times[-1]]
    found = Pilot.ignorant(len(times), classes)
    if paths is not None:
        # The paths leave out the network, and the luck of whom an intervention picks.
        thinned = Pilot.of(paths, faithful=scenario.well_mixed and not picks)
        sd, reach = (
            np.transpose([np.interp(times, kept, column) for column in values.T])
            for values in (thinned.sd, thinned.reach)
        )
        found = Pilot(sd, reach, thinned.turns if len(kept) == len(times) else found.turns, thinned.faithful)
    # Every run starts from the same counts, and a pick can fall either way for at least one person.
    found.sd[0] = found.reach[0] = 0
    for values in (found.sd, found.reach):
        after = times >= min(picks, default=np.inf)
        values[after] = np.maximum(values[after], 1 / scenario.size)
    return found
