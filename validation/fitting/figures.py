"""A published figure without what stands round it: an interval, a standard error, or a flag."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from abm.tables import Table
from abm.tables.numbers import is_missing
from abm.tables.table import heading_key
from meanfield.errors import notify, warn

_MARKS = "*†‡§~^#¹²³⁴⁵⁶⁷⁸⁹"
_GAP = re.compile(
    rf"(?i):\s*[a-z@]{{0,4}}|[{_MARKS}xfcuz…]|-+|\*+|\[[a-z]\]"
    r"|no data|(data )?not available|n\.?d\.?|suppressed"
)
_FIGURE = re.compile(
    rf"(?P<before>[{_MARKS}]*)\s*(?P<number>\d+(?:[.,]\d+)?(?:\s?%)?)"
    r"\s*(?P<spread>[\[(][^\[\]()]*\d[^\[\]()]*[\])]|(?:±|\+/-)\s*[\d.,]+%?)?"
    rf"\s*(?P<flag>[{_MARKS}]+|[bcdefnprsuz]{{1,3}}|[A-F]|[(\[][A-Za-z]{{1,3}}[)\]])?"
)
_FLAG_HEADINGS = ("obsflag", "obsstatus", "flag", "flags", "flagandfootnotes")


def is_gap(cell: str) -> bool:
    """Whether a cell is one of the signs that publishers put for no figure."""
    return is_missing(cell) or bool(_GAP.fullmatch(cell))


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, with or without an interval and a flag."""
    return bool(_FIGURE.fullmatch(cell))


def bare_figures(table: Table, column: str) -> tuple[Table, np.ndarray]:
    """The table with only the numbers left in one column, and each row's flag. What is unknown stays."""
    position, written = table.position(column), table.codes(column)
    parts = {}
    for cell in set(written):
        match = _FIGURE.fullmatch(cell)
        flag = match["before"] + (match["flag"] or "") if match else ""
        parts[cell] = (match["number"] if match else "" if is_gap(cell) else cell, flag)
    bare = pa.array([parts[cell][0] for cell in written], pa.large_string())
    cells = (*table.cells[:position], bare, *table.cells[position + 1 :])
    return replace(table, cells=cells), np.array([parts[cell][1] for cell in written], object)


def report_flags(table: Table, column: str, times: np.ndarray) -> None:
    """Say what was dropped from the figures that are fitted. Eurostat's flag b is a break in the series."""
    bare, flags = bare_figures(table, column)
    for position, heading in enumerate(table.columns):
        if heading_key(heading) in _FLAG_HEADINGS:
            flags += [cell * (not is_missing(cell) and cell != "A") for cell in table.text(position)]
    flags[bare.codes(column) == ""] = ""
    for cell in table.codes(column):
        if (match := _FIGURE.fullmatch(cell)) and match["spread"]:
            notify(f"{table.name}: {cell} is read as {match['number']}, and the rest likewise.")
            break
    if flags.any():
        listed = ", ".join(f"{time:g} ({flag})" for time, flag in zip(times, flags, strict=True) if flag)
        notify(f"{table.name}: flagged figures are used like the others: {listed[:200]}.")
    breaks = [time for time, flag in zip(times, flags, strict=True) if re.match(r"\(?b(?!e\w)|B$", flag)]
    first = times[bare.codes(column) != ""].min(initial=np.inf)
    if later := [f"{time:g}" for time in breaks if time > first]:
        warn(
            f"{table.name} flags a break in the series at {', '.join(later)}, so the figures before and "
            "after may not be comparable. fit.period can keep to one side."
        )
