"""Where a scenario's equations come to rest, how long that takes, and which classes a run can regain."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abm.equations import solve
from abm.scenarios import Scenario
from meanfield.analysis.equilibria import find_equilibria
from meanfield.errors import NotApplicable
from meanfield.model import Model
from meanfield.solving.drift import transition_rates

DECAY_TIMES = 8  # the horizon, in units of the slowest decay; the second half is averaged
_WITHOUT_DECAY = 10  # the horizon in units of the run's length, where no eigenvalue gives one
_DOUBLINGS = 4
_GROWTH_TIMES = 15  # in which a gap from an unstable state grows three million times
_TURNS = 4  # a path that turns more often than this, late on, is taken to circle


@dataclass(frozen=True, eq=False)
class Rest:
    """The states that a scenario's runs are compared with.

    Attributes:
        shares: By state and class.
        stability: Each state's; ``"reached"`` for the one that equations with several strata run into.
        slowest: The real part of the slowest eigenvalue of any stable state, if there is one.
        start: When the last intervention starts or ends.
        span: How long after that to run, so that the second half is at rest.
        goal: The state that the equations come to from the start; ``None`` if they are still on their way.
    """

    shares: np.ndarray
    stability: tuple[str, ...]
    slowest: float | None
    start: float
    span: float
    goal: int | None

    @property
    def attracting(self) -> np.ndarray:
        """Which states runs can be expected to stay at. Marginal ones count only if none is stable."""
        kinds = np.array(self.stability)
        return kinds == "stable" if "stable" in self.stability else kinds != "unstable"


def at_rest(scenario: Scenario, classes: Sequence[str], rest: Rest, horizon: float) -> bool:
    """Whether the equations stay near one state through the second half of a run that ends at ``horizon``."""
    times = rest.start + (horizon - rest.start) * np.linspace(0.5, 1, 21)
    late = solve(scenario, times=times)[list(classes)].to_numpy()
    return np.abs(late - rest.shares[:, None]).max(axis=(1, 2)).min() <= scenario.validation.tolerance / 2


def lasting_parameters(scenario: Scenario) -> list[dict[str, float]]:
    """The distinct sets of parameters that people have once the last intervention has started or ended."""
    time, everything = max(scenario.moments, default=0.0), range(len(scenario.interventions))
    groups = scenario.people().group_names if scenario.groups.parameters else (None,)
    sets = (
        scenario.parameters_at(time, group, treated)
        for group in groups
        for treated in ((), everything, *([number] for number in everything))
    )
    return list({tuple(values.values()): values for values in sets}.values())


def find_rest(scenario: Scenario, classes: Sequence[str]) -> Rest:
    """The equilibria under the parameters that last, and the time that the equations need to reach one."""
    sets, start = lasting_parameters(scenario), max(scenario.moments, default=0.0)
    model = scenario.model.with_parameters(sets[0])
    if not model.births and any(one.move for one in scenario.interventions):
        # A move can change the totals of fixed subgroups, which the equilibria keep.
        model = model.with_initial(solve(scenario, times=[start]).iloc[0].to_dict())
    found = find_equilibria(model)
    equilibria = sorted(found, key=lambda one: ("stable", "marginal", "unstable").index(one.stability))
    rates = [
        one.eigenvalues[0].real for one in equilibria if one.stability == "stable" and len(one.eigenvalues)
    ]
    slowest, near = max(map(float, rates), default=None), scenario.validation.tolerance / 2
    span = _WITHOUT_DECAY * scenario.run.until if slowest is None else DECAY_TIMES / -slowest
    span = max(span, scenario.run.until - start)
    isolated = len(sets) == 1 and not any(one.continuum for one in equilibria)
    if isolated and all(one.stability == "unstable" for one in equilibria):
        cause = "Every equilibrium is unstable, so the equations never come to rest."
        raise NotApplicable(cause if equilibria else found.note)
    shares = np.array([[one.shares[name] for name in classes] for one in equilibria])
    for doubling in range(_DOUBLINGS + 1):
        # A slow take-off or a long lag can hold the path far from rest for longer than the eigenvalue says.
        late = solve(scenario, times=start + span * np.linspace(0.5, 1, 21))[list(classes)].to_numpy()
        targets = shares if isolated else late[-1:]
        gaps = np.abs(late - targets[:, None]).max(axis=(1, 2))
        goal = int(gaps.argmin()) if gaps.min() <= (near if isolated else near / 4) else None
        if isolated and goal is not None and equilibria[goal].stability == "unstable":
            # The path may only be lingering there, so look again when any gap has had time to grow.
            far = start + span + _GROWTH_TIMES / abs(equilibria[goal].eigenvalues[0].real)
            _refuse_a_cycle(scenario, far - span, far)
            if np.abs(solve(scenario, times=[far])[list(classes)].to_numpy() - shares[goal]).max() > near:
                goal = None
        if goal is not None or doubling == _DOUBLINGS:
            break
        span *= 2
    if goal is None:
        _refuse_a_cycle(scenario, start + span / 2, start + span)
    if isolated:
        return Rest(shares, tuple(one.stability for one in equilibria), slowest, start, span, goal)
    if goal is None:
        raise NotApplicable(f"The equations have not come to rest by time {start + span:,.6g}.")
    return Rest(late[-1:], ("reached",), None, start, span, goal)


def _refuse_a_cycle(scenario: Scenario, first: float, last: float) -> None:
    late = solve(scenario, times=np.linspace(first, last, 2_001))
    spans = (late.max() - late.min())[late.diff().gt(0).astype(int).diff().abs().sum() > _TURNS]
    if spans.max() > scenario.validation.tolerance / 2:
        ranges = ", ".join(
            f"{name} from {late[name].min():.3f} to {late[name].max():.3f}" for name in spans.index
        )
        raise NotApplicable(
            f"From this start the equations do not come to rest, so there is no equilibrium to hold the runs "
            f"to. At time {last:,.6g} they still rise and fall: {ranges}."
        )


def reachable(model: Model, present: np.ndarray, parameter_sets: Sequence[Mapping[str, float]]) -> np.ndarray:
    """The classes that can ever hold someone, when only those ``present`` do now."""
    count, position = len(model.classes), model.states.index
    found = np.append(present, True)  # a vacant place is taken to be always at hand
    while found[:count].any():
        alone = np.eye(count)[:, found[:count]]
        even = alone.mean(axis=1, keepdims=True)
        mixtures, before = np.c_[even, alone, 0.9 * alone + 0.1 * even], found.sum()
        for parameters in parameter_sets:
            with np.errstate(all="ignore"):
                rates = transition_rates(model, mixtures, occupied=0.5, parameters=parameters)
            for move, rate in zip(model.transitions, rates, strict=True):
                found[position(move.target)] |= found[position(move.source)] and np.any(rate > 0)
        if found.sum() == before:
            break
    return found[:count]
