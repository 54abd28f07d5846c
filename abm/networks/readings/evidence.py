"""What the cells show, whatever the headings say: the tests that a proposed reading must pass."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from abm.networks.column_roles import role_of
from abm.tables.numbers import MISSING, is_missing, is_number
from abm.tables.table import Table, heading_key

SAMPLE_ROWS = 5000
ENOUGH_ROWS = 10  # in fewer, a pattern among numbers may be chance
MOST_WAVES = 12
YES = frozenset(("true", "t", "yes", "y", "x", "checked", "selected", "✓"))
NO = frozenset(("false", "f", "no", "n", "unchecked"))

_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?|\d{1,2}:\d\d(:\d\d)?.{0,7}")
_WHOLE = re.compile(r"[+-]?\d+(\.0+)?|\d\.\d+e\+\d\d")
_PLACEHOLDER = re.compile(r"(column|unnamed|col|var|field|[vxc])?\d+|x")
_SECONDS_SINCE_1973 = 1e8


class Column:
    """One column's cells, and what they show. Each fact is worked out when it is first needed."""

    def __init__(self, cells: pa.Array, heading: str = "", position: int = 0) -> None:
        self.cells, self.heading, self.position = cells, heading, position
        self.key = heading_key(heading)

    @property
    def unnamed(self) -> bool:
        """Whether its heading is none, or one that a program made up, such as V3."""
        return bool(_PLACEHOLDER.fullmatch(self.key))

    @cached_property
    def sample(self) -> list[str]:
        """Its first cells."""
        return self.cells[:SAMPLE_ROWS].to_pylist()

    @cached_property
    def kind(self) -> str:
        """What most of it holds; a few broken cells are reported later, with their lines."""
        cells = [cell for cell in self.sample[:1000] if not is_missing(cell)] or [
            cell for cell in self.distinct[:1000].to_pylist() if not is_missing(cell)
        ]
        if not cells:
            return "nothing"
        if all(cell.startswith(("{'", "{}")) for cell in cells):
            return "attributes"
        if all(_MOMENT.fullmatch(cell) for cell in cells):
            return "moments"
        numbers = [cell for cell in cells if is_number(cell)]
        if len(numbers) < (0.5 if self.position >= 2 else 0.9) * len(cells):
            return "text"
        whole = all(_WHOLE.fullmatch(cell) and float(cell).is_integer() for cell in set(numbers))
        return "whole" if whole else "fractions"

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers."""
        return self.kind in ("whole", "fractions")

    @cached_property
    def distinct(self) -> pa.Array:
        """Its different cells, in the order that they first appear."""
        return self.cells.unique()

    @cached_property
    def people(self) -> pa.Array:
        """Its cells as labels to compare: in lower case, with 7 for 7.0, and null where one is missing."""
        cells = pc.replace_substring_regex(pc.utf8_lower(self.cells), r"^(\d+)\.0+$", r"\1")
        return pc.if_else(pc.is_in(cells, pa.array(list(MISSING), cells.type)), None, cells)

    @cached_property
    def codes(self) -> np.ndarray:
        """A whole number for each cell, the same for equal cells."""
        return pc.index_in(self.cells, self.distinct).to_numpy().astype(np.int64)

    @cached_property
    def values(self) -> np.ndarray | None:
        """Its cells as numbers, if they all are."""
        try:
            return pc.cast(self.cells, pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None

    @property
    def counts_rows(self) -> bool:
        """Whether it counts 1, 2, 3 or 0, 1, 2."""
        values = self.values
        return values is not None and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))

    @property
    def rises(self) -> bool:
        """Whether it rises in steps and never falls."""
        return self.values is not None and bool(np.all(np.diff(self.values) >= 0))

    @property
    def is_clock(self) -> bool:
        """Whether it holds dates, times of day, or numbers as large as a computer's count of seconds."""
        return self.kind == "moments" or (self.values is not None and self.values.min() > _SECONDS_SINCE_1973)

    @property
    def is_many_times(self) -> bool:
        """Whether it holds times, and more of them than a survey has waves."""
        timed = role_of(self.key) == "time" or (self.unnamed and (self.is_clock or self.rises))
        return timed and len(self.distinct) > MOST_WAVES

    @cached_property
    def answers(self) -> set[str]:
        """Its different values in lower case, without the missing ones; up to a thousand of them."""
        return {cell.lower() for cell in self.distinct[:1000].to_pylist() if not is_missing(cell)}

    @property
    def says_no(self) -> bool:
        """Whether it holds amounts or yes and no, with some zero or no among them."""
        if self.numeric:
            return pc.any(pc.match_substring_regex(self.distinct, r"^0+([.,]0*)?(e[+-]\d+)?$")).as_py()
        return bool(self.answers & NO) and bool(self.answers & YES) and self.answers <= YES | NO


def columns_of(table: Table) -> list[Column]:
    """A table's columns, ready to be tested."""
    return [Column(cells, table.columns[position], position) for position, cells in enumerate(table.cells)]


def likeness(one: Column, other: Column) -> float:
    """How far two columns hold the same people: the lesser of their shares of cells found in the other."""
    first, second = one.people.drop_null(), other.people.drop_null()
    if not len(first) or not len(second):
        return 0.0
    return min(pc.mean(pc.is_in(a, b.unique())).as_py() for a, b in ((first, second), (second, first)))


def self_ties(one: Column, other: Column) -> int:
    """In how many rows two columns hold the same person."""
    return pc.sum(pc.equal(one.people, other.people)).as_py() or 0


def combinations(*codes: np.ndarray) -> int:
    """How many different rows some columns of codes have."""
    joint = codes[0].astype(np.int64)
    for more in codes[1:]:
        joint = np.unique(joint * (int(more.max()) + 1) + more, return_inverse=True)[1]
    return len(np.unique(joint))


def describes(codes: np.ndarray, people: np.ndarray, least_repeats: int = 0) -> bool:
    """Whether a column always says the same of a person, as their class would."""
    count = combinations(people)
    return len(people) - count >= least_repeats and combinations(people, codes) == count


def describe_a_pair(details: Sequence[Column], people: Sequence[Column]) -> bool:
    """Whether two columns say the same thing of a tie's two people, as their classes or their names would."""
    said, whom = (Column(pa.concat_arrays([one.cells for one in two])) for two in (details, people))
    return describes(said.codes, whom.codes)


def pairs_listed(sources: np.ndarray, targets: np.ndarray) -> str | None:
    """``"both ways"`` or ``"one way"`` if rows list every pair equally often, in one group or in several.

    Those who did not answer may lack their rows.
    """
    apart = sources != targets
    sources, targets = sources[apart].astype(np.int64), targets[apart].astype(np.int64)
    keys, repeats = np.unique(sources << 32 | targets, return_counts=True)
    if len(keys) < 6 or repeats.min() != repeats.max():
        return None
    sources, targets = keys >> 32, keys & 0xFFFFFFFF
    size = int(max(sources.max(), targets.max())) + 1
    groups = connected_components(coo_array((repeats, (sources, targets)), (size, size)), directed=False)[1]
    sizes, named = np.bincount(groups), np.bincount(sources, minlength=size)
    if sizes.max() < 3:
        return None
    if np.all((named == 0) | (named == sizes[groups] - 1)) and 2 * np.count_nonzero(named) > size:
        return "both ways"
    pairs = len(np.unique(np.minimum(sources, targets) << 32 | np.maximum(sources, targets)))
    return "one way" if pairs == len(keys) == (sizes * (sizes - 1) // 2).sum() else None
