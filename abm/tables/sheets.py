"""Tables that are not text: workbooks and pandas tables."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.tables.content import is_xlsx
from abm.tables.grid import Grid, grid_of
from abm.tables.numbers import UNSAVED
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, suggest, warn

if TYPE_CHECKING:
    import pandas as pd

MOST_SHEET_CELLS = 50_000_000
_NOTES = ("notes", "readme", "about", "info", "cover", "codebook", "instructions", "summary", "structure")
_NO_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)(?!\s*<(?:\w+:)?v>[^<])")


@dataclass(frozen=True)
class _Sheet:
    visible: bool
    rows: Callable[[], Iterator[list[str]]]


def cell_text(value: Any) -> str:
    """A value as a person would type it: 3 for 3.0, and a date without its midnight."""
    if isinstance(value, float | np.floating):
        return (
            str(int(value)) if float(value).is_integer() and abs(float(value)) < 1e16 else repr(float(value))
        )
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode("latin-1").strip()
    return "" if value is None else str(value).strip()


def _shown(cell: Any) -> str:
    """A cell's text, with the leading zeros or the per cent sign that its format shows."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        form = cell.number_format or ""
        if form.endswith("%"):
            return f"{cell.value * 100:.15g}%"
        if re.fullmatch("00+", form):
            return cell_text(cell.value).zfill(len(form))
    return cell_text(cell.value)


def _xlsx_sheets(content: bytes) -> dict[str, _Sheet]:
    """By openpyxl, since calamine gives neither a cell's format nor its formula."""
    import openpyxl

    @cache
    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)

    def cells(title: str, values: bool) -> Iterator[Any]:
        sheet = book(values)[title]
        sheet.reset_dimensions()  # some programs record the wrong extent
        return sheet.iter_rows()

    def rows(title: str) -> Iterator[list[str]]:
        if not unsaved:
            yield from ([_shown(cell) for cell in row] for row in cells(title, True))
            return
        for row, formulas in zip(cells(title, True), cells(title, False), strict=True):
            # A formula whose saved value is the empty text has the type "str".
            yield [
                UNSAVED
                if (cell.value, cell.data_type, formula.data_type) == (None, "n", "f")
                else _shown(cell)
                for cell, formula in zip(row, formulas, strict=True)
            ]

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unsaved = any(_NO_VALUE.search(archive.read(m)) for m in archive.namelist() if "worksheets/" in m)
    return {
        sheet.title: _Sheet(sheet.sheet_state == "visible", partial(rows, sheet.title))
        for sheet in book(True).worksheets
    }


def _other_sheets(content: bytes) -> dict[str, _Sheet]:
    """The sheets of xls, xlsb and ods."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterator[list[str]]:
        sheet = book.get_sheet_by_name(title)
        yield from ([] for _ in range(sheet.start[0] if sheet.start else 0))
        yield from (list(map(cell_text, row)) for row in sheet.to_python())

    return {
        sheet.name: _Sheet(sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _rows(sheet: _Sheet, name: str) -> Iterator[tuple[int, list[str]]]:
    cells = 0
    for number, row in enumerate(sheet.rows(), 1):
        cells += len(row) + 1
        if cells > MOST_SHEET_CELLS:
            raise InputError(f"{name} has more than {MOST_SHEET_CELLS:,} cells, the limit. Save it as CSV.")
        yield number, row


def _chosen_sheet(
    sheets: dict[str, _Sheet], name: str, sheet: str | None, usual: Sequence[str]
) -> tuple[_Sheet | None, list[str]]:
    if sheet is not None:
        titles = [title for title in sheets if title.casefold() == sheet.casefold()]
        if not titles:
            raise InputError(f"{name} has no sheet {sheet}. {suggest(sheet, sheets)}")
        return sheets[titles[0]], []
    tops = {
        title: list(islice(filter(any, (row for _, row in _rows(each, name))), 40))
        for title, each in sheets.items()
    }
    used = [title for title, rows in tops.items() if rows]
    if not used:
        return None, []

    def unlikeliness(title: str) -> tuple[bool, ...]:
        just_notes = heading_key(title) in _NOTES or sum(sum(map(bool, row)) > 1 for row in tops[title]) < 2
        return not sheets[title].visible, heading_key(title) not in usual, just_notes

    title = min(used, key=unlikeliness)
    others = ", ".join(other for other in used if other != title)
    return sheets[title], [f"Read the sheet {title}, not {others} (override: sheet)."] * bool(others)


def workbook_grid(
    content: bytes, name: str, sheet: str | None = None, usual: Sequence[str] = (), unsaved: bool = False
) -> Grid:
    """The rows of a sheet: the one named, or one with a ``usual`` name, or the first that holds a table.

    A formula with no saved value is ``UNSAVED`` if ``unsaved`` is set, and else empty, with a warning.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            sheets = _xlsx_sheets(content) if is_xlsx(content) else _other_sheets(content)
            chosen, notes = _chosen_sheet(sheets, name, sheet, usual)
            rows = list(_rows(chosen, name)) if chosen else []
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        cause = str(error).partition("\n")[0][:120]
        raise InputError(
            f"{name} cannot be read as a workbook ({cause}). Save it as xlsx or CSV, with no password."
        ) from None
    if not unsaved and (first := next((number for number, row in rows if UNSAVED in row), None)):
        warn(
            f"{name} has formulas with no saved value, first in row {first}, which are read as empty. "
            "Open it in a spreadsheet program and save it again."
        )
        rows = [(number, [cell * (cell != UNSAVED) for cell in row]) for number, row in rows]
    return grid_of(name, rows).noting(*notes).without_margin()


def _column_text(column: pd.Series) -> pa.LargeStringArray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = pa.array(column.to_numpy(), from_pandas=True)
        if column.dtype.kind == "f" and ((column.dropna() % 1 == 0) & (column.dropna().abs() < 1e16)).all():
            values = pc.cast(values, pa.int64(), safe=False)
        return pc.cast(values, pa.large_string()).fill_null("")
    texts = ["" if absent else cell_text(value) for value, absent in zip(column, column.isna(), strict=True)]
    return pa.array(texts, pa.large_string())


def frame_table(frame: pd.DataFrame, name: str = "the table") -> Table:
    """A pandas table, with a named index as its first columns. Rows are counted from 1."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    cells = tuple(_column_text(frame.iloc[:, position]) for position in range(frame.shape[1]))
    return Table(name, tuple(map(cell_text, frame.columns)), cells, np.arange(1, len(frame) + 1))
