"""A scenario's equations: the mean field that its agents are compared with, and its refinements."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.equations.cells import cell_values
from abm.equations.on_network import follow_people, placements
from abm.equations.rewired import rewired_pairs
from abm.equations.stratification import Stratification, untargeted_stages
from abm.equations.tie_kinds import measure_ties
from meanfield.display import style
from meanfield.display.path_plots import plot_shares
from meanfield.errors import InputError, NotApplicable, notify, suggest
from meanfield.ito import ito_paths
from meanfield.language.varying import require_alike
from meanfield.solving import linear_noise
from meanfield.solving.integration import checked_times
from meanfield.solving.mean_paths import share_table
from meanfield.solving.noisy_paths import SamplePaths, langevin_paths
from meanfield.solving.pairs import solve_pairs
from meanfield.solving.strata import solve_strata

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.scenarios import Scenario

METHODS = {
    "ode": "mean field",
    "pair": "pair approximation",
    "degree": "degree-based mean field",
    "network": "network's equations",
    "sde": "stochastic equations",
    "langevin": "mean field with demographic noise",
}
RANDOM_METHODS = ("sde", "langevin")
SMOOTH_METHODS = ("ode", "degree", "pair", "network")  # from the simplest
_AFFORDABLE = 0.015  # of the limit of the method network: a few seconds


def solve(
    scenario: Scenario, method: str = "ode", *, times: Any = None, by_group: bool = False
) -> pd.DataFrame:
    """Solve a scenario's equations, with its groups and interventions.

    Args:
        scenario: What to solve.
        method: ``"ode"`` is the mean field, with the lag if there is one. ``"pair"`` adds that contacts are
            few and lasting, and ``"degree"`` that some people have more than others. ``"network"``
            follows every person and tie. ``"sde"`` and
            ``"langevin"`` give the mean of ``sample_paths``.
        times: Rising times to report at, in place of the scenario's.
        by_group: Give shares within each group, indexed by group and time.

    Returns:
        Each class's share of the living (a column) at each time. A report at the time of a move shows the
        state after it.

    Raises:
        NotApplicable: If the method does not hold for this scenario; the message says why.
    """
    if method not in METHODS:
        raise InputError(f"method: {method} is no method. {suggest(method, METHODS)}")
    if by_group and not scenario.groups.by:
        raise InputError('There are no groups to split by. Name an attribute, as in groups.by = "sex".')
    if method in RANDOM_METHODS:
        if by_group:
            raise InputError(
                f"The method {method} gives no split by group. Use one of {', '.join(SMOOTH_METHODS)}."
            )
        return sample_paths(scenario, method, times=times).mean()
    return _solved(scenario, method, _times(scenario, times), by_group)


def require_network(scenario: Scenario, method: str) -> None:
    """Refuse a method that needs a network, or a lasting one, where there is none."""
    if method != "ode" and scenario.well_mixed:
        raise NotApplicable(
            f"The method {method} needs a network, and this population is well mixed. "
            'Give one, as in network = { kind = "regular", mean_degree = 10 }.'
        )
    if method != "ode" and scenario.ties_change and not (scenario.ties and method == "pair"):
        change, instead = ("[ties]", "pair") if scenario.ties else ("network.waves", "ode")
        raise NotApplicable(f"The method {method} needs ties that last, and here is {change}. Use {instead}.")


def _solved(
    scenario: Scenario, method: str, times: np.ndarray, by_group: bool, effort: float = 1.0
) -> pd.DataFrame:
    require_network(scenario, method)
    model = scenario.model
    if method == "pair" and scenario.ties:
        return share_table(model, times, rewired_pairs(scenario, times, by_group, placements(scenario))[0])
    if method == "pair":
        path, groups, names = _pairs(scenario, times, by_group)
    elif method == "network":
        people = scenario.people()
        names, groups = people.group_names, np.arange(max(len(people.group_names), 1))
        members = np.zeros(people.size, int) if people.groups is None else people.groups

        def by_groups(chances: np.ndarray) -> np.ndarray:
            return np.array([np.bincount(members, column, len(groups)) for column in chances.T]) / people.size

        path = follow_people(scenario, times, by_groups, effort)
    else:
        division = Stratification(scenario, times[-1], by_degree=method == "degree")
        path = solve_strata(model, division.strata, division.stages, times)
        groups, names = division.groups, division.group_names
    if not by_group:
        return share_table(model, times, path.sum(axis=2))
    amounts = (path[:, :, groups == group].sum(axis=2) for group in range(len(names)))
    return pd.concat([share_table(model, times, part) for part in amounts], keys=names, names=["group"])


def chances(scenario: Scenario, *, times: Any = None) -> pd.DataFrame:
    """Each person's chance of each class (a column), by time and label, from the method ``"network"``.

    In an open population a row is a place, and sums to the chance that it is filled.
    """
    require_network(scenario, "network")
    classes = list(scenario.model.classes)
    times = checked_times(_times(scenario, times), scenario.size * len(classes))
    path = follow_people(scenario, times, lambda chances: chances[:, : len(classes)])
    index = pd.MultiIndex.from_product([times, list(scenario.people().labels)], names=["time", "person"])
    return pd.DataFrame(path.reshape(-1, len(classes)), index, classes)


def alike(scenario: Scenario, *, times: Any = None) -> pd.Series:
    """The share of ties within a class over time, by the pair approximation with ``[ties]``."""
    if not scenario.ties:
        raise NotApplicable("The equations give how alike contacts are for a scenario with [ties].")
    times = _times(scenario, times)
    return pd.Series(
        rewired_pairs(scenario, times, False, placements(scenario))[1],
        pd.Index(times, name="time"),
        name="alike",
    )


def solve_cheaply(
    scenario: Scenario, method: str, times: Any = None, effort: float = _AFFORDABLE
) -> pd.DataFrame:
    """As ``solve``, but the method ``"network"`` is refused where it would take more than some seconds."""
    return _solved(scenario, method, _times(scenario, times), False, effort)


def solve_best(
    scenarios: Sequence[Scenario], times: Any = None, effort: float = _AFFORDABLE
) -> tuple[str, list[pd.DataFrame]]:
    """The best method that applies to all of some scenarios and is affordable, and each one's solution.

    A well-mixed scenario among them keeps its mean field.
    """
    for method in ("network", "pair") * any(not one.well_mixed for one in scenarios):
        with contextlib.suppress(InputError, MemoryError):
            return method, [
                solve_cheaply(one, "ode" if one.well_mixed else method, times, effort) for one in scenarios
            ]
    return "ode", [solve(one, times=times) for one in scenarios]


def solve_if_possible(scenarios: Sequence[Scenario], best: bool = False) -> tuple[str, list[pd.DataFrame]]:
    """The mean field, or as ``solve_best``. NaN, with a notice that says why, if nothing can be solved."""
    try:
        return solve_best(scenarios) if best else ("ode", [solve(one) for one in scenarios])
    except (InputError, MemoryError) as error:
        cause = str(error) or "They need too much memory."
        notify(f"The agents' results stand without the equations, which could not be solved. {cause}")
        return "ode", [
            pd.DataFrame(np.nan, pd.Index(one.times, name="time"), list(one.model.classes))
            for one in scenarios
        ]


def sample_paths(
    scenario: Scenario, method: str = "sde", *, times: Any = None, **options: Any
) -> SamplePaths:
    """Paths of the stochastic equations, one for each of the scenario's replicates, from its seed.

    ``"langevin"`` adds to the mean field the demographic noise of the scenario's size. ``"sde"`` adds the
    model's own Itô terms, and is ``"langevin"`` for a model with none. ``options`` are ``step`` and
    ``scheme``, as in ``meanfield.ito.ito_paths``.
    """
    if method not in RANDOM_METHODS:
        raise InputError(f"method: {method} has no sample paths. {suggest(method, RANDOM_METHODS)}")
    model, times, run = scenario.model, _times(scenario, times), scenario.run
    if method == "sde" and model.noise:
        _require_one_population(scenario, "The Itô system")
        stages = untargeted_stages(scenario, times[-1], "The Itô system")
        return ito_paths(model, times, run.replicates, run.seed, stages=stages, **options)
    if method == "sde":
        notify(
            f"{model.name} has no Itô terms, so the noise is demographic, for a size of {scenario.size:,}."
        )
    if not scenario.well_mixed:
        notify("The paths have the noise of a mixed population. On this network the agents' may differ.")
    division = Stratification(scenario, times[-1])
    options |= {"stages": division.stages, "strata": division.strata}
    return langevin_paths(model, times, scenario.size, run.replicates, run.seed, **options)


def variance(scenario: Scenario, *, times: Any = None) -> pd.DataFrame:
    """The variance of each class's share over replicates, by the linear-noise approximation.

    Raises:
        NotApplicable: On a network, with a lag, or where groups or interventions treat people differently.
    """
    name, times = "The linear-noise approximation", _times(scenario, times)
    if not scenario.well_mixed:
        raise NotApplicable(f"{name} holds for a well-mixed population, and this one is on a network.")
    _require_one_population(scenario, name)
    for number, one in enumerate(scenario.interventions, 1):
        if one.at <= times[-1] and one.who.pick != "everyone":
            raise NotApplicable(f"{name} leaves out the luck of whom interventions[{number}] picks.")
    stages = untargeted_stages(scenario, times[-1], name)
    return linear_noise.variance(scenario.model, times, scenario.size, stages)


@style.drawing
def plot(scenario: Scenario, solution: pd.DataFrame | SamplePaths, method: str = "ode") -> Figure:
    """Draw what ``solve`` or ``sample_paths`` returned, with programmes marked on the time axis."""
    paths, title = None, METHODS[method]
    if isinstance(solution, SamplePaths):
        title += f", mean of {sum(~solution.blown_up):,} paths"
        paths, solution = solution.shares, solution.mean()
    panels = {"": solution}
    if solution.index.nlevels > 1:
        names = solution.index.unique("group")
        panels = {f"{scenario.groups.by}: {name}": solution.loc[name] for name in names}
    end = solution.index.get_level_values("time").max()
    programmes = [(start, min(stop, end)) for start, stop in scenario.programmes if start <= end]
    return plot_shares(scenario.model, panels, title, paths, programmes, scenario.name)


def _times(scenario: Scenario, times: Any) -> np.ndarray:
    return checked_times(scenario.times if times is None else times)


def _require_one_population(scenario: Scenario, approximation: str) -> None:
    require_alike(scenario.model, approximation)
    if scenario.groups.parameters:
        raise NotApplicable(f"{approximation} has one set of parameters, and here groups have their own.")


def _pairs(
    scenario: Scenario, times: np.ndarray, by_group: bool
) -> tuple[np.ndarray, np.ndarray, Sequence[str]]:
    """The pair approximation by time, state and cell; each cell's group; and the groups' names."""
    people = scenario.people()
    assert people.network is not None
    groups = people.groups if by_group or scenario.groups.parameters else None
    kinds = measure_ties(people.network, groups, scenario.network.influence == "count")
    cell_groups = cell_values(kinds.cells, np.zeros(people.size, int) if groups is None else groups)
    names = [None if groups is None else people.group_names[group] for group in cell_groups]
    stages = untargeted_stages(scenario, times[-1], "The pair approximation", names)
    start = None
    if placed := placements(scenario):
        singles, pairs = zip(
            *(kinds.start(states, len(scenario.model.states)) for states in placed), strict=True
        )
        start = np.mean(singles, axis=0), np.mean(pairs, axis=0)
    return solve_pairs(scenario.model, kinds.ties, times, stages, start), cell_groups, people.group_names
