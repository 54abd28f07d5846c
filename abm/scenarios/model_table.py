"""A user's own model, to and from a scenario's ``[model]`` table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pydantic import Field

from abm.ground.checked_keys import Settings, read_settings
from meanfield.language.parts import Births, Flow, Lag, Turnover
from meanfield.model import Model

Rate = str | float


class _Flow(Settings):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    rate: Rate
    description: str = ""


class _Turnover(Settings):
    rate: Rate | dict[str, Rate]
    into: str | dict[str, Rate]


class _Births(Settings):
    rate: Rate | None = None
    arrivals: Rate | None = None
    into: str | dict[str, Rate]
    deaths: Rate | dict[str, Rate]
    capacity: Rate = 1.0


class _Lag(Settings):
    mean: Rate
    kernel: str = Lag.kernel
    shape: float = Lag.shape
    spread: float = Lag.spread


class _Model(Settings):
    name: str = Field("custom", min_length=1, max_length=200)
    title: str = ""
    citation: str = ""
    time_unit: str = Model.time_unit
    until: float = Model.until
    classes: list[str]
    problem: list[str] = Field(default_factory=list)
    turnover: _Turnover | None = None
    births: _Births | None = None
    lag: _Lag | None = None
    noise: dict[str, Rate] = Field(default_factory=dict)
    flows: list[_Flow]
    descriptions: dict[str, str] = Field(default_factory=dict)


_PARTS: dict[str, Any] = {"turnover": Turnover, "births": Births, "lag": Lag}


def model_from_table(table: Any, parameters: Mapping[str, Any], initial: Mapping[str, Any] | None) -> Model:
    """Build and check the model that a ``[model]`` table describes."""
    keys = read_settings(_Model, table, "model").model_dump()
    keys["flows"] = [Flow(**flow) for flow in keys["flows"]]
    for name, part in _PARTS.items():
        keys[name] = keys[name] and part(**keys[name])
    return Model(**keys, parameters=parameters, initial=initial or {})


def table_from_model(model: Model) -> dict[str, Any]:
    """The ``[model]`` table that gives this model back, with its ``[parameters]`` and ``[initial]``."""
    keys = {name: getattr(model, name) for name in _Model.model_fields}
    keys["flows"] = [
        {"from": flow.source, "to": flow.target, "rate": flow.rate, "description": flow.description}
        for flow in model.flows
    ]
    for name in _PARTS:
        keys[name] = keys[name] and asdict(keys[name])
    return read_settings(_Model, keys, "model").model_dump(mode="json", by_alias=True, exclude_defaults=True)
