"""The keys of a scenario's ``[fit]`` table."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from abm.ground.checked_keys import Settings
from abm.people.keys import Names

MAX_PARAMETERS = 30
Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


class FitSettings(Settings):
    """``[fit]``"""

    data: str | None = None
    time: str | None = None
    columns: dict[str, Annotated[Names, Field(min_length=1)]] = Field(min_length=1)
    parameters: Names = Field(min_length=1, max_length=MAX_PARAMETERS)
    rows: dict[str, Any] = Field(default_factory=dict)
    value_column: str | None = None
    times: Literal["periods", "months"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    period: Interval | None = None
    time_unit: Literal["year", "month", "week", "day", "model"] | None = None
    values: Literal["percent", "share"] | None = None
    hold_out: float = Field(0, ge=0)
    start: Literal["first-row", "estimated"] = "first-row"
    bounds: dict[str, Interval] = Field(default_factory=dict)
    method: Literal["ode", "pair", "degree", "network"] = "ode"
    searches: int = Field(3, ge=1, le=1_000)

    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.parameters:
            if self.parameters.count(name) > 1:
                raise ValueError(f"parameters names {name} twice.")
        for name, (low, high) in self.bounds.items():
            if name not in self.parameters:
                raise ValueError(
                    f"bounds.{name} bounds a parameter that is not fitted. Add it to parameters."
                )
            if low >= high:
                raise ValueError(f"bounds.{name} must be [low, high], with low below high.")
        if self.period and self.period[0] >= self.period[1]:
            raise ValueError("period must be [first, last], as in [1980, 2010].")
        for name, value in self.rows.items():
            if not isinstance(value, str | int | float):
                raise ValueError(f'rows.{name} must be one value, as in rows = {{ country = "Spain" }}.')
        return self
