"""Each person's body-mass index, from its own column or from height and weight."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.tables.numbers import UNSAVED
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, notify, warn
from validation.surveys.answers import Answers, Scale
from validation.surveys.records import Records

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
KILOGRAMS = {"kg": 1.0, "lb": 0.45359237}
BMI_HEADINGS = ("bmi", "bmxbmi", "bodymassindex", "bmikgm2", "imc", "bmi5", "bmival", "bodymassindexkgm2")
HEIGHT_HEADINGS = (
    "bmxht",
    *(stem + unit for stem in ("height", "ht", "standingheight") for unit in ("", "inches", *METRES)),
    *("heightincm", "heightininches", "heightinmetres", "heightinmeters", "heightftin"),
)
WEIGHT_HEADINGS = (
    "bmxwt",
    *(stem + unit for stem in ("bodyweight", "weight") for unit in ("", "lbs", *KILOGRAMS)),
    *("wtkg", "wtlb", "wtlbs", "masskg", "weightinkg", "weightinpounds", "weightpounds"),
)
POSSIBLE_BMI = Scale(10, 100, rare=70)

_POSSIBLE = {"height": Scale(0.4, 2.5), "weight": Scale(1, 400)}
_UNITS = {"height": METRES, "weight": KILOGRAMS}
_SPELLINGS = {
    **{"inch": "in", "inches": "in", "metres": "m", "meters": "m", "centimetres": "cm", "centimeters": "cm"},
    **{"lbs": "lb", "pounds": "lb", "kgs": "kg", "kilograms": "kg"},
}
_NHANES_UNITS = {"bmxht": "cm", "bmxwt": "kg"}
_IN_A_YEAR = re.compile(r"(?<![a-z])in[ _]*\d{4}")
_FEET = re.compile(r"(?i)([2-7]) ?(?:'|’|ft\.?|feet) ?(\d\d?(?:\.\d+)?)? ?(?:\"|”|''|in\.?|inches)?")


class Slips(NamedTuple):
    """A measure's values, and the ``rows`` in which they are not possible."""

    column: str
    what: str
    values: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True)
class Bodies:
    """People's measures.

    Attributes:
        bmi: Each person's BMI; NaN where it is missing.
        metres: Each person's height, if BMI was worked out from it.
        unusable: Who cannot be classed, by reason.
        slips: The impossible values of each measure.
    """

    bmi: np.ndarray
    metres: np.ndarray | None
    unusable: dict[str, np.ndarray]
    slips: tuple[Slips, ...] = ()

    def warn_of_slips(self, records: Records, asked: np.ndarray) -> None:
        """Give the place of each measure's first impossible value, among the people ``asked`` for."""
        for column, what, values, rows in self.slips:
            if len(wrong := np.flatnonzero(rows & asked)):
                warn(
                    f"{records.where(column, wrong[0])}: {what} is {values[wrong[0]]:.4g}, which is not "
                    f"possible. Left out for that: {counted(len(wrong), 'row')}. Check for a slip or another "
                    "unit."
                )


def _stated_unit(records: Records, column: str, what: str, cells: np.ndarray) -> str | None:
    """The unit that ends the heading, or the file's description of the column, or its first cell."""
    for text in (column, records.description(column), next(filter(None, cells), "")):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
        words = [_SPELLINGS.get(word, word) for word in re.findall(r"[a-z]+", _IN_A_YEAR.sub("", spaced))]
        # "in" and "m" are units only at the end.
        units = {word for word in words[:-1] if word not in ("in", "m")} | {*words[-1:]}
        units = {*units, _NHANES_UNITS.get(heading_key(text), "")} & set(_UNITS[what])
        if len(units) == 1:
            return units.pop()
    return None


def _in_inches(cells: np.ndarray) -> np.ndarray:
    """Heights such as 4'11" as "59 in"."""
    matches = [_FEET.fullmatch(cell) for cell in cells]
    inches = [f"{12 * int(match[1]) + float(match[2] or 0):g} in" if match else None for match in matches]
    return np.array([new or cell for new, cell in zip(inches, cells, strict=True)], object)


def _unit(records: Records, column: str, unit: str | None, what: str, cells: np.ndarray) -> str:
    """The user's unit or the file's, never a guess."""
    stated = _stated_unit(records, column, what, cells)
    unit = stated if unit is None else _SPELLINGS.get(unit.lower(), unit.lower())
    if unit not in _UNITS[what]:
        cause = (
            f"The heading {column} does not give a unit"
            if unit is None
            else f"{unit} is not a unit of {what}"
        )
        raise InputError(f"{cause}. Set {what}_unit (--{what}-unit) to one of: {', '.join(_UNITS[what])}.")
    if stated not in (None, unit):
        raise InputError(
            f"{what}_unit is {unit}, but the heading {column} means {stated}. Correct one of them."
        )
    return unit


def _outside(records: Records, column: str, values: np.ndarray, scale: Scale, what: str) -> Slips:
    """Which values are impossible. If most are, the column or its unit is wrong."""
    outside = (values < scale.low) | (values > scale.high)
    if outside.sum() > 0.5 * np.count_nonzero(~np.isnan(values)):
        raise InputError(
            f"Most values of {what} in {records.name} are outside {scale.low:.3g} to {scale.high:g}; the "
            f"median is {np.nanmedian(values):.4g}. Check the columns and their units. If a decimal point is "
            f"left out, as in 281 for 28.1, set implied_decimals (--implied-decimals '{column}=1')."
        )
    return Slips(column, what, values, outside)


def _measure(
    answers: Answers, column: str, cells: np.ndarray, unit: str, what: str
) -> tuple[np.ndarray, Slips]:
    """A height in metres or a weight in kilograms, and which are impossible."""
    notify(f"Read {what} from {column}, in {unit}.")
    factor, possible = _UNITS[what][unit], _POSSIBLE[what]
    scale = Scale(possible.low / factor, round(possible.high / factor, 1))
    values = answers.written(column, cells, unit)
    values = answers.without_codes(column, values, scale, answers.decimals(column) or 0)
    return values * factor, _outside(answers.records, column, values, scale, f"{what} ({unit})")


def _from_height_and_weight(
    answers: Answers, columns: dict[str, str], given: dict[str, str | None]
) -> Bodies:
    cells = {what: answers.text(column, labelled_too=True) for what, column in columns.items()}
    cells["height"] = _in_inches(cells["height"])
    units, faults = {}, []
    for what, column in columns.items():
        try:
            units[what] = _unit(answers.records, column, given[what], what, cells[what])
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError(" ".join(faults))
    (metres, tall), (kilograms, heavy) = (
        _measure(answers, column, cells[what], units[what], what) for what, column in columns.items()
    )
    impossible = tall.rows | heavy.rows
    with np.errstate(all="ignore"):
        # Rounded, so that 81 kg at 1.8 m is 25 and not a hair under it.
        bmi = np.where(impossible, np.nan, np.round(kilograms / metres**2, 9))
    return Bodies(bmi, metres, {"impossible height or weight": impossible}, (tall, heavy))


def _from_its_column(answers: Answers, column: str) -> Bodies:
    values = answers.written(column, answers.text(column, labelled_too=True))
    decimals, known = answers.decimals(column, by_default=True), values[~np.isnan(values)]
    if decimals is None and len(known) and not (known % 1).any() and 1200 <= np.median(known) <= 6000:
        decimals = 2  # nothing else about a body is in the thousands, whereas 170 may be a height
        notify(
            f"{column} has two implied decimals: {known[0]:g} is {known[0] / 100:g} (override: "
            "implied_decimals)."
        )
    return Bodies(answers.without_codes(column, values, POSSIBLE_BMI, decimals or 0), None, {})


def body_mass_index(
    answers: Answers,
    bmi: str | None,
    height: str | None,
    body_weight: str | None,
    height_unit: str | None,
    weight_unit: str | None,
) -> Bodies:
    """Each person's BMI, from the columns named or from those with usual headings."""
    records = answers.records
    measured = any(option is not None for option in (height, body_weight, height_unit, weight_unit))
    if bmi is not None and measured:
        raise InputError("Give bmi, or height and body_weight with their units, but not both.")
    height, body_weight = (
        height or records.find(HEIGHT_HEADINGS),
        body_weight or records.find(WEIGHT_HEADINGS),
    )
    if bmi is None and not measured and (bmi := records.find(BMI_HEADINGS)):
        if height and body_weight and UNSAVED in records.codes(bmi):
            notify(f"{bmi} has formulas with no saved value, so BMI is worked out from height and weight.")
            bmi = None
        else:
            notify(f"Read BMI from {bmi} (override: bmi).")
    if bmi is not None:
        bodies, column = _from_its_column(answers, bmi), bmi
    elif height is not None and body_weight is not None:
        if "" in answers.implied:
            raise InputError(f"Say which column has implied decimals, as in --implied-decimals '{height}=1'.")
        columns, units = (
            {"height": height, "weight": body_weight},
            {"height": height_unit, "weight": weight_unit},
        )
        bodies, column = _from_height_and_weight(answers, columns, units), body_weight
    else:
        likely = sorted(
            records.headings, key=lambda name: not re.search("(?i)bmi|mass|h(eigh)?t|w(eigh)?t", name)
        )
        raise InputError(
            f"No column of BMI, or of height and body weight, was recognised in {records.name}. Name them "
            f"with --bmi, or --height and --body-weight. It has: {', '.join(likely[:40])}."
        )
    outside = _outside(records, column, bodies.bmi, POSSIBLE_BMI, "BMI")
    unusable = {"BMI missing": np.isnan(bodies.bmi), "BMI outside 10 to 100": outside.rows}
    return Bodies(bodies.bmi, bodies.metres, bodies.unusable | unusable, (*bodies.slips, outside))
