"""Survey waves: one table of ties with a column of times, as one network for each time."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.networks.assemble import renumbered, require_room
from abm.networks.keys import Source
from abm.networks.network import Network, Wave
from abm.networks.readings.settling import settled_network
from abm.networks.tabular.lists import grid_ties
from abm.tables.grid import table_grid
from abm.tables.reading import headed_table, read_rows
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, counted

MAX_WAVES = 1_000
_LISTED = 8


def _times(table: Table, column: int) -> np.ndarray:
    try:
        return table.numbers(column, missing=False)
    except InputError as error:
        raise InputError(
            f"{error} A wave is given by its time, in the model's time unit from the start of the run."
        ) from None


def _other_columns(columns: Any, position: int, heading: str) -> Any:
    """The ``columns`` setting for the table without its column of waves."""
    if isinstance(columns, list):
        return columns[:position] + columns[position + 1 :]
    named = {
        role: one for role, one in (columns or {}).items() if heading_key(str(one)) != heading_key(heading)
    }
    return named or None


def _each_wave(source: Source) -> dict[float, Network]:
    rows = read_rows(Path(str(source.file)), source.separator, source.decimal, source.encoding, source.sheet)
    table = headed_table(rows, [str(source.waves)], True, source.decimal)
    column = table.position(str(source.waves))
    times = _times(table, column)
    if not 1 <= (count := len(np.unique(times))) <= MAX_WAVES:
        raise InputError(f"{table.name}: {source.waves} has {count:,} times; it takes 1 to {MAX_WAVES:,}.")
    columns = _other_columns(source.columns, column, table.columns[column])
    rest = replace(
        table,
        columns=table.columns[:column] + table.columns[column + 1 :],
        cells=table.cells[:column] + table.cells[column + 1 :],
        notes=(),
    )
    found = {}
    for time in np.unique(times).tolist():
        grid = table_grid(rest.select(times == time))
        ties = grid_ties(grid, source.model_copy(update={"columns": columns}), source.format or "edges")
        found[time] = settled_network(ties, source)
    if len({network.directed for network in found.values()}) > 1:
        raise InputError(f"{table.name} has arcs in some waves and mutual ties in others. Set directed.")
    return found


def read_waves(source: Source) -> Network:
    """The first wave's network, among everyone in any wave, with all of them as its ``waves``."""
    found = _each_wave(source)
    places: dict[Any, int] = {}
    own = [
        np.array([places.setdefault(one.label(person), len(places)) for person in range(one.size)])
        for one in found.values()
    ]
    require_room(len(places) * len(found), sum(one.ties for one in found.values()))
    waves = tuple(
        Wave(time, renumbered(one, positions, len(places)))
        for (time, one), positions in zip(found.items(), own, strict=True)
    )
    first = waves[0].network
    listed = "; ".join(f"{time:g}: {counted(one.ties, 'tie')}" for time, one in waves[:_LISTED])
    notes = [
        f"{first.name}: {counted(len(waves), 'wave')}, at times {listed}{'; …' * (len(waves) > _LISTED)}."
    ]
    doubts = []
    if missing := int(np.count_nonzero(np.bincount(np.concatenate(own)) < len(waves))):
        notes.append(
            f"{first.name}: {counted(missing, 'person', 'people')} of {len(places):,} are not in every wave. "
            "They take part throughout, with no ties while they are missing."
        )
    for time, positions, earlier in zip(list(found)[1:], own[1:], own, strict=False):
        if not np.isin(positions, earlier).any():
            doubts.append(
                f"{first.name}: nobody in the wave at {time:g} is in the one before. People are matched by "
                "label; check that the labels are written in the same way."
            )
    said = {
        part: tuple(dict.fromkeys(note for one in found.values() for note in getattr(one, part)))
        for part in ("notes", "warnings")
    }
    return replace(
        first,
        labels=list(places),
        notes=(*said["notes"], *notes, *doubts),
        warnings=(*said["warnings"], *doubts),
        waves=waves,
    )


def with_people_in_waves(network: Network) -> Network:
    """The same network, whose waves have its labels, its attributes and anyone that a node table added."""

    def filled(wave: Network) -> Network:
        offsets = np.pad(wave.offsets, (0, network.size - wave.size), "edge")
        return replace(wave, offsets=offsets, labels=network.labels, attributes=network.attributes)

    return replace(network, waves=tuple(Wave(time, filled(wave)) for time, wave in network.waves))
