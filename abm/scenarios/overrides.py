"""Changing a scenario's keys: ``--set key=value`` on the command line, or arguments in Python."""

from __future__ import annotations

import contextlib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from abm.networks.keys import GENERATOR_KEYS, READING_KEYS
from meanfield.errors import InputError, suggest

SHORT_KEYS = {
    **{key: f"run.{key}" for key in ("until", "every", "replicates", "seed", "people", "events", "flows")},
    **{key: f"population.{key}" for key in ("size", "class_from", "assortativity")},
    **{key: f"validation.{key}" for key in ("tolerance", "expect")},
    **{key: f"network.{key}" for key in ("influence", "directed")},
    **{
        key: key
        for key in (
            "initial",
            "network",
            "groups",
            "interventions",
            "lag",
            "fit",
            "estimate",
            "sweep",
            "description",
            "uncertain",
            "ties",
        )
    },
}
_MERGED = ("parameters", "population", "run", "validation")
_STEP = re.compile(r"([^.\[\]]+)(?:\[(\d+)\])?")
_MAX_STEPS = 20


def parse_value(text: str) -> Any:
    """A value as TOML writes it, or else as a plain number or word."""
    with contextlib.suppress(ValueError, RecursionError):
        document = tomllib.loads(f"value = {text}")
        if len(document) == 1 and isinstance(document["value"], str | int | float | list | dict):
            return document["value"]
    if re.fullmatch(r"[-+]?(\d+\.\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    return {"True": True, "False": False}.get(text, text)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """``["parameters.beta=0.2"]`` as ``{"parameters.beta": 0.2}``."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip() or not text.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set parameters.beta=0.2.")
        overrides[key.strip()] = parse_value(text.strip())
    return overrides


def dotted(short: Mapping[str, Any]) -> dict[str, Any]:
    """Python's keyword arguments as dotted keys. ``parameters`` merges; ``initial`` replaces."""
    overrides = {}
    for key, value in short.items():
        if key in _MERGED and hasattr(value, "items"):
            overrides.update({f"{key}.{name}": item for name, item in value.items()})
        elif key in SHORT_KEYS or key in _MERGED:
            overrides[SHORT_KEYS.get(key, key)] = value
        else:
            known = [*SHORT_KEYS, *_MERGED]
            raise InputError(
                f"{key} is not an argument of a scenario; parameters go in parameters={{...}}. "
                f"{suggest(key, known)}"
            )
    return overrides


def plain(value: Any) -> Any:
    """A deep copy made of dicts, lists and Python's own numbers."""
    if isinstance(value, Mapping) or type(value).__name__ == "Series":
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _set(table: dict[str, Any], key: str, value: Any) -> None:
    steps = [_STEP.fullmatch(step) for step in key.split(".")]
    if len(steps) > _MAX_STEPS or not all(steps):
        raise InputError(f"{key} is not a key. Write it as in parameters.beta or interventions[1].at.")
    path: list[Any] = []
    for step in filter(None, steps):
        path += [step[1]] if step[2] is None else [step[1], int(step[2]) - 1]
    holder: Any = table
    for number, part in enumerate(path):
        if isinstance(holder, list) and not (isinstance(part, int) and 0 <= part < len(holder)):
            raise InputError(
                f"{key}: {path[number - 1]} is a list; pick an entry from [1] to [{len(holder)}]."
            )
        if not isinstance(holder, list) and (isinstance(part, int) or not isinstance(holder, dict)):
            raise InputError(f"{key}: {path[number - 1]} has no such part in this scenario.")
        if number < len(path) - 1:
            holder = holder[part] if isinstance(holder, list) else holder.setdefault(part, {})
        elif value is None and isinstance(holder, dict):
            holder.pop(part, None)
        else:
            holder[part] = plain(value)


def apply_overrides(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the table with these dotted keys set; None removes a key.

    A new kind of network, or a file, drops the keys that only the old network had.
    """
    changed = plain(table)
    network, kind = changed.get("network"), overrides.get("network.kind")
    if isinstance(network, dict):
        kept: tuple[str, ...] | None = None
        if overrides.get("network.file") is not None:
            kept = (*READING_KEYS, "nodes", "node_columns")
        elif isinstance(kind, str) and kind != network.get("kind"):
            kept = (*GENERATOR_KEYS.get(kind, ()), "redraw")
        if kept is not None:
            changed["network"] = {key: item for key, item in network.items() if key in (*kept, "influence")}
    for key in sorted(overrides, key=lambda key: key.count(".")):
        _set(changed, key, overrides[key])
    return changed
