"""Survey records: one table, or two joined on an id, and each person's body-mass index."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.tables import Table
from abm.tables.numbers import is_missing
from abm.tables.table import heading_key
from meanfield.errors import InputError, notify, suggest

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
KILOGRAMS = {"kg": 1.0, "lb": 0.45359237}
BMI_HEADINGS = ("bmi", "bmxbmi", "bodymassindex", "bmikgm2", "imc")
HEIGHT_HEADINGS = ("bmxht", *(stem + unit for stem in ("height", "ht") for unit in ("", "inches", *METRES)))
WEIGHT_HEADINGS = (
    "bmxwt",
    *(stem + unit for stem in ("bodyweight", "weight") for unit in ("", "lbs", *KILOGRAMS)),
)
AGE_HEADINGS = ("age", "ridageyr", "ageyears")

_SPELLINGS = {"inch": "in", "inches": "in", "lbs": "lb", "pounds": "lb", "metres": "m", "meters": "m"}
_NHANES_UNITS = {"bmxht": "cm", "bmxwt": "kg"}


@dataclass(frozen=True)
class Records:
    """People's records, which may be spread over two tables.

    Attributes:
        tables: The tables.
        rows: For each table, each person's row in it, or -1.
        missing: Numbers that stand for no answer.
    """

    tables: tuple[Table, ...]
    rows: tuple[np.ndarray, ...]
    missing: Sequence[float] = ()

    def __len__(self) -> int:
        return len(self.rows[0])

    @property
    def name(self) -> str:
        """The sources, for messages."""
        return " and ".join(table.name for table in self.tables)

    @property
    def headings(self) -> list[str]:
        """Every column's heading."""
        return list(dict.fromkeys(heading for table in self.tables for heading in table.columns))

    def find(self, usual: Iterable[str]) -> str | None:
        """The heading that comes first among some usual ones, if any is there."""
        headings = {heading_key(heading): heading for heading in self.headings}
        return next((headings[key] for key in usual if key in headings), None)

    def _source(self, column: str) -> tuple[Table, np.ndarray]:
        found = [(table, rows) for table, rows in zip(self.tables, self.rows, strict=True) if column in table]
        if not found:
            raise InputError(f"There is no column {column} in {self.name}. {suggest(column, self.headings)}")
        if len(found) > 1:
            both = (self.rows[0] >= 0) & (self.rows[1] >= 0)
            if not np.array_equal(*(table.text(column)[rows[both]] for table, rows in found)):
                raise InputError(
                    f"{self.name} both have a column {column}, with different values. Rename one."
                )
        return found[0]

    def where(self, column: str, person: int) -> str:
        """The place of one person's cell, to start a message."""
        table, rows = self._source(column)
        return table.where(rows[person])

    def text(self, column: str) -> np.ndarray:
        """A column's text; empty for people whom its table lacks."""
        table, rows = self._source(column)
        return np.append(table.text(column), "")[rows]

    def numbers(self, column: str, unit: str = "") -> np.ndarray:
        """A column's numbers; NaN where there is none."""
        table, rows = self._source(column)
        return np.append(table.numbers(column, unit=unit), np.nan)[rows]

    def answers(self, column: str, unit: str = "") -> np.ndarray:
        """A column's numbers, with NaN for the codes that stand for no answer too."""
        values = self.numbers(column, unit)
        return np.where(np.isin(values, self.missing), np.nan, values)


def _ids(table: Table, on: str) -> pd.Index:
    ids = pd.Index([re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in table.text(on)])
    if (wrong := ids.duplicated() | np.array([is_missing(cell) and len(cell) < 2 for cell in ids])).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.where(row)}: {on} is {ids[row]!r}, which is empty or used before. "
            "A join needs one row a person."
        )
    return ids


def joined(first: Table, second: Table, on: str | None, missing: Sequence[float]) -> Records:
    """Everyone in either table, matched on a column: by default, the only one that both have."""
    if on is None:
        shared = [heading for heading in first.columns if heading in second]
        if len(shared) != 1:
            raise InputError(
                f"{first.name} and {second.name} share the columns: {', '.join(shared[:20]) or 'none'}. "
                "Name the one that identifies people with on (--on)."
            )
        on = shared[0]
    left, right = _ids(first, on), _ids(second, on)
    everyone = left.append(right[~right.isin(left)])
    both = len(left) + len(right) - len(everyone)
    if not both:
        raise InputError(
            f"No {on} is in both {first.name} and {second.name}: they have values such as {left[0]!r} and "
            f"{right[0]!r}. Check that they are from the same survey."
        )
    notify(
        f"Joined {first.name} and {second.name} on {on}: {both:,} of {len(everyone):,} people are in both."
    )
    return Records((first, second), (left.get_indexer(everyone), right.get_indexer(everyone)), missing)


def _measure(
    records: Records, column: str, unit: str | None, what: str, factors: dict[str, float]
) -> np.ndarray:
    """A height in metres or a weight in kilograms. The unit is the user's or the heading's, never a guess."""
    records.text(column)  # an unknown column is the first thing to report
    last_word = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())[-1:]
    stated = _NHANES_UNITS.get(heading_key(column)) or next((_SPELLINGS.get(w, w) for w in last_word), None)
    stated = stated if stated in factors else None
    unit = stated if unit is None else _SPELLINGS.get(unit.lower(), unit.lower())
    if unit not in factors:
        cause = (
            f"The heading {column} does not give a unit"
            if unit is None
            else f"{unit} is not a unit of {what}"
        )
        raise InputError(f"{cause}. Set {what}_unit (--{what}-unit) to one of: {', '.join(factors)}.")
    if stated not in (None, unit):
        raise InputError(
            f"{what}_unit is {unit}, but the heading {column} means {stated}. Correct one of them."
        )
    notify(f"Read {what} from {column}, in {unit}.")
    return records.answers(column, unit) * factors[unit]


def body_mass_index(
    records: Records,
    bmi: str | None,
    height: str | None,
    body_weight: str | None,
    height_unit: str | None,
    weight_unit: str | None,
) -> np.ndarray:
    """Each person's BMI, from its own column or from height and weight; NaN where it is missing."""
    measured = any(option is not None for option in (height, body_weight, height_unit, weight_unit))
    if bmi is not None and measured:
        raise InputError("Give bmi, or height and body_weight with their units, but not both.")
    if bmi is None and not measured and (bmi := records.find(BMI_HEADINGS)):
        notify(f"Read BMI from {bmi} (override: bmi).")
    if bmi is not None:
        return records.answers(bmi)
    height, body_weight = (
        height or records.find(HEIGHT_HEADINGS),
        body_weight or records.find(WEIGHT_HEADINGS),
    )
    if height is None or body_weight is None:
        raise InputError(
            f"No column of BMI, or of height and body weight, was recognised in {records.name}. Name them "
            f"with --bmi, or --height and --body-weight. It has: {', '.join(records.headings[:40])}."
        )
    metres = _measure(records, height, height_unit, "height", METRES)
    kilograms = _measure(records, body_weight, weight_unit, "weight", KILOGRAMS)
    with np.errstate(all="ignore"):
        # Rounded, so that 81 kg at 1.8 m is 25 and not a hair under it.
        return np.round(np.where(metres <= 0, 0, kilograms / metres**2), 9)
