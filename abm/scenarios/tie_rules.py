"""``[ties]``: how ties end, and whom their keepers name instead."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import field_validator

from abm.ground.checked_keys import Settings
from meanfield.errors import InputError
from meanfield.language import rates
from meanfield.language.checks import constant
from meanfield.language.definition import Definition

Rate = str | float


class Ending(Settings):
    """The rate at which a tie ends, by whether its two people are in one class."""

    same: Rate
    different: Rate


class TieSettings(Settings):
    """``[ties]``"""

    end: Ending
    prefer: Rate = 1.0
    closure: Rate = 0.0

    @field_validator("end", mode="before")
    @classmethod
    def _one_rate_serves_both(cls, end: Any) -> Any:
        return {"same": end, "different": end} if type(end) in (str, int, float) else end

    @property
    def written(self) -> dict[str, Rate]:
        """Each expression by its key, in the order of ``values``."""
        ending = {"ties.end.same": self.end.same, "ties.end.different": self.end.different}
        return {**ending, "ties.prefer": self.prefer, "ties.closure": self.closure}

    @property
    def parameter_names(self) -> set[str]:
        """The parameters that the expressions use."""
        return {name for rate in self.written.values() for name in rates.parameter_names(rates.parse(rate))}

    def values(self, model: Definition, parameters: Mapping[str, float]) -> list[float]:
        """The two rates of ending, ``prefer`` and ``closure``, for a keeper with these parameters."""
        return [model.value(rate, parameters) for rate in self.written.values()]

    def check(self, model: Definition) -> None:
        """Refuse what is not a fixed number of the right size under this model's parameters."""
        *_, closure = (constant(model, key, rate) for key, rate in self.written.items())
        if closure > 1:
            raise InputError(f"ties.closure is {closure:g}, but it is a chance, from 0 to 1.")
