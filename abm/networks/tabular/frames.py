"""Networks in pandas tables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from abm.networks.keys import Source
from abm.networks.network import Network
from abm.networks.readings.choosing import choose_roles
from abm.networks.readings.settling import settled_network
from abm.networks.tabular.lists import grid_ties, table_ties
from abm.tables.grid import grid_of
from abm.tables.sheets import cell_text, frame_table
from meanfield.errors import InputError


def frame_network(frame: Any, source: Source) -> Network:
    """A list of ties, or a matrix with the same labels on both sides. Labels keep their types."""
    if not len(frame):
        raise InputError("The table of ties is empty.")
    headings, index = (
        [cell_text(label) for label in side] for side in (frame.columns, frame.index[: frame.shape[1] + 1])
    )
    counting = headings == [str(position) for position in range(len(headings))]
    if sorted(headings) == sorted(index) and (len(index) > 3 or not counting or not np.diag(frame).any()):
        cells = frame_table(frame.reset_index(drop=True)).cells
        rows = zip(index, *(column.to_pylist() for column in cells), strict=True)
        grid = grid_of("the table", enumerate([["", *headings], *map(list, rows)]))
        ties = grid_ties(grid, source.model_copy(update={"decimal": "."}), "matrix")
        return settled_network(replace(ties, labels=list(frame.index)), source)
    table = replace(frame_table(frame), has_header=not counting)
    roles = choose_roles(table, source.columns)
    network = settled_network(table_ties(table, roles, source), source)
    kinds = {cell_text(heading): kind.kind for heading, kind in frame.dtypes.items()}
    if all(kinds.get(table.columns[position], "O") in "iu" for position in (roles.source, *roles.targets)):
        return replace(network, labels=list(map(int, network.labels or ())))
    return network
