"""What two scenarios have in common, and what differs between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from abm.scenarios import Scenario
from abm.scenarios.identity import network_digest
from abm.scenarios.keys import Intervention
from meanfield.errors import counted

_ALL = ("at", "until", "set", "move", "who")
# What two interventions share if they are one programme, from the surest sign down.
_SIGNS = (_ALL, ("at", "who"), ("at", "set", "move"), ("who", "set", "move"))
_ABSENT = "–"


def _counterparts(base: Scenario, other: Scenario, signs: tuple[tuple[str, ...], ...]) -> dict[int, int]:
    """For the positions of ``other``'s interventions, those of the same ones in ``base``."""
    found: dict[int, int] = {}
    for keys in signs:
        free: dict[str, list[int]] = {}
        for number, one in enumerate(base.interventions):
            if number not in found.values():
                free.setdefault(_sign(one, keys), []).append(number)
        for number, one in enumerate(other.interventions):
            if number not in found and (alike := free.get(_sign(one, keys))):
                found[number] = alike.pop(alike.index(number) if number in alike else 0)
    return found


def _sign(one: Intervention, keys: tuple[str, ...]) -> str:
    return repr([sorted(one.set.items()) if key == "set" else getattr(one, key) for key in keys])


def sharing_draws(base: Scenario, other: Scenario) -> Scenario:
    """``other``, with each programme that ``base`` has too picking by the same random numbers as there."""
    by_chance = {number: one for number, one in enumerate(other.interventions) if one.who.pick != "everyone"}
    draws = {number: one.draw for number, one in by_chance.items() if one.draw}
    for number, position in _counterparts(base, other, _SIGNS).items():
        own = base.interventions[position]
        if number in by_chance and own.who.pick != "everyone" and number not in draws:
            draw = own.draw or position + 1
            if own.draw or draw not in draws.values():
                draws[number] = draw
    unused = count(max(len(base.interventions), len(other.interventions), *draws.values()) + 1)
    for number in by_chance.keys() - draws.keys():
        draws[number] = next(unused) if number + 1 in draws.values() else number + 1
    moved = {n: draw for n, draw in draws.items() if draw != (by_chance[n].draw or n + 1)}
    return other.replace({f"interventions[{number + 1}].draw": draw for number, draw in moved.items()})


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        for position, item in enumerate(value, 1):
            yield from _flat(item, f"{key}[{position}]")
    else:
        yield key, value


def _keys(scenario: Scenario, folder: str | Path, shared: list[int]) -> dict[str, Any]:
    """The scenario's dotted keys, less the interventions that both have."""
    table = {key: value for key, value in scenario.as_table(folder).items() if key != "description"}
    listed = table.get("interventions", [])
    table["interventions"] = [{} if number in shared else one for number, one in enumerate(listed)] or {}
    return dict(_flat(table))


def _shown(key: str, keys: Mapping[str, Any]) -> str:
    if key.endswith(".who.people") and key in keys:
        return counted(len(keys[key]), "named person", "named people")
    return str(keys.get(key, _ABSENT))


def differences(base: Scenario, other: Scenario, folder: str | Path = ".") -> pd.DataFrame:
    """The keys in which two scenarios differ: ``key``, ``base`` and ``other``. Paths are from ``folder``."""
    shared = _counterparts(base, other, (_ALL,))
    first, second = _keys(base, folder, list(shared.values())), _keys(other, folder, list(shared))
    rows = [
        (key, _shown(key, first), _shown(key, second))
        for key in {**first, **second}
        if first.get(key) != second.get(key) and not key.endswith("].draw")
    ]
    for number, position in shared.items():
        draws = (
            base.interventions[position].draw or position + 1,
            other.interventions[number].draw or number + 1,
        )
        if draws[0] != draws[1] and other.interventions[number].who.pick != "everyone":
            rows.append((f"interventions[{number + 1}].draw", str(draws[0]), str(draws[1])))
    for time in {other.interventions[number].at for number in shared}:
        order = [shared[number] + 1 for number in sorted(shared) if other.interventions[number].at == time]
        if order != sorted(order):
            rows.append((f"order of interventions at {time:g}", str(sorted(order)), str(order)))
    if base.graph and other.graph and network_digest(base) != network_digest(other):
        ties = [f"{one.name}, {one.ties:,} ties" for one in (base.graph, other.graph)]
        rows.append(("network (from Python)", *ties))  # type: ignore[arg-type]
    return pd.DataFrame(rows, columns=["key", "base", "other"])
