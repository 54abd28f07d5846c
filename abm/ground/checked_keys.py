"""The base of every table in a scenario, and plain messages for what pydantic finds wrong."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from meanfield.errors import InputError, suggest


class _UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        self.key, self.known = key, known


class Settings(BaseModel):
    """A frozen table of keys. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in data.items():
            if key not in fields:
                raise _UnknownKey(str(key), list(fields))
            if isinstance(value, bool) and "bool" not in str(fields[key].annotation):
                raise ValueError(f"{key} cannot be {str(value).lower()}.")
        return {key: value.item() if isinstance(value, np.generic) else value for key, value in data.items()}

    def as_table(self) -> dict[str, Any]:
        """The keys that have a value, as TOML can hold them."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


S = TypeVar("S", bound=Settings)


def read_settings(kind: type[S], data: Any, place: str = "") -> S:
    """Check a table of keys. ``place`` is the table's name in messages, such as ``network``."""
    try:
        return kind.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    for step in error["loc"]:
        if isinstance(step, int):
            place += f"[{step + 1}]"
        elif "[" not in step and step not in ("str", "int", "float", "bool"):  # a union's branch is no key
            place += f".{step}" if place else step
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKey):
        table = f"[{place}]" if place else "a scenario"
        key = f"{place}.{cause.key}" if place else cause.key
        raise InputError(f"{key} is not a key of {table}. {suggest(cause.key, cause.known)}")
    if cause is not None:
        raise InputError(f"{place}: {cause}" if place else str(cause))
    if error["type"] == "missing":
        raise InputError(f"{place} is missing.")
    wanted = "should be a table of keys" if error["type"] in ("model_type", "dict_type") else error["msg"]
    wanted = wanted.removeprefix("Input ").split(", unable to")[0]
    raise InputError(f"{place} is {repr(error['input'])[:80]}, but it {wanted[0].lower()}{wanted[1:]}.")
