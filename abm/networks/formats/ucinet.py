"""UCINET's DL files: full and half matrices, edge lists and node lists, with one relation or several."""

from __future__ import annotations

import re
from collections.abc import Iterator

from abm.ground.memory import require_memory
from abm.networks.formats.records import Records
from abm.networks.keys import Source
from abm.networks.ties import TieList, numbered_labels
from abm.tables.numbers import is_missing
from meanfield.errors import InputError

_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')
_DATA = re.compile(r"(?i)\bdata\s*:")
_LABELS = re.compile(r"(?i)\b(?:(row|col|column|matrix|level)\s+)?labels\s*(?::|(embedded)\b:?)")
_SETTING = re.compile(r"(?i)\b(n[rcm]?)\s*[=,\s]\s*(\d{1,18})\b|\b(format|diagonal)\s*[=\s]\s*(\w+)")
_SHORT = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el1": "edgelist1", "nl1": "nodelist1"}
_NO_ANSWER = "1e+38"  # UCINET's own mark

Word = tuple[str, int]  # with its line
Cell = tuple[Word, Word, str | None, int]  # two people, a weight, and the relation's position


def _words(text: str) -> list[str]:
    return [bare or quoted for quoted, bare in _WORD.findall(text)]


def _labels(text: str, count: int) -> list[str]:
    """Labels are words, or whole lines where only that gives the right number."""
    lines = [line.strip().strip('",') for line in text.split("\n") if line.strip()]
    return lines if len(lines) == count != len(_words(text)) else _words(text)


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        if not (data := _DATA.search(text)):
            raise InputError(f"{name} is a UCINET DL file with no DATA: line. Is it cut short?")
        self.records, head = Records(name), text[: data.start()]
        self.rows = [
            [(word, line) for word in _words(row)]
            for line, row in enumerate(text[data.end() :].split("\n"), head.count("\n") + 1)
        ]
        before, *parts = _LABELS.split(head)
        self.embedded: set[str] = set()
        written: dict[str, str] = {}
        for side, embedded, after in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            sides = {(side or "").lower()[:3].replace("lev", "mat")} if side else {"row", "col"}
            ending = re.search(r"(?i)\b(n[rcm]?|format|diagonal)\s*=", after)
            stop = 0 if embedded else ending.start() if ending else len(after)
            before += f" {after[stop:]}"
            self.embedded |= sides if embedded else set()
            written |= dict.fromkeys(sides, after[:stop]) if stop else {}
        self.settings = {(a or c).lower(): (b or d).lower() for a, b, c, d in _SETTING.findall(before)}
        size, relations = (int(self.settings.get(key, self.settings.get("nr", 0))) for key in ("n", "nm"))
        self.labels = {
            side: _labels(text, relations if side == "mat" else size) for side, text in written.items()
        }
        form = self.settings.get("format", "fullmatrix")
        self.form = _SHORT.get(form, form + "1" * form.endswith("list"))
        self._declare_people()

    def _declare_people(self) -> None:
        name, sizes = (
            self.records.name,
            {int(self.settings[key]) for key in ("n", "nr", "nc") if key in self.settings},
        )
        rows, columns = self.labels.get("row"), self.labels.get("col")
        if len(sizes) > 1 or self.form.endswith("2") or (rows and columns and set(rows) != set(columns)):
            raise InputError(f"{name} is a two-mode network, of people and things. Ties must join people.")
        if not sizes or self.form not in _SHORT.values():
            raise InputError(
                f"{name} needs N, the number of people, and a FORMAT among {', '.join(_SHORT.values())}."
            )
        self.size = sizes.pop()
        require_memory(300 * self.size, f"A UCINET network of {self.size:,} people", "Check its N.")
        if (listed := rows or columns) and len(listed) != self.size:
            raise InputError(
                f"{name} has {len(listed):,} labels for {self.size:,} people. Put a label with a space in it "
                "in quotation marks."
            )
        self.listed = listed or ([] if self.embedded else numbered_labels(self.size))
        for label in self.listed:
            self.records.add_node(label, {}, 1)
        self.spellings = {label.casefold(): label for label in self.listed}

    def person(self, word: str, line: int) -> str:
        """DL does not tell labels apart by case."""
        if word in self.records.nodes:
            return word
        if word.casefold() not in self.spellings:
            if len(self.records.nodes) >= self.size:
                raise self.records.error(line, f"{word[:40]!r} is not among its {self.size:,} people.")
            self.records.add_node(word, {}, line)
        return self.spellings.setdefault(word.casefold(), word)

    def _by_number(self, word: str, line: int) -> Word:
        if self.embedded or not (word.isascii() and word.isdigit() and 0 < int(word[:18]) <= self.size):
            return word, line
        return self.listed[int(word) - 1], line

    def listed_cells(self) -> Iterator[Cell]:
        relation = 0
        for row in filter(None, self.rows):
            if row[0][0] == "!":
                relation += 1
            elif self.form == "nodelist1" or len(row) == 1:
                self.person(*self._by_number(*row[0]))
                yield from (
                    (self._by_number(*row[0]), self._by_number(*one), None, relation) for one in row[1:]
                )
            elif len(row) > 3:
                raise self.records.error(row[0][1], "a tie has two people and at most a weight.")
            else:
                yield (
                    self._by_number(*row[0]),
                    self._by_number(*row[1]),
                    row[2][0] if row[2:] else None,
                    relation,
                )

    def _columns_of(self, row: int) -> list[int]:
        span = {"upperhalf": (row, self.size), "lowerhalf": (0, row + 1)}.get(self.form, (0, self.size))
        return [one for one in range(*span) if one != row or self.settings.get("diagonal") != "absent"]

    def matrix_cells(self) -> Iterator[Cell]:
        """Rows may be wrapped anywhere, so the cells are taken as one stream."""
        words = iter([word for row in self.rows for word in row if word[0] != "!"])

        def take() -> Word:
            if (word := next(words, None)) is None:
                raise InputError(
                    f"{self.records.name} has too few cells for {self.size:,} people. Is it cut short?"
                )
            return word

        for relation in range(int(self.settings.get("nm", 1))):
            columns = (
                [take()[0] for _ in range(self.size)] if "col" in self.embedded else self.labels.get("col")
            )
            named = [
                (take() if "row" in self.embedded else None, [take() for _ in self._columns_of(row)])
                for row in range(self.size)
            ]
            rows = [label[0] for label, _ in named if label] or self.listed or columns or []
            for label in rows:
                self.person(label, 1)
            for row, (_, cells) in enumerate(named):
                for column, (weight, line) in zip(self._columns_of(row), cells, strict=True):
                    if weight.strip("0.") or weight == ".":
                        yield (rows[row], line), ((columns or rows)[column], line), weight, relation
        if extra := next(words, None):
            raise self.records.error(extra[1], f"there are more cells than {self.size:,} people need.")


def ucinet_ties(text: str, name: str, source: Source) -> TieList:
    """The network in DL text. As a matrix is, it is directed unless it is symmetric."""
    reader = _Reader(text, name)
    records, relations, half = reader.records, reader.labels.get("mat", []), reader.form.endswith("half")
    for one, other, weight, position in (
        reader.listed_cells() if "list" in reader.form else reader.matrix_cells()
    ):
        given = {"relation": relations[position] if position < len(relations) else str(position + 1)}
        if weight is not None:
            given["weight"] = (
                _NO_ANSWER if is_missing(weight) or re.fullmatch(r"1(\.0*)?[eE]\+?0?38", weight) else weight
            )
        records.add_edge(reader.person(*one), reader.person(*other), given, one[1], False if half else None)
    if unnamed := reader.size - len(records.nodes):
        records.notes.append(f"Of its {reader.size:,} people, {unnamed:,} have no label and no tie.")
        for number in range(unnamed):
            records.add_node(f"unnamed {number + 1}", {}, 1)
    ties = records.ties(source.model_copy(update={"missing": [*(source.missing or ()), _NO_ANSWER]}))
    ties.matrix = ties.coded = True
    return ties
