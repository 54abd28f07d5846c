"""Dates as people write them. Whether the day or the month comes first is tested on all of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date

from abm.tables.numbers import is_missing
from meanfield.errors import InputError

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDERS = ("dmy", "mdy")

_CLOCK = r"(?:[ T]\d\d?:\d\d[\d:.]*(?: ?[ap]m|z|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)"
_PACKED = r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)"
_DAY_NAME = r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]{3})[a-z]*[-/., ]*(?P<y>\d{4}|\d\d)"
_NAME_DAY = r"(?P<m>[a-z]{3})[a-z]*[-/. ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/., ]+(?P<y>\d{4}|\d\d)"
_DOTTED = r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4}|\d\d)"
_NUMBERS = {
    "dmy": r"(?P<d>\d\d?)[-/](?P<m>\d\d?)[-/](?P<y>\d{4}|\d\d)",
    "mdy": r"(?P<m>\d\d?)[-/.](?P<d>\d\d?)[-/.](?P<y>\d{4}|\d\d)",
}
_FORMS = {
    order: [
        re.compile(form + _CLOCK, re.IGNORECASE)
        for form in (_YEAR_FIRST, _PACKED, _DAY_NAME, _NAME_DAY, numbers, *[_DOTTED] * (order == "dmy"))
    ]
    for order, numbers in _NUMBERS.items()
}
_LAST_SHORT_YEAR = 49  # 49 is 2049, and 50 is 1950


def _date(cell: str, order: str) -> date | None:
    for form in _FORMS[order]:
        if parts := form.fullmatch(cell):
            year, month = int(parts["y"]), parts["m"].lower()
            if len(parts["y"]) == 2:
                year += 2000 if year <= _LAST_SHORT_YEAR else 1900
            try:
                return date(year, MONTHS.index(month) + 1 if month.isalpha() else int(month), int(parts["d"]))
            except ValueError:
                return None
    return None


def is_date(cell: str) -> bool:
    """Whether a cell reads as a date, with either the day or the month first."""
    return any(_date(cell, order) for order in ORDERS)


def parse_dates(
    cells: Sequence[str], where: Callable[[int], str], order: str | None = None, option: str = "date_order"
) -> list[date | None]:
    """Cells as dates, with None for missing ones.

    Args:
        cells: The text. Give all of a table's dates at once, so that any one can settle the order.
        where: Gives a cell's place and column, to start a message.
        order: ``dmy`` or ``mdy``, if the user gave it.
        option: How the user gives it, for messages.
    """
    if order not in (None, *ORDERS):
        raise InputError(f"{option} is {order}, but it must be dmy or mdy.")
    written = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    readings = [{cell: _date(cell, each) for cell in written} for each in ([order] if order else ORDERS)]
    readings.sort(key=lambda reading: sum(day is None for day in reading.values()))
    best, other = readings[0], readings[-1]
    for cell in written:
        if best[cell] is None:
            fault = "which has its day and month the other way round" if is_date(cell) else "not a date"
            raise InputError(
                f"{where(list(cells).index(cell))} is {cell!r}, {fault}. Write it as 2004-06-30."
            )
    dotted = any(re.match(_DOTTED, cell) for cell in written)  # nobody writes the month first with dots
    if all(other.values()) and not dotted:
        for cell in written:
            if best[cell] != other[cell]:
                raise InputError(
                    f"{where(list(cells).index(cell))} is {cell}, which could be {best[cell]:%d %B %Y} or "
                    f"{other[cell]:%d %B %Y}. Set {option} to dmy for the first, or mdy for the second."
                )
    return [best.get(cell) for cell in cells]
