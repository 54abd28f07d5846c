"""Everything that ``analyse`` says about a model: the general results, and its paper's closed forms."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from meanfield.analysis.bifurcation import Bifurcation, bifurcation
from meanfield.analysis.equilibria import Equilibria, find_equilibria
from meanfield.analysis.jacobian import Field
from meanfield.analysis.next_generation import Reproduction, reproduction_number
from meanfield.analysis.thresholds import R0, crossings, sensitivity
from meanfield.display.cards import Shown
from meanfield.errors import notify
from meanfield.language.definition import Definition
from meanfield.language.findings import Findings

_SAME = 1e-6
_MOST_WORK = 60_000  # parameters × operations


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    """A model's thresholds and equilibria.

    Attributes:
        reproduction: R0 with its formula, or why there is none.
        found: The equilibria, with what the list rests on.
        findings: The paper's closed forms; empty for a user's own model.
        sensitivity: The indices of the threshold ``of``; empty where R0 is absent, zero or infinite.
        caveats: What a scenario has that the analysis follows or leaves out, in words.
    """

    model: Definition
    reproduction: Reproduction
    found: Equilibria
    findings: Findings
    sensitivity: pd.DataFrame
    of: str = R0
    caveats: tuple[str, ...] = ()

    def _card(self) -> list[Any]:
        table = self.equilibria.drop(columns="all eigenvalues")
        return [
            f"Analysis of {self.model.name}",
            *self.caveats,
            *self.reproduction.lines(),
            table,
            self.found.note,
        ]

    def __repr__(self) -> str:
        lines = [self.model.name, *self.caveats, *self.reproduction.lines()]
        table = self.equilibria.drop(columns="all eigenvalues").to_string()
        return "\n".join([*lines, table, self.found.note])

    @property
    def R0(self) -> float | None:
        """R0, or ``None`` where there is none to give; ``reproduction.note`` then says why."""
        return self.reproduction.value

    @property
    def thresholds(self) -> pd.DataFrame:
        """R0 and the paper's named thresholds, each with its ``value`` and ``meaning``."""
        rows: dict[str, tuple[float | None, str]] = {}
        if self.R0 is not None:
            rows[R0] = (self.R0, "Above 1, a few cases multiply; below 1, they die out.")
        rows |= {one.name: (one.value, one.meaning) for one in self.findings.thresholds}
        table = pd.DataFrame(
            list(rows.values()), pd.Index(list(rows), name="threshold"), ["value", "meaning"]
        )
        return table.astype({"value": float})

    @property
    def names(self) -> list[str]:
        """Each equilibrium's name in the paper; empty where no closed form gives it."""
        return [
            " = ".join(
                closed.name
                for closed in self.findings.equilibria
                if closed.shares
                and all(abs(closed.shares.get(name, 0) - share) < _SAME for name, share in one.shares.items())
            )
            for one in self.found
        ]

    @property
    def equilibria(self) -> pd.DataFrame:
        """A row for each equilibrium, with its name in the paper where it has one."""
        table = self.found.table()
        if any(self.names):
            table.insert(0, "in the paper", self.names)
        return table

    @property
    def equilibria_by_group(self) -> pd.DataFrame | None:
        """The shares within each group at each equilibrium; ``None`` unless the groups differ."""
        rows = {
            (number, group): shares
            for number, one in enumerate(self.found)
            for group, shares in (one.by_group or {}).items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(["equilibrium", "group"]) if rows else None

    def threshold(self, parameter: str, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """The values of a parameter at which the threshold ``of`` crosses 1: a row each."""
        return crossings(self.model, parameter, self.of, low, high)

    def bifurcation(self, parameter: str, low: float, high: float) -> Bifurcation:
        """The equilibria over a parameter's range, with ``.table``, ``.points`` and ``.plot()``."""
        return bifurcation(self.model, parameter, low, high)

    def as_dict(self) -> dict[str, Any]:
        """The analysis as plain values, for JSON."""
        reproduction = self.reproduction
        return {
            "model": self.model.name,
            "parameters": dict(self.model.parameters),
            "assumed": [name for name in self.model.assumed if name in self.model.parameters],
            "R0": self.R0,
            "R0_formula": reproduction.formula,
            "R0_latex": reproduction.latex,
            "R0_note": reproduction.note,
            "problem": list(reproduction.problem),
            "problem_free_state": reproduction.free_state,
            "problem_free_state_by_group": reproduction.free_state_by_group,
            "growth_rate": reproduction.growth_rate,
            "sensitivity": self.sensitivity["sensitivity"].to_dict(),
            "sensitivity_of": self.of,
            "thresholds": {
                name: None if math.isnan(value) else value for name, value in self.thresholds["value"].items()
            },
            "meanings": self.thresholds["meaning"].to_dict(),
            "equilibria": [
                {
                    "name": name or None,
                    "shares": one.shares,
                    "by_group": one.by_group,
                    "stability": one.stability,
                    "eigenvalues": [[value.real, value.imag] for value in one.eigenvalues.tolist()],
                    "continuum": one.continuum,
                }
                for name, one in zip(self.names, self.found, strict=True)
            ],
            "proved_complete": self.found.proved,
            "completeness": self.found.note,
            "closed_forms": [asdict(one) for one in self.findings.equilibria],
            "criteria": [asdict(one) for one in self.findings.criteria],
            "notes": [*self.findings.notes, *self.caveats],
        }


def analyse(model: Definition, of: str = R0) -> Analysis:
    """Find a model's R0, equilibria and closed forms, and the sensitivity of the threshold ``of``."""
    reproduction = reproduction_number(model)
    indices = pd.DataFrame(
        columns=["value", "sensitivity"], index=pd.Index([], name="parameter"), dtype=float
    )
    if of != R0 or 0 < (reproduction.value or 0) < math.inf:
        if len(model.parameters) * Field(model).operations <= _MOST_WORK:
            indices = sensitivity(model, of)
        else:
            notify(f"{model.name} is large, so sensitivity is left out. model.sensitivity() gives it.")
    findings = model.closed_forms(model) if model.closed_forms else Findings()
    return Analysis(model, reproduction, find_equilibria(model, prove=True), findings, indices, of)
