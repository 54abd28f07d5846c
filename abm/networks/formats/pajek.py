"""Pajek's .net files."""

from __future__ import annotations

import re

from abm.ground.memory import require_memory
from abm.networks.formats.records import Records
from abm.networks.keys import Source
from abm.networks.ties import TieList, numbered_labels

_WORD = re.compile(r'"(.*?)"(?=\s|$)|(\S+)')
_RELATION = re.compile(r':\s*(\d+)\s*"?([^"]*)')
_TIE_SECTIONS = {"arcs": True, "edges": False, "arcslist": True, "edgeslist": False, "matrix": True}
_OTHER_SECTIONS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _Reader:
    def __init__(self, name: str) -> None:
        self.records = Records(name)
        self.section = ""
        self.cells = 0  # of the matrix being read, whose rows may be wrapped
        self.relation = ""  # of the section being read
        self.relations: dict[str, str] = {}  # names, by number
        self.tie_sections: list[str] = []
        self.by_label: dict[str, str] = {}

    def end_section(self, line: int) -> None:
        size = len(self.records.nodes)
        if self.section == "matrix" and self.cells != size * size:
            raise self.records.error(line, f"the matrix has {self.cells:,} cells, not {size:,} by {size:,}.")

    def start_section(self, words: list[str], line: int) -> None:
        self.end_section(line)
        records, section = self.records, words[0][1:].lower()
        if self.section in _OTHER_SECTIONS and section == "vertices":
            return
        if section == "vertices":
            if records.nodes:
                raise records.error(line, "a second network starts here. Keep one network in a file.")
            if len(words) < 2 or not re.fullmatch("[0-9]{1,18}", words[1]):
                raise records.error(line, "*Vertices must be followed by the number of people.")
            if len(words) > 2 and words[2].isdigit():
                raise records.error(
                    line, "this is a two-mode network, of people and things. Ties must join people."
                )
            size = int(words[1])
            require_memory(
                300 * size, f"A Pajek network of {size:,} people", "Check the number after *Vertices."
            )
            records.nodes = {number: {} for number in numbered_labels(size)}
        elif section in _OTHER_SECTIONS:
            records.notes.append(f"Skipped its *{section.title()}; give attributes in a node table (nodes).")
        elif section not in (*_TIE_SECTIONS, "network"):
            raise records.error(
                line, f"{words[0][:40]} is not a Pajek section. Write *Vertices, *Arcs or *Edges."
            )
        self.section, self.cells, self.relation = section, 0, ""
        if section in _TIE_SECTIONS:
            self.tie_sections.append(section)
            if named := _RELATION.match(" ".join(words[1:])):
                self.relation = named[1]
                self.relations[named[1]] = named[2] or self.relations.get(named[1], named[1])
            elif section == "matrix":
                self.relation = f"matrix {self.tie_sections.count(section)}"

    def add(self, ends: tuple[str, str], weight: str | None, line: int, relation: str = "") -> None:
        given = {"relation": relation or self.relation} | ({} if weight is None else {"weight": weight})
        self.records.add_edge(*ends, given, line, _TIE_SECTIONS[self.section])

    def person(self, word: str, line: int) -> str:
        number = word.lstrip("0") if word.lstrip("0") in self.records.nodes else self.by_label.get(word)
        if number is None:
            size = len(self.records.nodes)
            raise self.records.error(
                line, f"{word[:40]!r} is not a person; they are numbered from 1 to {size:,}."
            )
        return number

    def read(self, words: list[str], line: int) -> None:
        records, directed = self.records, _TIE_SECTIONS.get(self.section)
        if self.section == "vertices":
            node = records.nodes[number := self.person(words[0], line)]
            if "label" in node:
                raise records.error(
                    line, f"person {number} is listed twice. Give each a number of their own."
                )
            if len(words) > 1:
                node["label"] = words[1]
                self.by_label[words[1]] = number
        elif self.section == "matrix":
            for word in words:
                source, target = divmod(self.cells, max(len(records.nodes), 1))
                self.cells += 1
                if word.strip("0."):
                    self.add((str(source + 1), str(target + 1)), word, line)
        elif self.section.endswith("list"):
            for word in words[1:]:
                self.add((self.person(words[0], line), self.person(word, line)), None, line)
        elif directed is not None:
            relation = words.pop(0)[:-1] if words[0].endswith(":") else ""
            if len(words) < 2:
                raise records.error(line, "the row is short: a tie needs two people. Complete or remove it.")
            # A drawing option, such as "c Blue", may stand where the weight would.
            weighted = len(words) == 3 or (len(words) > 3 and not words[2].isalpha())
            ends = self.person(words[0], line), self.person(words[1], line)
            self.add(ends, words[2] if weighted else None, line, relation)


def pajek_ties(text: str, name: str, source: Source) -> TieList:
    """The network in Pajek text. People with no vertex line are known by their numbers."""
    reader = _Reader(name)
    for line, written in enumerate(text.split("\n"), 1):
        written = written.strip()
        if written.startswith("*"):
            reader.start_section(written.split(), line)
        elif written and not written.startswith(("%", "#", "/*")):
            words = (
                [bare or quoted for quoted, bare in _WORD.findall(written)]
                if '"' in written
                else written.split()
            )
            reader.read(words, line)
    reader.end_section(line)
    if reader.tie_sections.count("matrix") < 2:
        reader.relations["matrix 1"] = ""
    for _, _, given, _, _ in reader.records.edges:
        given["relation"] = reader.relations.get(given["relation"], given["relation"])
    ties = reader.records.ties(source, "label")
    if set(reader.tie_sections) == {"matrix"}:
        ties.matrix, ties.coded, ties.directed = True, True, None
    return ties
