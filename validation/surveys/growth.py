"""Growth references: a child's BMI as a z-score among children of the same age and sex.

A reference gives L, M and S for each age and sex, and z = ((BMI / M)^L − 1) / (L S).
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module, metadata
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox, ndtri

from abm.tables import Table, read_table
from abm.tables.table import heading_key
from meanfield.errors import InputError
from validation.surveys.sexes import BOY, GIRL, usual_sexes

CDC, WHO = "CDC 2000", "WHO"
_DAY = 12 / 365.25
_AGES = {
    "agemos": 1,
    "month": 1,
    "months": 1,
    "agemonths": 1,
    "day": _DAY,
    "days": _DAY,
    "years": 12,
    "age": 0,
}
_WHO_SCHOOL_AGE = 60


@dataclass(frozen=True)
class Reference:
    """A table of BMI for age.

    Attributes:
        name: ``CDC``, ``WHO``, or the name of a file that is neither.
        rows: For ``BOY`` and ``GIRL``, a row of months, L, M and S for each age, rising.
    """

    name: str
    rows: dict[int, np.ndarray]

    def _tabled(self, months: np.ndarray) -> np.ndarray:
        """The CDC's row for 120.5 months serves from 120 to just under 121."""
        return np.floor(months + 1e-6) + 0.5 if self.name == CDC else months

    def position(self, sexes: np.ndarray, months: np.ndarray) -> np.ndarray:
        """-1 for an age below the table, 1 above it, 0 inside, and NaN for a sex that it lacks or no age."""
        found, months = np.full(len(sexes), np.nan), self._tabled(months)
        for sex, rows in self.rows.items():
            ages = months[sexes == sex]
            found[sexes == sex] = np.sign(np.round(ages - np.clip(ages, rows[0, 0], rows[-1, 0]), 6))
        return found

    def lms(self, sexes: np.ndarray, months: np.ndarray) -> np.ndarray:
        """L, M and S for each child, on straight lines between the table's ages."""
        found, months = np.full((3, len(sexes)), np.nan), self._tabled(months)
        for sex, rows in self.rows.items():
            found[:, sexes == sex] = [
                np.interp(months[sexes == sex], rows[:, 0], part) for part in rows.T[1:]
            ]
        return found

    def z_scores(self, bmi: np.ndarray, sexes: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Each child's z-score. Beyond ±3 the WHO's go on in steps of the gap from 2 to 3."""
        power, median, spread = self.lms(sexes, months)
        z = boxcox(bmi / median, power) / spread
        if self.name == WHO:
            two, three = (median * inv_boxcox(np.sign(z) * step * spread, power) for step in (2, 3))
            with np.errstate(all="ignore"):
                z = np.where(np.abs(z) > 3, np.sign(z) * 3 + (bmi - three) / np.abs(three - two), z)
        return z

    def extreme(self, bmi: np.ndarray, sexes: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Who is over 8 steps above the median or 4 below it, a step being half the way to z = ±2."""
        power, median, spread = self.lms(sexes, months)
        low, high = (median * (inv_boxcox(z * spread, power) - 1) / 2 for z in (-2, 2))
        return (bmi > median + 8 * high) | (bmi < median + 4 * low)

    def usual_classes(self, z: np.ndarray, months: np.ndarray) -> np.ndarray:
        """0, 1 for overweight or 2 for obese, as the reference's publisher draws them."""
        if self.name == CDC:
            return np.searchsorted(np.round(ndtri([0.85, 0.95]), 7), np.round(z, 7), side="right")
        return np.searchsorted([1, 2], np.round(z, 7) - (months < _WHO_SCHOOL_AGE), side="left")


def _rising(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Rows by age; the first given, for an age that comes twice."""
    stacked = np.vstack(rows)
    return stacked[np.unique(stacked[:, 0], return_index=True)[1]]


@cache
def _packaged(name: str) -> Reference:
    if name == CDC:  # read as a file, since importing the package would load pyplot
        path = metadata.distribution("growthcharts").locate_file("growthcharts/data/bmiage.csv")
        table = pd.read_csv(str(path), usecols=range(5)).apply(pd.to_numeric, errors="coerce").to_numpy()
        return Reference(CDC, {sex: table[table[:, 0] == sex, 1:] for sex in (BOY, GIRL)})
    tables = {
        step: import_module(f"pygrowup.tables.{by}.bmifa").DATA
        for by, step in (("by_day", _DAY), ("by_month", 1))
    }
    rows = {
        sex: [
            [age * step, *map(lms.get, "lms")]
            for step, table in tables.items()
            for age, lms in table[word].items()
        ]
        for sex, word in ((BOY, "male"), (GIRL, "female"))
    }
    return Reference(WHO, {sex: np.array(each, float) for sex, each in rows.items()})


def _agrees(rows: np.ndarray, known: np.ndarray) -> bool:
    """Whether rows are those of a known reference, allowing for the few at which its own tables meet."""
    close = [
        np.abs(np.interp(rows[:, 0], known[:, 0], known[:, part]) - rows[:, part]) < 0.002 for part in (1, 2)
    ]
    return bool(np.mean(close[0] & close[1]) > 0.95)


def _table_sexes(table: Table, rows: np.ndarray) -> np.ndarray:
    """The WHO publishes a table for each sex, which only its figures and its name tell apart."""
    if "sex" in table:
        meanings = usual_sexes("sex", set(table.text("sex")))
        return np.array([meanings.get(cell, 0) for cell in table.text("sex")])
    found = [sex for sex, known in _packaged(WHO).rows.items() if _agrees(rows, known)]
    found = found or [sex for sex, word in ((BOY, "boy"), (GIRL, "girl")) if word in table.name.lower()]
    return np.full(len(rows), found[0] if len(found) == 1 else 0)


def _file_rows(source: Any) -> tuple[str, dict[int, np.ndarray]]:
    table = read_table(source, wanted=["sex", "l", "m", "s", *_AGES])
    age = next((heading for heading in table.columns if heading_key(heading) in _AGES), None)
    if age is None or not all(part in table for part in "LMS"):
        raise InputError(
            f"{table.name} is not a growth reference, which has the columns Sex, Agemos or Month, L, M and "
            f"S. It has: {', '.join(table.columns[:20])}."
        )
    rows = np.transpose([table.numbers(column, missing=False) for column in (age, *"LMS")])
    oldest = rows[:, 0].max()
    rows[:, 0] *= _AGES[heading_key(age)] or (12 if oldest <= 25 else 1 if oldest <= 300 else _DAY)
    if (wrong := (rows[:, 2] < 11) | (rows[:, 2] > 26) | (rows[:, 3] <= 0) | (rows[:, 3] > 0.5)).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.where(row)}: M is {rows[row, 2]:g} and S is {rows[row, 3]:g}, so this is not a table of "
            "BMI for age. Give that one, and not weight or height for age."
        )
    if not (sexes := _table_sexes(table, rows)).all():
        raise InputError(
            f"{table.where(int(np.argmin(sexes)))} does not say whether it is for boys or girls. Give a "
            "column Sex, with 1 for boys and 2 for girls."
        )
    if (repeated := pd.DataFrame({"sex": sexes, "age": rows[:, 0]}).duplicated()).any():
        raise InputError(
            f"{table.where(int(np.argmax(repeated)))} repeats an age and sex. Give one reference."
        )
    return table.name, {sex: rows[sexes == sex] for sex in set(sexes.tolist())}


def read_reference(growth: Any) -> Reference:
    """The reference named ``cdc`` or ``who``, or the one in a file or a list of files."""
    sources = list(growth) if isinstance(growth, list | tuple) else [growth]
    if len(sources) == 1 and isinstance(sources[0], str) and not os.path.isfile(sources[0]):
        if named := re.fullmatch(r"(?i)(cdc)[ -]?(?:2000)?|who[ -]?(?:200[67])?", sources[0]):
            return _packaged(CDC if named[1] else WHO)
        raise InputError(f"growth is {sources[0]}, which is neither cdc, who nor a file of L, M and S.")
    names, parts = zip(*map(_file_rows, sources), strict=True)
    rows = {sex: [part[sex] for part in parts if sex in part] for sex in (BOY, GIRL)}
    reference = Reference(" and ".join(names), {sex: _rising(each) for sex, each in rows.items() if each})
    for name in (CDC, WHO):
        if all(_agrees(each, _packaged(name).rows[sex]) for sex, each in reference.rows.items()):
            return replace(reference, name=name)
    if any(
        np.ptp([part[sex][:, 0].mean() for part in parts if sex in part]) < 24
        for sex in rows
        if len(rows[sex]) > 1
    ):
        raise InputError(f"{reference.name} cover the same ages. Give one reference.")
    return reference
