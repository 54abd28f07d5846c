"""Warnings: unused columns that could change the network, odd labels, and odd results."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from abm.networks.column_roles import is_wave_heading, role_of
from abm.networks.network import Network
from abm.networks.readings.evidence import ENOUGH_ROWS, MOST_WAVES, Column, describes
from abm.networks.readings.questions import option, question
from abm.networks.readings.relations import ALL, MOST_KINDS, QUESTION
from abm.networks.spellings import folded
from abm.networks.ties import TieList
from abm.tables.numbers import is_missing
from meanfield.errors import counted

_MOST_ROWS_COMPARED = 200_000
_MOST_LABELS_COMPARED = 20_000
_SUSPECT = re.compile(r"#.*|\d[.,]\d+[eE]\+\d+")  # a spreadsheet's error, or a long id that it rounded
_SAYS_IF_TIED = re.compile(
    r"(is|has)?(tie|tied|edge|link|linked|connected|friend|friends|friendship|nominated)(tie)?"
)
_OF_A_PERSON = re.compile(
    r"(ego|alter|source|target|sender|receiver|from|to)(age|sex|gender|class|grade|name)"
)
_DRAWING = re.compile(
    r"id|key|(edge)?(id|label)|colou?r|[rgb]|width|thickness|index|shape|style|notes?|comments?"
)


def is_about_a_person(column: Column, ties: TieList) -> bool:
    """Whether a column describes one of a tie's people, and not the tie."""
    ends = ties.sources, ties.targets
    return bool(_OF_A_PERSON.fullmatch(column.key)) or any(describes(column.codes, end, 5) for end in ends)


def _of_column(column: Column, ties: TieList, weighted: bool | None, together: bool) -> str | None:
    name, values = column.heading, sorted(column.answers, key=lambda value: (len(value), value))
    if len(column.distinct) < 2 or not values or _DRAWING.fullmatch(column.key) or column.key == QUESTION:
        return None
    first = next(cell for cell in column.distinct.to_pylist() if not is_missing(cell))
    pick, shown = option("relation", f"{name}={first}"), ", ".join(values[:6]) + ", …" * (len(values) > 6)
    if is_wave_heading(column.key) or (column.unnamed and ties.events and column.rises):
        waves = f"The ties of {len(values)} waves ({name}: {shown}) are added together. For one, give {pick}."
        return waves if 1 < len(values) <= MOST_WAVES and not together else None
    if role_of(column.key) == "time" or column.is_clock or is_about_a_person(column, ties):
        return None
    weigh = "columns", {"weight": name}
    if column.says_no and len(values) == 2 and not together:
        if _SAYS_IF_TIED.fullmatch(column.key) and ties.weights is None:
            choices = [(f"only where {name} says so", *weigh), ("every row", "relation", ALL)]
            raise question(f"{ties.name}: it is not clear which rows are ties", choices)
        return f"Every row is read as a tie. If {name} ({shown}) says which are, give {option(*weigh)}."
    if column.numeric:
        unweighted = ties.weights is None and weighted is not False
        numbering = column.counts_rows and len(column.cells) >= ENOUGH_ROWS
        return (
            f"Ties are not weighted by {name}. To use it, give {option(*weigh)}."
            if unweighted and not numbering
            else None
        )
    if len(values) <= MOST_KINDS and len(column.distinct) < len(column.cells) and not together:
        return f"Ties of every {name} ({shown}) are added together. For one kind, give {pick}."
    return None


def of_unused_columns(ties: TieList, weighted: bool | None, relation: list[str] | None) -> list[str]:
    """A warning for each unused column that could change the network."""
    columns = (Column(ties.columns[name], name, 2) for name in ties.unused[:50] if len(ties.sources))
    return [doubt for one in columns if (doubt := _of_column(one, ties, weighted, ALL in (relation or ())))]


def of_labels(labels: Sequence[str]) -> list[str]:
    """Warnings of labels that may not be people, or may be one person spelt in two ways."""
    labels = labels if len(labels) <= _MOST_LABELS_COMPARED else labels[: _MOST_LABELS_COMPARED // 10]
    if "".join(labels).isdigit() and not re.search(r" 0\d", f" {' '.join(labels)}"):
        return []
    doubts = []
    words = [label for label in labels if not label.isdigit()]
    odd = [word for word in words if is_missing(word) or _SUSPECT.fullmatch(word)]
    if odd := odd or (words if 5 * len(words) < len(labels) else []):  # a few words among numbers
        doubts.append(
            f"Labels such as {', '.join(map(repr, odd[:3]))} are read as people (override: missing)."
        )
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(folded(label), label)) != label:
            return [*doubts, f"{twin!r} and {label!r} look alike, but are read as different people."]
    return doubts


def of_people(ties: TieList) -> list[str]:
    """Warnings of a list in which sources and targets do not seem to be the same people."""
    if not 5 <= len(ties.sources) <= _MOST_ROWS_COMPARED or np.isin(ties.sources, ties.targets).any():
        return []
    if min(len(np.unique(end)) for end in (ties.sources, ties.targets)) == 1:  # a star
        return []
    return [
        "Nobody both names and is named. Check that both columns hold people, and not groups or attributes."
    ]


def of_result(network: Network) -> list[str]:
    """Warnings of a network that few studies would give."""
    size = network.size
    if size > 1 and not network.ties:
        return ["It has no ties."]
    if size >= 4 and network.weights is None and len(network.contacts) == size * (size - 1):
        return ["Everyone is tied to everyone. Check that no column says which pairs are ties."]
    return []


def of_unanswered(ties: TieList) -> tuple[str, bool]:
    """What to say of the people who did not answer, and whether they are so many that it is a warning."""
    people = ties.unanswered or []
    return (
        f"{counted(len(people), 'person', 'people')} of {len(ties.labels):,} did not answer, such as "
        f"{people[0]!r}. They can be named, but their own ties are unknown, so they name nobody.",
        2 * len(people) >= len(ties.labels),
    )
