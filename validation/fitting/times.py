"""Times as series are published: numbers, dates, months, quarters, and periods of several years."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from abm.tables import Table
from abm.tables.dates import MONTHS, is_date, parse_dates
from abm.tables.numbers import is_number
from meanfield.errors import InputError, notify
from validation.fitting.settings import FitSettings

_LONGEST_PERIOD = 20
_YEAR = r"((?:18|19|20|21)\d\d)"
_MONTH = rf"(?:({'|'.join(MONTHS)})[a-z]*\.?\s*)?"
# A footnote's mark, or words in brackets, as in the World Bank's "2000 [YR2000]".
_REMARK = r"\s*(?:[*†‡§¹²³⁴⁵⁶⁷⁸⁹]+|[(\[].*[)\]]|\s[a-z][a-z -]*)?"
_ONE_YEAR = re.compile(rf"(?:x|yr?|year[ _]?|_)?{_YEAR}(?:\.0)?{_REMARK}", re.IGNORECASE)
_PERIOD = re.compile(
    rf"(?:fy\s*)?{_MONTH}{_YEAR}\s*(?:[-–—−/_]|to|through)\s*{_MONTH}(\d{{4}}|\d\d){_REMARK}", re.IGNORECASE
)
_PART_OF_YEAR = re.compile(rf"{_YEAR}(?:[-/]?m|[-/])(0?[1-9]|1[0-2])|{_YEAR}[- ]?q([1-4])", re.IGNORECASE)
_NAMED_MONTH = re.compile(rf"({'|'.join(MONTHS)})[a-z]*[-. ]*{_YEAR}", re.IGNORECASE)


def _year(cell: str) -> float | None:
    return float(match[1]) if (match := _ONE_YEAR.fullmatch(cell)) else None


def _span(cell: str) -> tuple[float, float] | None:
    """Where a period, or a single year, starts and ends."""
    if not (match := _PERIOD.fullmatch(cell)):
        return None if (year := _year(cell)) is None else (year, year + 1)
    first, last = int(match[2]), int(match[4])
    if len(match[4]) == 2:
        last = first + ((last - first) % 100 or 100)
    start = first + MONTHS.index((match[1] or "jan").lower()) / 12
    end = last + (MONTHS.index((match[3] or "dec").lower()) + 1) / 12
    return (start, end) if 0 < end - start <= _LONGEST_PERIOD else None


def _month(cell: str) -> float | None:
    """Where a month or a quarter starts."""
    if match := _NAMED_MONTH.fullmatch(cell):
        return int(match[2]) + MONTHS.index(match[1].lower()) / 12
    if not (match := _PART_OF_YEAR.fullmatch(cell)):
        return None
    return int(match[1]) + (int(match[2]) - 1) / 12 if match[1] else int(match[3]) + (int(match[4]) - 1) / 4


def is_calendar_time(cell: str) -> bool:
    """Whether a cell is a year, a period, a quarter, a month or a date."""
    return bool(_span(cell) or _month(cell) or (not is_number(cell) and is_date(cell)))


def _in_years(day: date) -> float:
    first, last = date(day.year, 1, 1), date(day.year, 12, 31)
    return day.year + (day - first).days / ((last - first).days + 1)


def _periods_or_months(table: Table, heading: str, chosen: str | None) -> np.ndarray:
    """2006-07 is a period among 2007-08 and 2008-09, and a month among 2006-08 and 2006-09."""
    cells = table.text(heading)
    spans = [span for cell in cells if (span := _span(cell))]
    months = [month for cell in cells if (month := _month(cell))]
    fits = {"periods": len(spans) == len(cells), "months": len(months) == len(cells)}
    if chosen is None and all(fits.values()):
        if len({end - start for start, end in spans}) > 1:
            raise InputError(
                f"{table.where(0)}: {heading} is {cells[0]}, and like the rest it could be a period of years "
                'or a month. Set fit.times = "periods" or fit.times = "months".'
            )
        chosen = "periods"
    chosen = chosen or ("periods" if len(spans) >= len(months) else "months")
    if not fits[chosen]:
        row = next(
            row for row, cell in enumerate(cells) if not (_span if chosen == "periods" else _month)(cell)
        )
        raise InputError(
            f"{table.where(row)}: {heading} is {repr(cells[row]) if cells[row] else 'empty'}, but the times "
            "must all be numbers, years or periods (1999-2000), months (2004-06) or dates (2004-06-30)."
        )
    if chosen == "months":
        return np.array(months)
    middles = np.mean(spans, axis=1) - 0.5  # as the year 2004 stands for its own middle
    if (longer := np.flatnonzero(np.ptp(spans, axis=1) != 1)).size:
        row = longer[np.argmin(middles[longer])]
        notify(f"{table.name}: a period stands at its middle, so {cells[row]} is {middles[row]:g}.")
    return middles


def read_times(table: Table, heading: str, settings: FitSettings) -> tuple[np.ndarray, bool]:
    """The time column as numbers, and whether it was written as a calendar is, which makes them years."""
    cells = table.text(heading)
    if all(map(is_date, cells)) or (not is_number(cells[0]) and is_date(cells[0])):
        days = parse_dates(
            cells.tolist(),
            lambda row: f"{table.where(row)}: {heading}",
            settings.date_order,
            "fit.date_order",
        )
        if None in days:
            raise InputError(f"{table.where(days.index(None))}: {heading} is missing.")
        return np.array([_in_years(day) for day in days if day]), True
    if any(not is_number(cell) and is_calendar_time(cell) for cell in set(cells)):
        return _periods_or_months(table, heading, settings.times), True
    return table.numbers(heading, missing=False), False
