"""Tables with a row for each respondent: which column says who answered, and which hold the people named."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import pyarrow.compute as pc

from abm.networks.column_roles import PERSON_WORDS, is_row_heading, role_of
from abm.networks.readings.codes import may_be_a_code
from abm.networks.readings.evidence import Column
from abm.networks.readings.roles import Roles

_NAMING = r"friend|nomin|choice|alter(?!n)|freund|amig[oa]|amis?\b|vriend|bff|buddy|[mf]f(?=\d)"
_ABOUT_THE_NAMED = re.compile(r"sex|gender|(?<![a-z])age|race|grade|closeness|count|num|how|^n_?friend")
_BY_SEX = re.compile(r"(fe)?male|boys?|girls?|^[mf](?=_?f)")
_MARKS = (";", r"\|", r"\n", ",(?! )", ",", r"[,;/&\n]|\band\b", r"\s")
_WRAPPED = re.compile(r"c\((.*)\)|[\[{(](.*)[\]})]", re.DOTALL)  # a list, as R or Python prints it
_MOST_COLUMNS = 2000


def people_in(cell: str, mark: str) -> list[str]:
    """The labels in a cell that holds several."""
    if wrapped := _WRAPPED.fullmatch(cell):
        parts = [part.strip().strip("'\"") for part in re.split(mark, wrapped[1] or wrapped[2] or "")]
    else:
        parts = [part.strip() for part in re.split(mark, cell)]
    return [part for part in parts if part]


def _labels(column: Column) -> list[str]:
    return [cell or "" for cell in column.people[: len(column.sample)].to_pylist()]


def _roster(namer: Column) -> set[str]:
    return set(namer.people.unique().drop_null().to_pylist())


def mark_between_people(namer: Column, named: Column) -> str | None:
    """The pattern that parts a column's cells, if the parts are respondents where whole cells are not."""
    if not pc.any(pc.match_substring_regex(named.cells[:2000], r"[;|\n,/&\[]|\d \d| and ")).as_py():
        return None
    roster = _roster(namer)
    strangers = [cell for cell in _labels(named) if cell and cell not in roster]
    best, most = None, 0
    for mark in _MARKS:
        parted = [parts for cell in strangers if (parts := people_in(cell, mark)) not in ([cell], [])]
        known, count = sum(part in roster for parts in parted for part in parts), sum(map(len, parted))
        enough = known == count or (len(parted) > 1 and 2 * known >= count)
        if enough and known > most and not any(re.search(mark, label) for label in roster):
            best, most = mark, known
    return best


@dataclass
class _Answers:
    """Whom each row names in some columns, beside who answered."""

    namers: list[str]
    roster: set[str]
    named: list[list[str]]

    @property
    def mentions(self) -> list[str]:
        every = [label for row in self.named for label in row]
        return [label for label in every if label in self.roster or not may_be_a_code(label)]

    @property
    def known(self) -> float:
        """The share of those named who are respondents."""
        mentions = self.mentions
        return sum(label in self.roster for label in mentions) / max(len(mentions), 1)

    @property
    def faults(self) -> float:
        """The share of nominations in which people name themselves, or someone twice."""
        rows = [[label for label in row if label in self.roster] for row in self.named]
        wrong = sum(len(row) - len(set(row) - {namer}) for namer, row in zip(self.namers, rows, strict=True))
        return wrong / max(sum(map(len, rows)), 1)

    @property
    def spread(self) -> bool:
        """Whether those named come from all over the roster, as ratings from 1 to 5 do not."""
        named, order = set(self.mentions) & self.roster, sorted(self.roster, key=lambda x: (len(x), x))
        varied = 3 * len(named) >= min(len(self.mentions), len(order))
        return varied and not named.isdisjoint(order[len(order) // 2 :])


def _question(column: Column) -> tuple[str, bool]:
    """The heading without the nomination's number, and whether it speaks of naming people."""
    heading = column.heading.casefold()
    naming = re.search(_NAMING, heading)
    numbers = list(re.finditer(r"(?<!\d)\d{1,2}(?!\d)", heading))
    after = [number for number in numbers if naming and naming.end() <= number.start() <= naming.end() + 6]
    if number := after[0] if after else numbers[-1] if numbers else None:
        heading = heading[: number.start()] + heading[number.end() :]
    stem = re.sub(r"[\W_]+", "_", heading).strip("_")
    hinted = bool(naming) or (len(stem) > 1 and role_of(stem.replace("_", "")) == "target")
    return stem, hinted and not _ABOUT_THE_NAMED.search(stem) and role_of(column.key) != "source"


class _Proposal:
    """The nominations that a table holds, if one given column says who answered."""

    def __init__(self, namer: Column, columns: list[Column]) -> None:
        self.namer, self.namers, self.roster = namer, _labels(namer), _roster(namer)
        self.marks: dict[int, str] = {}
        self.sets: dict[str, list[Column]] = {}
        self.hinted: dict[str, list[Column]] = {}
        for column in columns:
            stem, hinted = _question(column)
            if column is namer or column.kind in ("moments", "attributes") or is_row_heading(column.key):
                continue
            if not hinted and _claim(column) > 1 and len(column.distinct) == len(column.cells):
                continue  # another way of saying who answered
            if mark := mark_between_people(namer, column):
                self.marks[column.position] = mark
                stem = stem if hinted else column.heading
            if hinted:
                self.hinted.setdefault(stem, []).append(column)
            elif role_of(column.key) not in ("weight", "time") and self._holds_people(
                [column], strictly=True
            ):
                self.sets.setdefault(stem, []).append(column)
        for stem, found in self.hinted.items():
            if self._holds_people(found, strictly=False):
                self.sets[stem] = found

    def answers(self, columns: list[Column]) -> _Answers:
        named: list[list[str]] = [[] for _ in self.namers]
        for column in columns:
            mark = self.marks.get(column.position)
            for row, cell in zip(named, _labels(column), strict=True):
                row += people_in(cell, mark) if mark else [cell] * bool(cell)
        return _Answers(self.namers, self.roster, named)

    def _holds_people(self, columns: list[Column], strictly: bool) -> bool:
        if not any(one.position in self.marks or not self.roster.isdisjoint(_labels(one)) for one in columns):
            return False
        answers = self.answers(columns)
        if strictly:
            return answers.known >= 0.5 and answers.faults <= 0.02 and answers.spread
        return answers.known >= 0.2 and answers.faults <= 0.25

    @property
    def targets(self) -> list[Column]:
        return sorted((one for found in self.sets.values() for one in found), key=lambda one: one.position)

    @property
    def headed(self) -> bool:
        """Whether the headings propose these nominations too."""
        return not self.hinted.keys().isdisjoint(self.sets)

    def roles(self) -> Roles:
        families = {stem: _BY_SEX.sub("", stem).strip("_") for stem in self.sets}
        sizes = Counter(families.values())
        names = {stem: families[stem] if sizes[families[stem]] > 1 else stem for stem in self.sets}
        questions = {one.position: names[stem] for stem, found in self.sets.items() for one in found}
        warnings = [
            f"{_listed(found)} hold people who answered, so they are read as one set of nominations, "
            "though their headings do not say so (override: columns)."
            for stem, found in self.sets.items()
            if stem not in self.hinted and len(found) > 1 and (found[0].numeric or stem.isalpha())
        ] + [
            f"Not read as nominations, as they hardly name anyone under {self.namer.heading}: "
            f"{_listed(found)} (override: columns)."
            for stem, found in self.hinted.items()
            if stem not in self.sets and self.answers(found).mentions
        ]
        marks = {position: mark for position, mark in self.marks.items() if position in questions}
        return Roles(
            self.namer.position,
            sorted(questions),
            roster=True,
            questions=questions,
            marks=marks,
            warnings=warnings,
        )


def _listed(columns: list[Column]) -> str:
    return ", ".join(one.heading for one in columns[:8]) + ", …" * (len(columns) > 8)


def _claim(namer: Column) -> int:
    """How strongly a heading says that its column holds the respondents."""
    if is_row_heading(namer.key) or namer.key == "recordid":
        return 0
    if role_of(namer.key) == "source":
        return 3
    return 2 if namer.key in PERSON_WORDS or namer.key.endswith(("id", "name")) else 1


def _may_be_namer(column: Column) -> bool:
    if (
        column.kind not in ("whole", "text")
        or _question(column)[1]
        or role_of(column.key) in ("weight", "time")
    ):
        return False
    filled = len(column.cells) - column.people.null_count
    # With a person's heading, it may hold everyone once for each of a few waves.
    return 2 * filled > len(column.cells) and len(_roster(column)) >= filled * (
        0.1 if _claim(column) > 1 else 0.9
    )


def _best(proposals: list[_Proposal]) -> list[_Proposal]:
    """Those whose respondents are the people named and do not name themselves; then the best headed."""
    if any(one.headed for one in proposals):
        proposals = [one for one in proposals if one.headed]
    if len(proposals) < 2:
        return proposals
    answers = [one.answers(one.targets) for one in proposals]
    found = [one.known * len(one.mentions) for one in answers]
    fitting = [
        (one, said) for one, said, n in zip(proposals, answers, found, strict=True) if n >= 0.8 * max(found)
    ]
    clean = [one for one, said in fitting if not said.faults] or [one for one, _ in fitting]
    claim = max(_claim(one.namer) for one in clean)
    return list({tuple(one.namers): one for one in clean[::-1] if _claim(one.namer) == claim}.values())[::-1]


@dataclass
class Roster:
    """A reading as nominations, and how firmly it stands beside a reading as pairs.

    Attributes:
        roles: The reading.
        headed: Whether the headings propose it.
        may_be_pairs: Whether it is just two full columns of numbers beside one that counts the rows.
        spread: Whether those named come from all over the roster.
    """

    roles: Roles
    headed: bool
    may_be_pairs: bool
    spread: bool


def fitting_rosters(columns: list[Column]) -> list[Roster]:
    """The readings of a table as nominations that fit it."""
    columns = columns[:_MOST_COLUMNS]
    namers = sorted(filter(_may_be_namer, columns), key=_claim, reverse=True)[:12]
    proposals = [_Proposal(namer, columns) for namer in namers]
    fitting = _best([one for one in proposals if one.sets])
    if not any(one.headed for one in fitting):
        # Nobody named has answered, as in a survey of personal networks. The headings are all there is.
        for one in proposals[:1]:
            if sets := {stem: found for stem, found in one.hinted.items() if len(found) > 1}:
                one.sets, fitting = sets, [one]
    rosters = []
    for one in fitting:
        targets, roles = one.targets, one.roles()
        gaps = any(target.people.null_count for target in targets)
        once = len(one.roster) >= 0.9 * (len(one.namer.cells) - one.namer.people.null_count)
        if (one.headed or once) and (len(targets) > 1 or roles.marks or (gaps and once)):
            numbering = one.namer.counts_rows or is_row_heading(one.namer.key)
            may_be_pairs = len(targets) == 2 and numbering and not (gaps or roles.marks)
            rosters.append(Roster(roles, one.headed, may_be_pairs, one.answers(targets).spread))
    return rosters
