"""Sources that hold several relations, such as likes and dislikes, or several waves."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.readings.evidence import Column
from abm.networks.readings.questions import question
from abm.networks.ties import TieList
from abm.tables.table import heading_key
from meanfield.errors import InputError, suggest

ALL = "all"
QUESTION = "question"
"""The column that a reader adds where ties come from several of a table's columns."""
MOST_KINDS = 50

_RELATION = re.compile(rf"(tie|edge|link)?(relation(ship)?s?(type)?|layer|kind|network|{QUESTION})")
_HOSTILE = re.compile(r"dislik|enem|\bfoes?\b|bull(y|ie)|negativ|conflict|avoid|hostil|antagon|\bhate|rival")


def _kinds(cells: pa.Array) -> list[str]:
    return cells.unique()[: MOST_KINDS + 1].to_pylist()


def names_relations(heading: str, cells: pa.Array) -> bool:
    """Whether a column's heading or words sort ties into relations that cannot just be added."""
    column = Column(cells, heading)
    if column.key == QUESTION or (_RELATION.fullmatch(column.key) and len(column.answers) <= MOST_KINDS):
        return len(column.answers) > 1
    hostile = [bool(_HOSTILE.search(kind)) for kind in column.answers]
    return len(hostile) <= 12 and any(hostile) and not all(hostile)


def _place(ties: TieList, wanted: str) -> tuple[str, str]:
    """The column and the value that one entry of ``relation`` picks."""
    heading, equals, value = wanted.partition("=")
    named = [name for name in ties.columns if equals and heading_key(name) == heading_key(heading)]
    value = value.strip() if named else wanted
    few = {name: kinds for name, cells in ties.columns.items() if len(kinds := _kinds(cells)) <= MOST_KINDS}
    searched = {name: ties.columns[name].unique().to_pylist() for name in named} or few
    for fold in (str, str.casefold, heading_key):
        found = [
            (name, kind) for name, kinds in searched.items() for kind in kinds if fold(kind) == fold(value)
        ]
        found = [one for one in found if _RELATION.fullmatch(heading_key(one[0]))] or found
        if len(found) > 1:
            choices = [(f"by {name}", "relation", f"{name}={kind}") for name, kind in found]
            raise question(f"{ties.name} has {value} in more than one column", choices)
        if found:
            return found[0]
    if any(heading_key(name) == heading_key(wanted) for name in ties.columns):
        raise InputError(
            f"{ties.name}: {wanted} is a column, not a relation. Give {wanted}=VALUE for the rows with one "
            f'value, or weigh ties by it with columns = {{ weight = "{wanted}" }}.'
        )
    relations = [name for name in searched if names_relations(name, ties.columns[name])] or searched
    known = {kind for name in relations for kind in searched[name] if kind}
    raise InputError(f"{ties.name} has no relation {wanted}. {suggest(value, known)}")


def with_one_relation(ties: TieList, relation: list[str] | None) -> TieList:
    """The ties that ``relation`` picks. Where there are several relations and it picks none, ask."""
    picks: dict[str, list[str]] = {}
    for wanted in relation or ():
        if wanted != ALL:
            name, kind = _place(ties, wanted)
            picks.setdefault(name, []).append(kind)
    for name, kinds in picks.items():
        keep = pc.is_in(ties.columns[name], pa.array(kinds, ties.columns[name].type)).to_numpy(False)
        ties = ties.select(keep)
        ties.notes.append(f"Kept the ties whose {name} is {' or '.join(kinds)}, and all of the people.")
    ties.unused = [name for name in ties.unused if name not in picks]
    for name in ties.unused if ALL not in (relation or ()) else ():
        if names_relations(name, ties.columns[name]):
            tied = np.ones(len(ties.sources), bool) if ties.weights is None else np.abs(ties.weights) > 0
            counts = {
                kind: tied[pc.equal(ties.columns[name], kind).to_numpy(False)].sum()
                for kind in _kinds(ties.columns[name])
            }
            choices = [
                (f"{kind} ({count:,})", "relation", [*relation, kind] if relation else kind)
                for kind, count in counts.items()
                if kind
            ]
            together = ("all of them added together", "relation", [*relation, ALL] if relation else ALL)
            raise question(f"{ties.name} holds {len(choices)} relations", [*choices[:19], together])
    return ties
