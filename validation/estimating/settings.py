"""The keys of a scenario's ``[estimate]`` table."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from abm.ground.checked_keys import Settings
from abm.people.keys import Names
from abm.people.population import as_text

MAX_UNKNOWNS = 200
Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


def _keyed_by_text(table: Any) -> Any:
    return {as_text(key): value for key, value in table.items()} if isinstance(table, dict) else table


class EstimateSettings(Settings):
    """``[estimate]``. A key that names a column takes a list, one column a wave, for data in wide form."""

    data: str | None = None
    id: str = "id"
    time: str | list[float] | list[str]
    time_unit: Literal["year", "month", "week", "day", "model"] | None = None
    wave_times: Annotated[dict[str, float], BeforeValidator(_keyed_by_text)] = Field(default_factory=dict)
    date_order: Literal["dmy", "mdy"] | None = None

    classes: Names = Field(default_factory=list, alias="class")
    class_names: Annotated[dict[str, Names], BeforeValidator(_keyed_by_text)] = Field(default_factory=dict)
    missing: list[float | str] = Field(default_factory=list)
    bmi: Names = Field(default_factory=list)
    height: Names = Field(default_factory=list)
    body_weight: Names = Field(default_factory=list)
    height_unit: str | None = None
    weight_unit: str | None = None
    cutoffs: list[float] | None = None
    growth: Literal["cdc", "who"] | None = None
    age: Names = Field(default_factory=list)
    age_unit: str | None = None
    sex: str | None = None

    parameters: Names = Field(min_length=1, max_length=MAX_UNKNOWNS)
    by_group: Names = Field(default_factory=list)
    bounds: dict[str, Interval] = Field(default_factory=dict)
    outside_visits: Literal["unseen", "away"] = "unseen"
    draws: int | None = Field(default=None, ge=10, le=100_000)
    steps: int = Field(default=12, ge=1, le=400)

    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @property
    def measures(self) -> dict[str, list[str]]:
        """The keys that say where classes come from, with their columns."""
        given = {
            "class": self.classes,
            "bmi": self.bmi,
            "height": self.height,
            "body_weight": self.body_weight,
        }
        return {key: columns for key, columns in given.items() if columns}

    @model_validator(mode="after")
    def _one_source_of_classes(self) -> Self:
        if list(self.measures) not in (["class"], ["bmi"], ["height", "body_weight"]):
            raise ValueError(
                'say where classes come from, with class = "state", bmi = "bmi", or height and body_weight.'
            )
        if self.classes and (self.cutoffs or self.growth):
            raise ValueError("cutoffs and growth divide BMI, so name its column with bmi, in place of class.")
        waves = 1 if isinstance(self.time, str) else len(self.time)
        for key, columns in {**self.measures, "age": self.age}.items():
            if len(columns) not in (0, waves):
                raise ValueError(
                    f"{key} names {len(columns)} column(s), and time has {waves}. With a row for each "
                    "person and wave, name one column in each. With a row for each person, list the waves "
                    "in both, as in "
                    f'{key} = ["first", "second"] and time = [0, 1].'
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.parameters:
            if self.parameters.count(name) > 1:
                raise ValueError(f"parameters names {name} twice.")
        for key, names in (("bounds", self.bounds), ("by_group", self.by_group)):
            for name in names:
                if name not in self.parameters:
                    raise ValueError(f"{key} names {name}, which is not estimated. Add it to parameters.")
        for name, (low, high) in self.bounds.items():
            if low >= high:
                raise ValueError(f"bounds.{name} must be [low, high], with low below high.")
        for value, classes in self.class_names.items():
            if not classes:
                raise ValueError(f"class_names.{value} is empty. If it means no answer, list it in missing.")
        return self
