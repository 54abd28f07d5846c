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


@dataclass(frozen=True, eq=False)
class Rest:
    """The states that a scenario's runs are compared with.

    Attributes:
        shares: By state and class.
        stability: Each state's; ``"reached"`` for the one that equations with several strata run into.
        slowest: The real part of the slowest eigenvalue of any stable state, if there is one.
        start: When the last intervention starts or ends.
        span: How long after that to run, so that the second half is at rest.
    """

    shares: np.ndarray
    stability: tuple[str, ...]
    slowest: float | None
    start: float
    span: float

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
    found = find_equilibria(scenario.model.with_parameters(sets[0]))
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
        if np.abs(late - targets[:, None]).max(axis=(1, 2)).min() <= (near if isolated else near / 4):
            break
        if doubling == _DOUBLINGS and not isolated:
            raise NotApplicable(f"The equations have not come to rest by time {start + span:,.6g}.")
        span *= 2 if doubling < _DOUBLINGS else 1
    if isolated:
        return Rest(shares, tuple(one.stability for one in equilibria), slowest, start, span)
    return Rest(late[-1:], ("reached",), None, start, span)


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
