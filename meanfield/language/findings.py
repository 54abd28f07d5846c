"""What a paper's own formulas say about a model: the value of ``model.closed_forms(model)``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Threshold:
    """A number that a paper names.

    Attributes:
        name: A plain-ASCII key, such as ``R1_0``.
        value: A finite number, or None where the formula is undefined for these parameters.
        meaning: What the number decides, in words; where it is undefined, also why.
    """

    name: str
    value: float | None
    meaning: str


@dataclass(frozen=True)
class ClosedEquilibrium:
    """An equilibrium that a paper gives by a formula.

    Attributes:
        name: A plain-ASCII key, such as ``E1_4``.
        shares: Each class's share of the living, or None where the equilibrium does not exist.
        exists_when: The condition for existence, in words.
        stable_when: The condition for local stability, in words; empty where the paper gives none.
        stability: ``"stable"``, ``"unstable"`` or ``"marginal"`` by that condition, or None.
    """

    name: str
    shares: Mapping[str, float] | None
    exists_when: str
    stable_when: str = ""
    stability: str | None = None

    @property
    def exists(self) -> bool:
        """Whether the equilibrium is feasible for these parameters."""
        return self.shares is not None


@dataclass(frozen=True)
class Criterion:
    """A theorem's condition, tried on these parameters.

    Attributes:
        name: The paper's name for it, such as ``Theorem 3.1``.
        holds: Whether the condition is met, or None where it does not apply.
        outcome: What follows, in words. A sufficient condition that fails shows nothing.
    """

    name: str
    holds: bool | None
    outcome: str


@dataclass(frozen=True)
class Findings:
    """Everything that a paper's formulas give for one set of parameters."""

    thresholds: tuple[Threshold, ...] = ()
    equilibria: tuple[ClosedEquilibrium, ...] = ()
    criteria: tuple[Criterion, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> dict[str, float | None]:
        """Each threshold's value by name."""
        return {threshold.name: threshold.value for threshold in self.thresholds}

    def equilibrium(self, name: str) -> ClosedEquilibrium:
        """The equilibrium with this name."""
        return {equilibrium.name: equilibrium for equilibrium in self.equilibria}[name]

    def criterion(self, name: str) -> Criterion:
        """The criterion with this name."""
        return {criterion.name: criterion for criterion in self.criteria}[name]
