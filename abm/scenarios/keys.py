"""The keys of a scenario's tables, with their defaults and limits."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from abm.ground.checked_keys import Settings
from abm.people.keys import GroupSettings, PopulationSettings, Values, Who
from abm.scenarios.tie_rules import TieSettings

MAX_REPLICATES = 100_000_000
MAX_INTERVENTIONS = 1_000
DEFAULT_SIZE = 10_000


def default_replicates(size: int) -> int:
    """More for a small population, whose runs are noisier and cheaper."""
    return min(max(20, 10 * round(20_000 / size)), 200)


class RunSettings(Settings):
    """``[run]``"""

    until: float = Field(gt=0)
    every: float = Field(gt=0)
    replicates: int = Field(ge=1, le=MAX_REPLICATES)
    seed: int = Field(ge=0, lt=2**63)
    people: bool = False
    events: Annotated[int, Field(ge=0, strict=True)] | StrictBool = 0
    flows: bool = False

    @property
    def logged(self) -> int:
        """How many replicates, from the first, have their changes logged."""
        return self.replicates if self.events is True else min(self.events, self.replicates)


class ValidationSettings(Settings):
    """``[validation]``"""

    tolerance: float = Field(default=0.02, gt=0, lt=1)
    expect: Literal["agrees", "differs", "undecided"] | None = None


class LagSettings(Settings):
    """``[lag]``: another kernel for the model's lag."""

    kernel: str | None = None
    shape: float | None = None
    spread: float | None = None


class Move(Settings):
    """An intervention's ``move``."""

    source: str = Field(alias="from")
    target: str = Field(alias="to")


class Intervention(Settings):
    """One of ``[[interventions]]``."""

    at: float = Field(ge=0)
    until: float | None = None
    set: Values = Field(default_factory=dict)
    move: Move | None = None
    who: Who = Who()
    draw: int | None = Field(default=None, ge=1, lt=2**32)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.set and not self.move:
            raise ValueError('it needs set = { beta = 0.05 } or move = { from = "O", to = "Q" }.')
        if self.until is not None and self.until <= self.at:
            raise ValueError(f"until ({self.until:g}) must come after at ({self.at:g}).")
        if self.until is not None and not self.set:
            raise ValueError("a move happens once, so it takes no until. For a lasting push, set a rate.")
        return self

    def active_at(self, time: float) -> bool:
        """Whether its parameters hold at this time."""
        return self.at <= time and (self.until is None or time < self.until)


class ScenarioKeys(Settings):
    """The top level. Tables that need the model, or belong to one command, are checked where used."""

    description: str = ""
    format: int = Field(default=1, ge=1)
    model: Any
    parameters: dict[str, Any] = Field(default_factory=dict)
    initial: dict[str, Any] | None = None
    lag: LagSettings | None = None
    population: PopulationSettings = PopulationSettings()
    network: dict[str, Any] = Field(default_factory=dict)
    groups: GroupSettings = GroupSettings()
    interventions: list[Intervention] = Field(default_factory=list, max_length=MAX_INTERVENTIONS)
    ties: TieSettings | None = None
    uncertain: dict[str, Any] = Field(default_factory=dict)
    run: dict[str, Any] = Field(default_factory=dict)
    validation: ValidationSettings = ValidationSettings()
    fit: dict[str, Any] | None = None
    sweep: dict[str, Any] | None = None
    estimate: dict[str, Any] | None = None
