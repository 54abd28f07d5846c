"""Paths of a model's own Itô terms, which are centred on an equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from meanfield.analysis.equilibria import find_equilibria
from meanfield.errors import NotApplicable
from meanfield.language.definition import Definition
from meanfield.language.varying import require_alike, require_steady
from meanfield.solving.mean_paths import places
from meanfield.solving.noisy_paths import SamplePaths, draw_paths
from meanfield.solving.sde_steps import Diffusion
from meanfield.solving.strata import Stage, Strata, StratifiedField


def ito_paths(
    model: Definition,
    times: Any,
    paths: int = 100,
    seed: int | None = None,
    *,
    step: float | None = None,
    scheme: str = "heun",
    stages: Sequence[Stage] = (),
) -> SamplePaths:
    """Paths of the mean field plus σ (x − x*) dw for each class in ``model.noise``.

    x* is the stable equilibrium, and the last class with no noise of its own takes up the rest. Paths
    may leave [0, 1]; that is reported, and they are never clipped.

    Args:
        model: A model with ``noise``, with or without a lag.
        times: Rising times, from 0 up.
        paths: How many paths. Each depends only on the seed, its number and the grid of steps.
        seed: Left out, one is drawn and recorded.
        step: The longest time step. Left out, it follows from the fastest rate.
        scheme: ``"heun"`` (Heun's drift with Milstein's noise, strong order 1) or ``"euler"``
            (Euler–Maruyama, strong order ½).
        stages: Changes of parameters and moves, for everyone. The first is at time 0.

    Raises:
        NotApplicable: If the model has no Itô terms, no class left over or no stable equilibrium.
    """
    mend = "For the noise of a finite population, use the method langevin."
    require_steady(model, "The Itô system, which is centred on an equilibrium,", mend)
    require_alike(model, "The Itô system", mend)
    rest = [name for name in model.classes if name not in model.noise]
    if not model.noise:
        raise NotApplicable(
            f"{model.name} has no Itô terms: model.noise is empty. For the noise of a finite population, "
            "use the method langevin."
        )
    if not rest:
        raise NotApplicable(
            "model.noise lists every class. Leave one out, so that the shares still sum to 1."
        )
    noisy = [model.classes.index(name) for name in model.noise]
    identity = np.eye(len(model.states))
    changes = identity[:, noisy] - identity[:, [model.classes.index(rest[-1])]]
    strata, stages = Strata.single(model), stages or [Stage(0.0, model.parameters)]
    strengths = [[model.value(size, stage.parameters) for size in model.noise.values()] for stage in stages]

    def diffusion(stage: Stage) -> Diffusion:
        now = model.with_parameters(stage.parameters)
        centre = _stable_state(now)[noisy, None]
        sigma = np.array([[now.value(size)] for size in model.noise.values()])

        def kick(state: np.ndarray, _: np.ndarray, increments: np.ndarray, step: float) -> np.ndarray:
            factor = sigma * increments
            if scheme == "heun":
                factor = factor + (factor**2 - sigma**2 * step) / 2
            return changes @ ((state[noisy] - centre) * factor)

        return Diffusion(StratifiedField(model, strata, stage, signed=True), len(noisy), kick)

    return draw_paths(
        model, strata, stages, diffusion, times, paths, seed, step, scheme, np.max(strengths) ** 2
    )


def _stable_state(model: Definition) -> np.ndarray:
    """The stable equilibrium; of several, the nearest to where the mean field leads."""
    stable = [np.asarray(one.state) for one in find_equilibria(model) if one.stability == "stable"]
    if not stable:
        raise NotApplicable(
            f"The Itô terms are centred on a stable equilibrium, and {model.name} has none here."
        )
    if len(stable) == 1:
        return stable[0]
    late = places(model, [100 * model.until])[0]
    return min(stable, key=lambda state: np.abs(state - late).max())
