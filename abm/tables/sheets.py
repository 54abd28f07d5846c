"""Tables that are not text: xlsx workbooks, SAS transport files and pandas tables."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.tables.grid import Grid, grid_of
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

MOST_SHEET_CELLS = 50_000_000
SAS_TRANSPORT = b"HEADER RECORD*******LIB"
_NOTES = ("notes", "readme", "about", "info", "cover", "codebook", "instructions")
_SAS_ZERO = 1e-78  # pandas reads a zero in a transport file as 5.4e-79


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


def _rows(sheet: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs record the wrong extent
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1
        if cells > MOST_SHEET_CELLS:
            raise InputError(f"{name} has more than {MOST_SHEET_CELLS:,} cells, the limit. Save it as CSV.")
        yield number, [_shown(cell) for cell in row]


def _chosen_sheet(book: Any, name: str, sheet: str | None, usual: Sequence[str]) -> Grid:
    sheets = {each.title: each for each in book.worksheets}
    if sheet is not None:
        titles = [title for title in sheets if title.casefold() == sheet.casefold()]
        if not titles:
            raise InputError(f"{name} has no sheet {sheet}. {suggest(sheet, sheets)}")
        return grid_of(name, _rows(sheets[titles[0]], name))
    tops = {
        title: list(islice(filter(any, (row for _, row in _rows(each, name))), 40))
        for title, each in sheets.items()
    }
    used = [title for title, rows in tops.items() if rows]
    if not used:
        return grid_of(name, [])

    def unlikeliness(title: str) -> tuple[bool, ...]:
        just_notes = heading_key(title) in _NOTES or sum(sum(map(bool, row)) > 1 for row in tops[title]) < 2
        return sheets[title].sheet_state != "visible", heading_key(title) not in usual, just_notes

    title = min(used, key=unlikeliness)
    grid = grid_of(name, _rows(sheets[title], name))
    others = ", ".join(other for other in used if other != title)
    return grid.noting(f"Read the sheet {title}, not {others} (override: sheet).") if others else grid


def workbook_grid(content: bytes, name: str, sheet: str | None = None, usual: Sequence[str] = ()) -> Grid:
    """The rows of a sheet: the one named, or one with a ``usual`` name, or the first that holds a table."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _chosen_sheet(book, name, sheet, usual).without_margin()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        cause = str(error).partition("\n")[0][:120]
        raise InputError(
            f"{name} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV."
        ) from None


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


def transport_table(content: bytes, name: str) -> Table:
    """A SAS transport (XPORT) file, as NHANES publishes."""
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if len(content) % 80:
                raise ValueError("it is cut short")
            frame = pd.read_sas(io.BytesIO(content), format="xport")
    except (ValueError, KeyError, TypeError, IndexError, StopIteration) as error:
        raise InputError(
            f"{name} cannot be read as SAS transport version 5 ({error}). Fetch it again."
        ) from None
    for column in frame.select_dtypes("number"):
        frame[column] = frame[column].mask(frame[column].abs() < _SAS_ZERO, 0.0)
    return frame_table(frame, name)
