"""Each person's age in months, from a column of ages or from the dates of birth and of measurement."""

from __future__ import annotations

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from abm.tables.dates import is_date, parse_dates
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, notify, warn
from validation.surveys.answers import Answers, Scale

MONTHS_IN = {"years": 12.0, "completed-years": 12.0, "months": 1.0, "days": 12 / 365.25}
AGE_HEADINGS = (
    *("age", "ridageyr", "ageyears", "ageinyears", "ageyrs", "ageyr", "agey"),
    *("ageinyearsatscreening", "ageatscreening", "ageatmeasurement"),
)
MONTH_HEADINGS = (
    *("ridexagm", "ridageex", "ridagemn"),
    *("agemonths", "ageinmonths", "agemos", "agemo", "agemths", "agem", "agemonth"),
)
BIRTH_HEADINGS = ("dob", "dateofbirth", "birthdate", "born", "birthday", "birth", "bdate")
MEASURED_HEADINGS = (
    *(
        word + "date"
        for word in ("measurement", "measure", "screening", "exam", "assessment", "visit", "test")
    ),
    *("dateof" + word for word in ("measurement", "screening", "exam", "assessment", "visit")),
    *("datemeasured", "measuredon", "measured", "dom", "dov", "date"),
)

_OLDEST = 120
_UNIT_WORDS = {"years": r"y(ea)?rs?|y", "months": r"months?|mos?|mths?|m", "days": r"days?"}
_YEARS_AND_MONTHS = re.compile(r"(?i)(\d\d?) ?y(?:ea)?r?s?[ ,]*(?:(\d\d?) ?m(?:o|on|th|onth)?s?)?")
_SHEET_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Ages:
    """People's ages.

    Attributes:
        months: Each person's age; NaN where it is missing.
        source: Where the ages are from, for messages.
        whole_years: Whose age is given only as a whole number of years, which may be exact or completed.
    """

    months: np.ndarray
    source: str
    whole_years: np.ndarray


def _months_between(born: date, measured: date) -> float:
    """Calendar months, so that a tenth birthday is 120 whatever the leap years."""
    whole = 12 * (measured.year - born.year) + measured.month - born.month
    return whole + (measured.day - born.day) / calendar.monthrange(born.year, born.month)[1]


def _from_dates(answers: Answers, born: str, measured: str, order: str | None) -> Ages:
    records, count = answers.records, len(answers.records)
    one_day = measured not in records and is_date(measured)
    cells = [*answers.text(born), *([measured] * count if one_day else answers.text(measured))]
    # A sheet's date that has lost its format is a number of days.
    cells = [str(_SHEET_EPOCH + timedelta(int(c))) if re.fullmatch(r"[2-5]\d{4}", c) else c for c in cells]

    def where(place: int) -> str:
        column = born if place < count else measured
        return (
            "measured" if one_day and place >= count else f"{records.where(column, place % count)}: {column}"
        )

    days = parse_dates(cells, where, order, "date_order (--date-order)")
    pairs = zip(days[:count], days[count:], strict=True)
    months = np.array([_months_between(first, last) if first and last else np.nan for first, last in pairs])
    if (wrong := (months < 0) | (months > 12 * _OLDEST)).any():
        first = int(np.argmax(wrong))
        warn(
            f"{where(first)} is {days[first]}, and the measurement is dated {days[count + first]}. Such "
            f"dates are not used, in {counted(int(wrong.sum()), 'row')}. Check the years."
        )
    return Ages(np.where(wrong, np.nan, months), f"{born} and {measured}", np.zeros(count, bool))


def _stated_unit(answers: Answers, column: str) -> str | None:
    if heading_key(column) in MONTH_HEADINGS:
        return "months"
    if heading_key(column) == "ridageyr":
        return "completed-years"
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{column} {answers.records.description(column)}")
    words = re.findall("[a-z]+", text.lower().replace("age", " "))
    named = [unit for unit, form in _UNIT_WORDS.items() if any(re.fullmatch(form, word) for word in words)]
    return named[0] if len(named) == 1 else None


def _evident_unit(column: str, values: np.ndarray, metres: np.ndarray | None) -> str:
    """Years or months, whichever alone gives a typical person of a possible age and height."""
    age = float(np.nanmedian(values)) if not np.isnan(values).all() else 0
    height = None if metres is None or np.isnan(metres).all() else float(np.nanmedian(metres))

    def suits(years: float) -> bool:
        if height is None:
            return 2 <= years <= 90
        return years <= 90 and min(0.4 + 0.055 * years, 1.35) <= height <= 0.85 + 0.08 * years

    fitting = [unit for unit in ("years", "months") if suits(age * MONTHS_IN[unit] / 12)]
    if len(fitting) != 1:
        raise InputError(
            f"The heading {column} does not give a unit, and its median of {age:g} does not settle it. Set "
            "age_unit: --age-unit years, or --age-unit months."
        )
    return fitting[0]


def ages_in(answers: Answers, column: str, cells: np.ndarray | None = None, oldest: float = 0) -> np.ndarray:
    """A column of ages in its own unit, without codes for no answer."""
    values = answers.written(column, answers.text(column) if cells is None else cells)
    if not oldest:
        in_years = np.isnan(values).all() or np.nanmedian(values) < 90
        oldest = _OLDEST if in_years and _stated_unit(answers, column) not in ("months", "days") else np.inf
    return answers.without_codes(column, values, Scale(0, oldest), answers.decimals(column) or 0)


def _from_column(answers: Answers, column: str, unit: str | None, metres: np.ndarray | None) -> Ages:
    cells = answers.text(column)
    spelt = [_YEARS_AND_MONTHS.fullmatch(cell) for cell in cells]
    if any(spelt) and all(match or not cell for match, cell in zip(spelt, cells, strict=True)):
        months = np.array([12 * int(match[1]) + int(match[2] or 0) if match else np.nan for match in spelt])
        vague = ~np.isnan(months) & (not any(match and match[2] for match in spelt))
        return Ages(months + 6 * vague * (unit == "completed-years"), column, vague & (unit is None))
    chosen = (
        unit or _stated_unit(answers, column) or _evident_unit(column, answers.written(column, cells), metres)
    )
    values = ages_in(answers, column, cells, 12 * _OLDEST / MONTHS_IN[chosen])
    months = np.where(values < 0, np.nan, values * MONTHS_IN[chosen])
    if chosen == "completed-years":
        months = 12 * np.floor(months / 12) + 6
    vague = chosen == "years" and unit is None and not np.nansum(values % 1)
    return Ages(months, f"{column} in {chosen.replace('-', ' ')}", ~np.isnan(months) & vague)


def _from_usual_columns(answers: Answers, unit: str | None, metres: np.ndarray | None) -> list[Ages]:
    """From the most exact column to the least."""
    records = answers.records
    years, months = records.find(AGE_HEADINGS), records.find(MONTH_HEADINGS)
    if years and (beyond := months or records.find(["months"])):
        extra = ages_in(answers, beyond)
        if np.nanmax(extra, initial=0) <= 12:
            total = 12 * ages_in(answers, years) + extra
            return [Ages(total, f"{years} and {beyond}", np.zeros(len(records), bool))]
    found = [_from_column(answers, months, None, metres)] if months else []
    column = years or records.find(["agedays", "ageindays"])
    return [*found, _from_column(answers, column, unit, metres)] if column else found


def read_ages(
    answers: Answers,
    metres: np.ndarray | None,
    age: str | None = None,
    age_unit: str | None = None,
    born: str | None = None,
    measured: str | None = None,
    date_order: str | None = None,
) -> Ages:
    """Ages from the columns named, or else from each person's most exact one under a usual heading."""
    records, dated = answers.records, born or measured
    if age_unit not in (None, *MONTHS_IN):
        raise InputError(f"age_unit is {age_unit}, but it must be one of: {', '.join(MONTHS_IN)}.")
    if age and dated:
        raise InputError("Give age, or born and measured, but not both.")
    born, measured = born or records.find(BIRTH_HEADINGS), measured or records.find(MEASURED_HEADINGS)
    found = [_from_column(answers, age, age_unit, metres)] if age else []
    if not age and born and measured:
        found.append(_from_dates(answers, born, measured, date_order))
    if not age and not dated and (not found or np.isnan(found[0].months).any()):
        found += _from_usual_columns(answers, age_unit, metres)
    if not found and born:
        raise InputError(
            f"{records.name} has dates of birth, but no dates of measurement were recognised. Give their "
            "column, or one date for everyone, with measured (--measured 2024-10-01)."
        )
    if not found:
        raise InputError(
            f"No column of ages was recognised in {records.name}. Name it with age (--age), or name the "
            "dates with --born and --measured."
        )
    ages = found[0]
    for rougher in found[1:]:
        if (gaps := np.isnan(ages.months) & ~np.isnan(rougher.months)).any():
            months = np.where(gaps, rougher.months, ages.months)
            ages = Ages(months, f"{ages.source}, or else {rougher.source}", gaps & rougher.whole_years)
    notify(f"Read ages from {ages.source} (override: age, age_unit).")
    return ages
