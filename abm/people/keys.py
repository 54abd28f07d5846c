"""The keys that say who is there and who is picked: ``[population]``, ``[groups]`` and ``who``."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from abm.ground.checked_keys import Settings

MAX_SIZE = 2_000_000_000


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
