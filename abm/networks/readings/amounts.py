"""Which column says whether, and how strongly, a pair is tied; and what its cells amount to."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.keys import Source
from abm.networks.readings.doubts import is_about_a_person
from abm.networks.readings.evidence import NO, YES, Column, pairs_listed
from abm.networks.readings.questions import question
from abm.networks.readings.relations import ALL
from abm.networks.ties import TieList
from abm.tables.numbers import is_missing, is_number
from abm.tables.table import Table
from meanfield.errors import InputError


def as_amounts(cells: pa.Array, missing: list[str] | None, otherwise: str | None = None) -> pa.Array:
    """Cells with 1 and 0 for yes and no, nothing for the user's words for no answer, and ``otherwise``."""
    if not pc.any(pc.match_substring_regex(cells, r"^$|[^0-9.,]")).as_py():
        return cells

    def amount(cell: str) -> str:
        if cell.lower() in YES or cell.lower() in NO:
            return str(int(cell.lower() in YES))
        return "" if cell in (missing or ()) else cell if otherwise is None or is_number(cell) else otherwise

    encoded = cells.dictionary_encode()
    return pa.array(map(amount, encoded.dictionary.to_pylist()), cells.type).take(encoded.indices)


def weights_in(
    table: Table, position: int, cells: pa.Array, source: Source, rated: bool = False
) -> np.ndarray:
    """The weights in ``cells``, which stand for a column of the table. Only a rated pair may lack one."""
    if cells[0].as_py().startswith("{"):  # NetworkX's {'weight': 2}
        found = pc.extract_regex(cells, r"'weight': '?(?:np\.\w+\()?(?P<weight>[^,})']*)")
        cells = pc.struct_field(found, 0).fill_null("1")
    name = table.columns[position] if table.has_header else "the weight"

    def numbers(cells: pa.Array, missing: bool) -> np.ndarray:
        return replace(
            table,
            cells=(*table.cells[:position], cells, *table.cells[position + 1 :]),
            columns=(*table.columns[:position], name, *table.columns[position + 1 :]),
        ).numbers(position, missing)

    lenient = rated or bool(source.missing)
    if not lenient and is_number(cells[0].as_py()):
        with contextlib.suppress(InputError):  # plain numbers are spared the search for words
            return numbers(cells, False)
    unused = source.weighted is False and not rated
    return numbers(as_amounts(cells, source.missing, "1" if unused else None), lenient)


def has_gaps(cells: pa.Array) -> bool:
    """Whether a column of weights says no, or nothing, of some pair."""
    column = Column(cells, position=2)
    return column.says_no or any(map(is_missing, column.distinct[:1000].to_pylist()))


def column_of_ties(ties: TieList, weight: str | None, source: Source) -> str | None:
    """Where every pair is listed, the one unused column that says which are ties. If several could, ask."""
    if (source.columns is not None and (weight or isinstance(source.columns, list))) or ALL in (
        source.relation or ()
    ):
        return None
    columns = (Column(ties.columns[name], name, 2) for name in ties.unused[:50])
    fitting = [one.heading for one in columns if one.says_no and not is_about_a_person(one, ties)]
    if not fitting or not pairs_listed(ties.sources, ties.targets):
        return None
    if len(fitting) > 1 or weight:
        choices = [
            (f"where {name} is not 0", "columns", {"weight": name})
            for name in filter(None, (*fitting, weight))
        ]
        raise question(
            f"{ties.name} lists every pair, and more than one column could say which are ties", choices
        )
    return fitting[0]
