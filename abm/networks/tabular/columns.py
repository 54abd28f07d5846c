"""Deciding which columns of a table are the source, the target, the weight and the time."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from abm.networks.column_roles import PERSON_WORDS, numbered_stem, role_of, weight_among
from abm.tables.numbers import is_missing, is_number
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError

_SAMPLE_ROWS = 5000
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?|\d{1,2}:\d\d(:\d\d)?.{0,7}")
_WHOLE = re.compile(r"[+-]?\d+")
_SECONDS_SINCE_1973 = 1e8


@dataclass
class Roles:
    """Positions of columns. Several targets mean that a row lists everyone whom one person named."""

    source: int
    targets: list[int]
    weight: int | None = None
    times: list[int] = field(default_factory=list)

    def as_note(self, table: Table) -> str:
        """What each column was taken for."""
        return f"Columns: {self._in_words(table)} (override: columns)."

    def _in_words(self, table: Table) -> str:
        roles = {self.source: "source", **dict.fromkeys(self.targets, "target")}
        roles |= dict.fromkeys(self.times, "time") | ({} if self.weight is None else {self.weight: "weight"})
        if not table.has_header:
            return ", ".join(roles.get(position, "skip") for position in range(min(len(table.columns), 12)))
        used = ", ".join(
            f"{role} = {table.columns[position]}" for position, role in sorted(roles.items())[:12]
        )
        unused = [name for position, name in enumerate(table.columns) if position not in roles]
        return f"{used}; not used: {', '.join(unused[:12])}" if unused else used


class _Sample:
    """The first cells of each column, and what they show."""

    def __init__(self, table: Table) -> None:
        self.cells = [cells[:_SAMPLE_ROWS].to_pylist() for cells in table.cells[:50]]

    def kind(self, column: int) -> str:
        """What nearly all of a column holds; a few broken cells are reported later, with their lines."""
        cells = [cell for cell in self.cells[column] if cell]
        if not cells:
            return "text"
        if all(cell.startswith(("{'", "{}")) for cell in cells):
            return "attributes"
        if all(_MOMENT.fullmatch(cell) for cell in cells):
            return "moments"
        numbers = [cell for cell in cells if is_number(cell)]
        if len(numbers) < (0.5 if column >= 2 else 0.9) * len(cells):
            return "text"
        return "whole" if all(map(_WHOLE.fullmatch, numbers)) else "fractions"

    def overlap(self, one: int, other: int) -> float:
        """The share of the smaller set of values that is also in the other column."""
        first, second = ({cell for cell in self.cells[c] if not is_missing(cell)} for c in (one, other))
        return len(first & second) / max(1, min(len(first), len(second)))

    def describes(self, column: int, person: int) -> bool:
        """Whether a column always says the same of each label in another, as a person's class would."""
        return len(set(zip(self.cells[person], self.cells[column], strict=True))) == len(
            set(self.cells[person])
        )

    def values(self, column: int) -> list[float]:
        return [float(cell) for cell in self.cells[column] if re.fullmatch(r"-?\d+(\.\d+)?", cell)]

    def rises(self, column: int) -> bool:
        values = self.values(column)
        return len(values) == len(self.cells[column]) and all(a <= b for a, b in pairwise(values))

    def like_a_clock(self, column: int) -> bool:
        values = self.values(column)
        long_rise = len(set(values)) >= 20 and self.rises(column)
        return bool(values) and (min(values) > _SECONDS_SINCE_1973 or long_rise)


def _listed(table: Table, columns: list[str]) -> Roles:
    if len(columns) > len(table.columns):
        raise InputError(f"columns names {len(columns)} columns, but {table.name} has {len(table.columns)}.")
    places = {role: [i for i, other in enumerate(columns) if other == role] for role in columns}
    return Roles(
        places["source"][0], places["target"], places.get("weight", [None])[0], places.get("time", [])
    )


def _undecided(table: Table, readings: str) -> InputError:
    return InputError(
        f"{table.name} has {len(table.columns)} columns with no headings, and they could be read in more "
        "than one way. Say which with columns (--columns on the command line), or add a row of headings. "
        f"Give {readings}."
    )


def _unheaded(table: Table) -> Roles:
    width, sample = len(table.columns), _Sample(table)
    if width == 2:
        return Roles(0, [1])
    kinds = [sample.kind(column) for column in range(len(sample.cells))]
    timed, weighted = '["time", "source", "target"]', '["source", "target", "weight"]'
    if kinds[2] == "attributes":
        return Roles(0, [1], 2)
    if kinds[0] == "moments":
        clock = 2 if kinds[1] == "moments" else 1  # a date, then a time of day
        if width == clock + 2:
            return Roles(clock, [clock + 1], times=list(range(clock)))
    counts_time = kinds[0] in ("whole", "fractions")
    if (
        width == 5
        and (counts_time or kinds[0] == "moments")
        and sample.describes(3, 1)
        and sample.describes(4, 2)
    ):
        # SocioPatterns' t i j class_i class_j, unless it is just as much i j weight class_i class_j.
        other_fits = sample.describes(3, 0) and sample.describes(4, 1)
        if kinds[3] == kinds[4] == "text" and (not other_fits or sample.overlap(0, 1) < sample.overlap(1, 2)):
            return Roles(1, [2], times=[0])
    if (
        width == 3
        and counts_time
        and kinds[1] == kinds[2] == "text"
        and sample.rises(0)
        and sample.overlap(1, 2)
    ):
        return Roles(1, [2], times=[0])
    if kinds[0] == kinds[1] and kinds[0] in ("text", "whole"):
        rest = range(2, len(kinds))
        about_ties = all(
            kinds[c] in ("text", "moments") and not sample.overlap(c, 0) + sample.overlap(c, 1) for c in rest
        )
        if about_ties and (width == 3 or sample.overlap(0, 1) >= 0.5):
            return Roles(0, [1], times=[column for column in rest if kinds[column] == "moments"])
    mixed_labels = kinds[0] == "text" and sample.overlap(0, 1) > sample.overlap(1, 2)
    labelled = kinds[0] == kinds[1] == "text" or mixed_labels
    amounts = (kinds[2] == "fractions" and "fractions" not in kinds[:2]) or (kinds[2] == "whole" and labelled)
    if width == 3 and amounts and not sample.like_a_clock(2):
        return Roles(0, [1], 2)
    readings = (
        f'{weighted} for weighted ties, {timed} for timed contacts, ["source", "target"] to skip the rest'
    )
    if width > 3 or "text" in kinds[2:]:
        readings += '; or set format to "matrix" or "adjacency-list"'
    raise _undecided(table, readings)


def _people_by_heading(table: Table, keys: list[str], taken: set[int]) -> tuple[int, list[int]] | None:
    free = [position for position in range(len(keys)) if position not in taken]
    roles = {position: role_of(keys[position]) for position in free}
    sources, targets = ([p for p in free if roles[p] == role] for role in ("source", "target"))
    # Of "source" and "source label", the plainer heading is the person.
    sources, targets = (
        [p for p in found if keys[p] in ("source", "target")] or found for found in (sources, targets)
    )
    if len(sources) == 1 and len(targets) == 1:
        return sources[0], targets
    stems = {
        position: numbered_stem(keys[position])
        for position in free
        if keys[position] != f"column{position + 1}"
    }
    people = sources or [position for position in free if keys[position] in PERSON_WORDS]
    repeated = [stem for stem, count in Counter(stems.values()).items() if stem and count > 1]
    for stem in repeated:
        group = [position for position in stems if stems[position] == stem]
        if re.search("friend|nomin|choice", stem) or role_of(stem) == "target":
            namers = people or [position for position in free[:1] if position < group[0]]
            if namers:
                return namers[0], group
        if len(group) == 2 and (stem in (*PERSON_WORDS, "v") or role_of(stem) == "target"):
            return group[0], group[1:]
    if len(people) == 1 and len(targets) == 1:
        return people[0], targets
    rest = [position for position in free if roles[position] in (None, "source", "target")]
    rest = (
        [p for p in rest if keys[p] not in (f"column{p + 1}", "unnamed0")]
        if len(keys) > 2
        else [p for p in free if roles[p] not in ("weight", "time") or len(keys[p]) == 1]
    )
    if len(rest) > 2 and rest[-1] < 50:
        sample = _Sample(table)
        others = max(sample.overlap(one, other) for one in rest[:2] for other in rest[2:])
        rest = rest[:2] if sample.overlap(*rest[:2]) >= 0.5 and not others else rest
    if len(rest) != 2:
        return None
    first, second = rest[::-1] if roles[rest[0]] == "target" or roles[rest[1]] == "source" else rest
    return first, [second]


def _headed(table: Table, named: dict[str, Any]) -> Roles:
    keys = [heading_key(heading) for heading in table.columns]
    given = {
        role: [table.position(n) for n in (name if isinstance(name, list) else [name])]
        for role, name in named.items()
    }
    if ("source" in given) != ("target" in given):
        raise InputError("columns names only one of source and target. Name both, or neither.")
    taken = {position for positions in given.values() for position in positions}
    if len(taken) < sum(map(len, given.values())):
        raise InputError("columns gives one column two roles. Name a different column for each.")
    people = (
        (given["source"][0], given["target"]) if "source" in given else _people_by_heading(table, keys, taken)
    )
    if people is None:
        raise InputError(
            f"{table.name}: it is not clear which of the columns {', '.join(table.columns[:20])} hold the "
            'two people of a tie. Say so with columns = { source = "heading", target = "heading" } '
            "(--columns source=HEADING,target=HEADING on the command line)."
        )
    free = {key: p for p, key in enumerate(keys) if p not in {*taken, people[0], *people[1]}}
    weights = given.get("weight") or [free[key] for key in weight_among(free) if len(people[1]) == 1]
    times = given.get("time") or [position for key, position in free.items() if role_of(key) == "time"]
    return Roles(*people, weights[0] if len(weights) == 1 else None, times)


def find_roles(table: Table, columns: list[str] | dict[str, Any] | None) -> Roles:
    """The roles that ``columns`` gives, or else those that the headings or the cells leave no doubt of."""
    if len(table.columns) < 2:
        raise InputError(
            f"{table.where(0)} has one cell ({table.cells[0][0].as_py()[:40]}), but a tie needs two "
            "people. If the cells are parted by an unusual character, set separator."
        )
    if isinstance(columns, list):
        return _listed(table, columns)
    return _headed(table, columns or {}) if table.has_header or columns else _unheaded(table)
