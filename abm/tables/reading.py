"""Reading a table from a file of any supported kind."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm.tables.content import as_utf8, is_workbook, read_bytes
from abm.tables.delimited import delimited_grid
from abm.tables.grid import Grid, table_grid
from abm.tables.headers import table_of
from abm.tables.sheets import frame_table, workbook_grid
from abm.tables.statistical import is_statistical, statistical_table
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, notify

_ONE_COLUMN_OF_DECIMAL_COMMAS = re.compile(rb"[^,;\t\n]+\n+(?:\d+(?:,\d+)?\n+)++")


def is_text(content: bytes) -> bool:
    """Whether a file's content is neither a workbook nor a Stata, SPSS or SAS file."""
    return not (is_workbook(content) or is_statistical(content))


def read_grid(
    content: bytes,
    name: str,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    usual_sheets: Sequence[str] = (),
) -> Grid:
    """The rows of a workbook, of a Stata, SPSS or SAS file, or of delimited text."""
    if is_workbook(content):
        return workbook_grid(content, name, sheet, usual_sheets)
    if sheet is not None:
        raise InputError(f"sheet is given, but {name} is not a workbook. Leave it out.")
    if is_statistical(content):
        return table_grid(statistical_table(content, Path(name), encoding))
    text, notes = as_utf8(content, name, encoding)
    return delimited_grid(text, name, separator).noting(*notes)


def read_rows(
    source: Any,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool | None = True,
) -> Table | Grid:
    """A source's table if it says what its headings are, and else its rows. See ``read_table``."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}, but it must be "." or ",".')
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "iloc") or not hasattr(source, "columns"):
            raise InputError(f"A {type(source).__name__} is not a table. Give a path or a pandas DataFrame.")
        return replace(frame_table(source), decimal=decimal)
    content, name = read_bytes(Path(source)), Path(source).name
    if is_statistical(content):
        return statistical_table(content, Path(source), encoding)
    if is_workbook(content):
        return workbook_grid(content, name, sheet, unsaved=True)
    if (
        header
        and separator is None
        and _ONE_COLUMN_OF_DECIMAL_COMMAS.fullmatch(content.replace(b"\r", b"") + b"\n")
    ):
        separator = ";"
    return read_grid(content, name, separator, encoding, sheet)


def headed_table(
    rows: Table | Grid, wanted: Iterable[str] = (), header: bool | None = True, decimal: str | None = None
) -> Table:
    """The table in what ``read_rows`` gave, with a notice for each thing assumed."""
    keys = {heading_key(heading) for heading in wanted} - {""}
    if isinstance(rows, Grid):
        rows = table_of(rows, header, lambda cells: len(keys.intersection(map(heading_key, cells))), decimal)
    for note in rows.notes:
        notify(f"{rows.name}: {note}")
    return rows


def read_table(
    source: Any,
    *,
    wanted: Iterable[str] = (),
    header: bool | None = True,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table, and give a notice for each thing assumed.

    Args:
        source: The path of delimited text, a workbook, or a Stata, SPSS or SAS file, packed or not;
            or a pandas table.
        wanted: Headings that the caller will look for, which help to tell the headings from a title.
        header: Whether there is a row of headings, or None to find out.
        separator: One character, ``tab`` or ``space``; found from the text by default.
        decimal: ``.`` or ``,``; needed only where a number such as 1,500 could be read both ways.
        encoding: For text that is not Unicode or Windows-1252.
        sheet: A workbook's sheet; the first by default.
    """
    return headed_table(
        read_rows(source, separator, decimal, encoding, sheet, header), wanted, header, decimal
    )
