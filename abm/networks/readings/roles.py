"""A reading of a table: what each of its columns is."""

from __future__ import annotations

from dataclasses import dataclass, field

from abm.tables.table import Table

NOMINATIONS = "Each row holds those whom one person named."


@dataclass
class Roles:
    """Positions of columns.

    Attributes:
        source: Who named.
        targets: Who was named.
        weight: How much, if a column says.
        times: When.
        skipped: Columns known to have no bearing on the ties, such as row numbers.
        roster: Whether a row lists everyone whom one person named.
        questions: The relation that each target belongs to, where there may be several.
        marks: For targets with several people in a cell, the pattern that parts them.
        contested: Whether it beat a rival by a test that needs every row.
        warnings: Doubts about it.
    """

    source: int
    targets: list[int]
    weight: int | None = None
    times: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    roster: bool = False
    questions: dict[int, str] = field(default_factory=dict)
    marks: dict[int, str] = field(default_factory=dict)
    contested: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def by_position(self) -> dict[int, str]:
        """The role of each column that is used."""
        roles = {self.source: "source", **dict.fromkeys(self.targets, "target")}
        return (
            roles
            | dict.fromkeys(self.times, "time")
            | ({} if self.weight is None else {self.weight: "weight"})
        )

    def as_list(self) -> list[str]:
        """The setting of ``columns`` that gives it, by position."""
        roles = self.by_position
        return [roles.get(position, "skip") for position in range(max(roles) + 1)]

    def as_note(self, table: Table) -> str:
        """What each column was taken for."""
        roles = self.by_position
        if table.has_header:
            words = _some([f"{role} = {table.columns[position]}" for position, role in sorted(roles.items())])
            unused = [name for position, name in enumerate(table.columns) if position not in roles]
            words += f"; not used: {_some(unused)}" * bool(unused)
        else:
            words = _some([roles.get(position, "skip") for position in range(len(table.columns))])
        lead = f"{NOMINATIONS} " * bool(self.questions or len(self.targets) > 1 or self.roster)
        return f"{lead}Columns: {words} (override: columns)."


def _some(words: list[str]) -> str:
    return ", ".join(words[:12]) + ", …" * (len(words) > 12)
