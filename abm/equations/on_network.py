"""A scenario as the equations of its own network: its ties, how people start, and who is reached."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from abm.equations.stratification import Stratification
from abm.ground import seeds
from abm.ground.memory import require_memory
from abm.people.starts import starting_counts
from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.varying import held
from meanfield.solving.applicability import require_no_lag
from meanfield.solving.on_network.field import NAME, Phase, curved_draws
from meanfield.solving.on_network.paths import MAX_TOTAL_WORK, chances_over_time
from meanfield.solving.on_network.web import MAX_WORK, Web
from meanfield.solving.pairs import Ties, solve_pairs
from meanfield.solving.strata import Stage

if TYPE_CHECKING:
    from abm.scenarios import Scenario

MAX_STATES = 24  # of a person, over all layers
_PEOPLE_PLACED = 50_000  # over all the clustered starts that are averaged
_BYTES_A_CHANCE = 200  # in the solver's stages, and seen from both ends


def placements(scenario: Scenario) -> list[np.ndarray]:
    """Each person's state, in enough starts to average over; none if they are placed at random."""
    people, population = scenario.people(), scenario.population
    if not population.class_from and population.assortativity is None:
        return []
    draws = 1 if population.class_from else int(np.clip(_PEOPLE_PLACED // people.size, 1, 50))
    rng = np.random.default_rng(seeds.for_ensemble(scenario.run.seed, seeds.START))
    return [scenario.starting_states(people, rng) for _ in range(draws)]


def web_of(scenario: Scenario, states: int, effort: float = 1.0) -> Web:
    """The pairs of the scenario's network; that of replicate 0, if it is redrawn."""
    network = scenario.people().network
    assert network is not None
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    named = sparse.csr_array((weights, network.contacts, network.offsets), (network.size, network.size))
    web = Web.of(named, scenario.network.influence == "count", states, effort * MAX_WORK)
    require_memory(
        _BYTES_A_CHANCE * len(web.ends) * states**2, "The network's equations", "Use the method pair."
    )
    return web


def _start(scenario: Scenario, web: Web) -> tuple[np.ndarray, np.ndarray]:
    count, size = len(scenario.model.states), web.size
    if not (placed := placements(scenario)):  # the head counts are fixed, and dealt out without replacement
        heads = starting_counts(scenario.model, size).astype(float)
        both = (np.outer(heads, heads) - np.diag(heads)) / max(size * (size - 1), 1)
        return np.tile(heads / size, (size, 1)), np.tile(both, (len(web.ends), 1, 1))
    singles, pairs = np.zeros((size, count)), np.zeros((len(web.ends), count, count))
    for states in placed:
        singles[np.arange(size), states] += 1 / len(placed)
        pairs[np.arange(len(pairs)), *states[web.owners[web.ends]].T] += 1 / len(placed)
    return singles, pairs


def phases_of(division: Stratification, stages: list[Stage], states: int) -> list[Phase]:
    """The stages person by person. A person's layers are those strata of their cell that hold anyone."""
    cells, of_people = division.strata.cells, division.cells_of_people
    strata = np.arange(cells.max() + 1)[:, None]  # by cell and layer; -1 where a cell has fewer
    phases = []
    for stage in stages:
        jumps = None
        if stage.transfers:
            # Where each old state's people go: by state, stratum, old layer and old state.
            moved: np.ndarray = np.zeros((states, len(cells), strata.shape[1], states))
            for (_, layer), stratum in np.ndenumerate(strata):
                moved[:, stratum, layer] += np.eye(states) * (stratum >= 0)
            moved = moved.reshape(states, len(cells), -1)
            stage.transfer(moved)
            held = [np.flatnonzero((cells == cell) & moved.any(axis=(0, 2))) for cell in range(len(strata))]
            if (layers := max(map(len, held))) * states > MAX_STATES:
                raise NotApplicable(
                    f"{NAME} does not apply here: programmes that pick by chance leave a person with "
                    f"{layers * states} possible states, and the limit is {MAX_STATES}."
                )
            strata = np.array([np.pad(one, (0, layers - len(one)), constant_values=-1) for one in held])
            by_cell = moved[:, strata].transpose(1, 2, 0, 3) * (strata >= 0)[:, :, None, None]
            jumps = by_cell.reshape(len(strata), layers * states, -1)[of_people]
        own = np.where(strata >= 0, strata, strata[:, :1])[of_people].T
        values = {name: value[own] if np.ndim(value) else value for name, value in stage.parameters.items()}
        phases.append(Phase(stage.time, values, strata.shape[1], jumps))
    return phases


def follow_people(
    scenario: Scenario, times: np.ndarray, keep: Callable[[np.ndarray], np.ndarray], effort: float = 1.0
) -> np.ndarray:
    """What ``keep`` makes of each person's chances (person, state), at each time.

    ``effort`` is the share of the method's limit on work that it may use.
    """
    model, division = scenario.model, Stratification(scenario, times[-1])
    stages = division.stages
    require_no_lag(model, stages, NAME)
    own = {
        rates.own(name).name: column for name, column in scenario.own().items()
    }  # person by person, not binned
    phases = [
        replace(
            one,
            parameters={
                **one.parameters,
                **{name: np.tile(column, (one.layers, 1)) for name, column in own.items()},
            },
        )
        for one in phases_of(division, stages, len(model.states))
    ]
    web = web_of(scenario, len(model.states) * max(phase.layers for phase in phases), effort)
    if curved_draws(model, web):  # the pair approximation says whether such a rate can be followed by pairs
        contacts = np.count_nonzero(web.weights) / np.count_nonzero(web.pressures)
        means = {name: float(column.mean()) for name, column in scenario.own().items()}
        solve_pairs(held(model, 0.0, means)[0], Ties.regular(max(round(contacts), 1)), times)
    return chances_over_time(model, web, _start(scenario, web), phases, times, keep, effort * MAX_TOTAL_WORK)
