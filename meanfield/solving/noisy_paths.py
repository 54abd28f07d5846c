"""Sample paths of a model's stochastic differential equations, and those of demographic noise."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meanfield.display import style
from meanfield.display.cards import Shown, thinned
from meanfield.display.path_plots import plot_shares
from meanfield.errors import InputError, notify, suggest
from meanfield.language.definition import Definition
from meanfield.solving.drift import living_shares
from meanfield.solving.integrable import jacobian
from meanfield.solving.integration import MAX_VALUES, checked_times
from meanfield.solving.sde_steps import Diffusion, sample, time_grid
from meanfield.solving.strata import Stage, Strata, StratifiedField, solve_strata

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each scheme's default step, as a share of the equations' shortest time scale.
SCHEMES = {"heun": 0.1, "euler": 0.01}


@dataclass(frozen=True, eq=False, repr=False)
class SamplePaths(Shown):
    """Paths of a stochastic differential equation.

    Attributes:
        model: The model.
        time: The times reported.
        places: The share of all places, by path, time, state and stratum; NaN once a path has blown up.
        outside: Whether each path ever left [0, 1]. Such paths are kept as they are.
        seed: The seed that repeats them.
        step: The longest time step.
    """

    model: Definition
    time: np.ndarray
    places: np.ndarray
    outside: np.ndarray
    seed: int
    step: float

    def _card(self) -> list[Any]:
        return [
            f"{len(self.places):,} sample paths of {self.model.name}",
            "Their mean:",
            thinned(self.mean()),
        ]

    @property
    def shares(self) -> np.ndarray:
        """Shares of the living, by path, time and class."""
        return living_shares(self.places[:, :, : len(self.model.classes)].sum(axis=3).T).T

    @property
    def blown_up(self) -> np.ndarray:
        """Whether each path grew without bound, or met an undefined rate, after leaving [0, 1]."""
        return np.isnan(self.places[:, -1, 0, 0])

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=pd.Index(self.time, name="time"), columns=list(self.model.classes))

    def mean(self) -> pd.DataFrame:
        """Each class's mean share over the paths that did not blow up."""
        return self._table(self.shares[~self.blown_up].mean(axis=0))

    def sd(self) -> pd.DataFrame:
        """The standard deviation of each class's share over those paths; 0 for a single one."""
        kept = self.shares[~self.blown_up]
        return self._table((kept - kept[0]).std(axis=0, ddof=min(len(kept) - 1, 1)))

    def table(self) -> pd.DataFrame:
        """Every path: a row for each replicate and time, a column for each class."""
        index = pd.MultiIndex.from_product([range(len(self.places)), self.time], names=["replicate", "time"])
        return pd.DataFrame(
            self.shares.reshape(len(index), -1), index=index, columns=list(self.model.classes)
        )

    @style.drawing
    def plot(self) -> Figure:
        """The mean over the first paths."""
        return plot_shares(
            self.model, {"": self.mean()}, f"mean of {sum(~self.blown_up):,} paths", self.shares
        )


def langevin_paths(
    model: Definition,
    times: Any,
    size: float,
    paths: int = 100,
    seed: int | None = None,
    *,
    step: float | None = None,
    scheme: str = "heun",
    stages: Sequence[Stage] = (),
    strata: Strata | None = None,
) -> SamplePaths:
    """Paths of the mean field plus the demographic noise of ``size`` people (places, if it is open).

    Each flow f carries noise √(f / size) dw. That fails where a class is down to a few people: a share
    may then fall below 0, which is reported. The share is kept as it is, but others see it as 0 and its
    flows carry no noise. Other arguments are as in ``ito.ito_paths``; ``strata`` divides the population.
    """
    if not 1 <= size < np.inf:
        raise InputError(f"size is {size}, but it must be a number of people, 1 or more.")
    divided = strata or Strata.single(model)

    def diffusion(stage: Stage) -> Diffusion:
        field = StratifiedField(model, divided, stage)

        def kick(_: np.ndarray, fluxes: np.ndarray, increments: np.ndarray, step: float) -> np.ndarray:
            return field.net(np.sqrt(np.maximum(fluxes, 0) / size) * increments.reshape(fluxes.shape))

        return Diffusion(field, len(model.transitions) * len(divided.cells), kick)

    stages = stages or [Stage(0.0, model.parameters)]
    return draw_paths(model, divided, stages, diffusion, times, paths, seed, step, scheme, 0.0)


def draw_paths(
    model: Definition,
    strata: Strata,
    stages: Sequence[Stage],
    diffusion: Callable[[Stage], Diffusion],
    times: Any,
    paths: int,
    seed: int | None,
    step: float | None,
    scheme: str,
    noise_rate: float,
) -> SamplePaths:
    times = checked_times(times)
    _check_options(paths, seed, step, scheme)
    if len(times) * paths * strata.start.size > MAX_VALUES:
        raise InputError(
            f"{paths:,} paths at {len(times):,} times pass the limit of {MAX_VALUES:,} numbers. "
            "Ask for fewer paths or fewer times."
        )
    diffusions = [diffusion(stage) for stage in stages if stage.time <= times[-1]]
    fastest = max(_fastest_rate(diffusions, times[-1]), 5 * noise_rate)
    step = step or min(SCHEMES[scheme] / max(fastest, 1e-300), (times[-1] or 1.0) / 200)
    seed = secrets.randbits(32) if seed is None else int(seed)
    found, outside = sample(
        diffusions, time_grid(diffusions, times, step), times, paths, seed, scheme == "heun"
    )
    if outside.any():
        notify(f"{outside.sum():,} of {paths:,} paths left [0, 1] at some time. They are kept, not clipped.")
    result = SamplePaths(model, times, found, outside, seed, float(step))
    if result.blown_up.all():
        raise InputError(
            "Every path left [0, 1] and then grew without bound or met an undefined rate. "
            "Lower the noise, ask for more paths or end the run sooner."
        )
    if result.blown_up.any():
        notify(
            f"{result.blown_up.sum():,} of those then grew without bound or met an undefined rate. "
            "They end there, and the mean and standard deviation leave them out."
        )
    return result


def _check_options(paths: Any, seed: Any, step: Any, scheme: str) -> None:
    if scheme not in SCHEMES:
        raise InputError(f"scheme: {scheme} is no scheme. {suggest(scheme, SCHEMES)}")
    if not isinstance(paths, Integral) or int(paths) < 1:
        raise InputError(f"paths is {paths!r}, but it must be a whole number, 1 or more.")
    if seed is not None and (not isinstance(seed, Integral) or int(seed) < 0):
        raise InputError(f"seed is {seed!r}, but it must be a whole number, 0 or more.")
    if step is not None and not 0 < step < np.inf:
        raise InputError(f"step is {step!r}, but it must be a time above 0.")


def _fastest_rate(diffusions: Sequence[Diffusion], until: float) -> float:
    """The largest norm of the Jacobian along the mean field, whose rates are thereby checked too."""
    fields = [diffusion.field for diffusion in diffusions]
    starts = [field.time for field in fields]
    times = np.unique(np.r_[starts, until * np.linspace(0, 1, 21), until * np.geomspace(1e-3, 1, 12)])
    path = solve_strata(fields[0].model, fields[0].strata, [field.stage for field in fields], times, 1e-7)
    with np.errstate(all="ignore"):
        return max(
            np.abs(jacobian(fields[stage - 1].at(time).drift, state.ravel())).sum(axis=0).max()
            for stage, time, state in zip(np.searchsorted(starts, times, "right"), times, path, strict=True)
        )
