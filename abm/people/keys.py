"""The keys that say who is there and who is picked: ``[population]``, ``[groups]`` and ``who``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from abm.ground.checked_keys import Settings
from abm.people.population import as_text

MAX_SIZE = 2_000_000_000


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _labels(value: Any) -> Any:
    if isinstance(value, Mapping):
        raise ValueError('give a list of labels, as in people = ["12", "57"].')
    several = isinstance(value, Iterable) and not isinstance(value, str)
    labels = [as_text(label) for label in (value if several else [value])]
    return sorted(labels) if isinstance(value, set | frozenset) else labels


def _keys_as_text(table: Any) -> Any:
    """Python may write an attribute's value as a number, where a file's keys are always text."""
    return {as_text(key): item for key, item in table.items()} if isinstance(table, Mapping) else table


ByValue = BeforeValidator(_keys_as_text)
Names = Annotated[list[str], BeforeValidator(_listed)]
Values = dict[str, StrictFloat]


class PopulationSettings(Settings):
    """``[population]``"""

    size: int | None = Field(default=None, ge=1, le=MAX_SIZE)
    class_from: str | None = None
    class_names: Annotated[dict[str, str], ByValue] = Field(default_factory=dict)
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
    shares: Annotated[dict[str, Annotated[float, Field(gt=0)]], ByValue] = Field(default_factory=dict)
    parameters: Annotated[dict[str, Values], ByValue] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.by is None and (self.shares or self.parameters):
            raise ValueError('by is missing: name the attribute that makes the groups, as in by = "sex".')
        return self


class Who(Settings):
    """An intervention's ``who``. ``people``, ``class`` and ``attributes`` say who is eligible."""

    pick: Literal["everyone", "random", "most-named", "friends", "in-order"] = "everyone"
    share: float | None = Field(default=None, ge=0, le=1)
    count: int | None = Field(default=None, ge=0, le=MAX_SIZE)
    people: Annotated[list[str], BeforeValidator(_labels)] | None = None
    classes: Names = Field(default_factory=list, alias="class")
    attributes: dict[str, Annotated[list[Any], BeforeValidator(_listed)]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _a_number_alone_is_random(cls, data: Any) -> Any:
        numbered = isinstance(data, dict) and any(data.get(key) is not None for key in ("share", "count"))
        return {"pick": "random", **data} if numbered else data

    @model_validator(mode="after")
    def _number_suits_pick(self) -> Self:
        given = [key for key in ("share", "count") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError("share and count both say how many are picked. Keep one.")
        if self.pick == "everyone" and given:
            raise ValueError(f'pick = "everyone" takes no {given[0]}.')
        if self.pick != "everyone" and not given:
            raise ValueError(f'pick = "{self.pick}" needs a share, such as share = 0.1, or a count.')
        if self.pick == "in-order" and self.people is None:
            raise ValueError('pick = "in-order" needs the list of people to go down.')
        for label, times in Counter(self.people or ()).most_common(1):
            if times > 1:
                raise ValueError(f"people lists {label} twice.")
        return self

    @property
    def is_everyone(self) -> bool:
        return self.pick == "everyone" and not self.classes and not self.is_limited

    @property
    def is_limited(self) -> bool:
        """Whether labels or attributes, which never change, limit who is eligible."""
        return self.people is not None or bool(self.attributes)

    def number(self, eligible: int) -> int:
        """How many are picked from so many."""
        if self.count is not None:
            return min(self.count, eligible)
        return eligible if self.share is None else int(self.share * eligible + 0.5)

    def chance(self, eligible: float) -> float:
        """The share that is picked from so many."""
        if self.count is not None:
            return self.count / max(eligible, self.count, 1e-300)
        return 1.0 if self.share is None else self.share
