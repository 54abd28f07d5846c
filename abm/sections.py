"""The keys of a scenario's tables, with their defaults and limits."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from abm.settings import Settings

MAX_SIZE = 2_000_000_000
MAX_REPLICATES = 100_000_000
MAX_INTERVENTIONS = 1_000
DEFAULT_SIZE = 10_000


def default_replicates(size: int) -> int:
    """More for a small population, whose runs are noisier and cheaper."""
    return min(max(20, 10 * round(20_000 / size)), 200)


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | set) else [value]


Names = Annotated[list[str], BeforeValidator(_listed)]
Values = dict[str, StrictFloat]


class PopulationSettings(Settings):
    """``[population]``"""

    size: int | None = Field(default=None, ge=1, le=MAX_SIZE)
    class_from: str | None = None
    class_names: dict[str, str] = Field(default_factory=dict)
    assortativity: float | None = Field(default=None, ge=-1, le=1)

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.class_from and self.assortativity is not None:
            raise ValueError("class_from and assortativity both place the classes. Keep one.")
        if self.class_names and not self.class_from:
            raise ValueError("class_names translates the attribute that class_from names, which is missing.")
        return self


class RunSettings(Settings):
    """``[run]``"""

    until: float = Field(gt=0)
    every: float = Field(gt=0)
    replicates: int = Field(ge=1, le=MAX_REPLICATES)
    seed: int = Field(ge=0, lt=2**63)


class ValidationSettings(Settings):
    """``[validation]``"""

    tolerance: float = Field(default=0.02, gt=0, lt=1)
    expect: Literal["agrees", "differs", "undecided"] | None = None


class LagSettings(Settings):
    """``[lag]``: another kernel for the model's lag."""

    kernel: str | None = None
    shape: float | None = None
    spread: float | None = None


class GroupSettings(Settings):
    """``[groups]``"""

    by: str | None = None
    shares: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    parameters: dict[str, Values] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.by is None and (self.shares or self.parameters):
            raise ValueError('by is missing: name the attribute that makes the groups, as in by = "sex".')
        return self


class Who(Settings):
    """An intervention's ``who``. ``class`` and ``attributes`` say who is eligible for ``pick``."""

    pick: Literal["everyone", "random", "most-named", "friends"] = "everyone"
    share: float | None = Field(default=None, ge=0, le=1)
    classes: Names = Field(default_factory=list, alias="class")
    attributes: dict[str, Annotated[list[Any], BeforeValidator(_listed)]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _a_share_alone_is_random(cls, data: Any) -> Any:
        return {"pick": "random", **data} if isinstance(data, dict) and "share" in data else data

    @model_validator(mode="after")
    def _share_suits_pick(self) -> Self:
        if self.pick == "everyone" and self.share is not None:
            raise ValueError('pick = "everyone" takes no share.')
        if self.pick != "everyone" and self.share is None:
            raise ValueError(f'pick = "{self.pick}" needs a share, such as share = 0.1.')
        return self

    @property
    def is_everyone(self) -> bool:
        return self.pick == "everyone" and not self.classes and not self.attributes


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
    run: dict[str, Any] = Field(default_factory=dict)
    validation: ValidationSettings = ValidationSettings()
    fit: dict[str, Any] | None = None
    sweep: dict[str, Any] | None = None
