"""Sets of parameters to try a claim on, with what the general numerical methods find for each.

Nothing here uses a paper's formulas except ``Case.closed``, which supplies corrections.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from meanfield.analysis.equilibria import Equilibrium, find_equilibria
from meanfield.analysis.next_generation import reproduction_number
from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.solving.drift import drift
from meanfield.solving.mean_paths import solve

PRESENT = 1e-9  # a share above this counts as present


class Case:
    """A model with one set of parameters, which ``p`` holds as attributes."""

    def __init__(self, model: Model, **changes: float) -> None:
        self.model = model.with_parameters({name: float(value) for name, value in changes.items()})
        self.p: Any = SimpleNamespace(**self.model.parameters)

    def but(self, **changes: float) -> Case:
        """The same case with some parameters changed."""
        return Case(self.model, **changes)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Every feasible equilibrium, found from the flows."""
        return list(find_equilibria(self.model))

    @cached_property
    def R0(self) -> float | None:
        """The next-generation number, found from the flows."""
        return reproduction_number(self.model).value

    @cached_property
    def closed(self) -> Findings:
        """What peerweight's own version of the paper's formulas gives."""
        return self.model.closed_forms(self.model) if self.model.closed_forms else Findings()

    def closed_shares(self, name: str) -> list[float] | None:
        """The shares of one of those formulas' equilibria, if it exists."""
        shares = self.closed.equilibrium(name).shares
        return list(shares.values()) if shares else None

    def having(self, *present: str, without: Sequence[str] = ()) -> list[Equilibrium]:
        """The equilibria with these classes present and those absent, most of the first class first."""
        found = [
            one
            for one in self.equilibria
            if all(one.shares[name] > PRESENT for name in present)
            and all(one.shares[name] <= PRESENT for name in without)
        ]
        return sorted(found, key=lambda one: [-one.shares[name] for name in present])

    def shares(self, *present: str, without: Sequence[str] = ()) -> list[float] | None:
        """The shares at the first such equilibrium, if there is one."""
        return next((list(one.shares.values()) for one in self.having(*present, without=without)), None)

    def stability(self, *present: str, without: Sequence[str] = ()) -> str | None:
        """The stability of the first such equilibrium, if there is one."""
        return next((one.stability for one in self.having(*present, without=without)), None)

    def path(self, until: float, steps: int = 1) -> pd.DataFrame:
        """The shares over time, from the model's start."""
        return solve(self.model, np.linspace(0, until, steps + 1))

    def end(self, until: float, start: Sequence[float] | None = None) -> list[float]:
        """The shares at a late time, from this start or the model's, which is closed and has no lag."""
        # Long after the path has settled the equations are stiff, which LSODA takes in a few steps.
        path = solve_ivp(
            lambda _, state: drift(self.model, state),
            (0, until),
            self.model.start if start is None else start,
            "LSODA",
            rtol=1e-6,
            atol=1e-10,
        )
        return list(path.y[:, -1])


def around(
    centre: Case, count: int, factor: float = 3, fixed: Sequence[str] = (), seed: int = 1
) -> list[Case]:
    """Seeded random cases, each parameter that is not ``fixed`` within a factor of the centre's."""
    rng = np.random.default_rng(seed)
    free = {name: value for name, value in centre.model.parameters.items() if name not in fixed}
    return [
        centre.but(**{name: value * factor ** rng.uniform(-1, 1) for name, value in free.items()})
        for _ in range(count)
    ]


def spread(cases: Iterable[Case], kind: Callable[[Case], Hashable], each: int) -> list[Case]:
    """The first few cases of each kind, so that rare regimes are tried without solving every case."""
    seen: Counter[Hashable] = Counter()
    kept = []
    for case in cases:
        seen[key := kind(case)] += 1
        if seen[key] <= each:
            kept.append(case)
    return kept


def regime(case: Case) -> Hashable:
    """Which equilibria the closed forms expect, and how stable."""
    return tuple((one.name, one.stability) for one in case.closed.equilibria if one.exists)


def side(value: float, limit: float = 1.0) -> str:
    """The stability that a theorem gives when it asks for ``value`` below ``limit``."""
    return "marginal" if np.isclose(value, limit, rtol=1e-9) else "stable" if value < limit else "unstable"
