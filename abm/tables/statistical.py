"""Stata, SPSS and SAS files, with their value labels and missing codes."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.ground.memory import require_memory
from abm.tables.sheets import cell_text, frame_table
from abm.tables.table import Table
from meanfield.errors import InputError

# Each kind's name, the bytes that its files start with, and pyreadstat's reader.
_KINDS = (
    ("a SAS transport file", rb"HEADER RECORD\*{7}LIB", "read_xport"),
    ("a SAS data set", rb"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf", "read_sas7bdat"),
    ("an SPSS file", rb"\$FL[23]", "read_sav"),
    ("an SPSS portable file", rb"(?s).{40,42}ASCII SPSS PORT FILE", "read_por"),
    ("a Stata file", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", "read_dta"),
)
_BYTES_A_CELL = 60
_TRANSPORT_RECORD = 80


def _kind(content: bytes) -> tuple[str, str] | None:
    return next(((kind, reader) for kind, sign, reader in _KINDS if re.match(sign, content)), None)


def is_statistical(content: bytes) -> bool:
    """Whether these are the bytes of a Stata, SPSS or SAS file."""
    return _kind(content) is not None


def _read(reader: str, content: bytes, name: str, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    _, about = read(io.BytesIO(content), metadataonly=True, **options)
    cells = max(about.number_rows or 0, 0) * about.number_columns
    require_memory(_BYTES_A_CELL * cells, f"Reading {name}", "Keep only the columns that you need.")
    return read(io.BytesIO(content), **options)


def _catalogue_labels(path: Path, formats: dict[str, str], notes: list[str]) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a file beside the data."""
    import pyreadstat

    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalogue.is_file():
            try:
                labels = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
                notes.append(f"The value labels in {catalogue.name} cannot be read ({error}).")
                return {}
            notes.append(f"Took value labels from {catalogue.name}.")
            return {column: labels[form] for column, form in formats.items() if form in labels}
    return {}


def _as_typed(values: Any) -> np.ndarray:
    """Single-precision numbers as they were typed: 99.9, and not 99.90000153."""
    distinct, places = np.unique(np.asarray(values, np.float32), return_inverse=True)
    return distinct.astype(str).astype(float)[places]


def statistical_table(content: bytes, path: Path, encoding: str | None = None) -> Table:
    """A Stata, SPSS or SAS file's table. A code that the file declares missing is an empty cell."""
    import pyreadstat

    kind, reader = _kind(content) or ("", "")
    failures = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError)
    notes: list[str] = []
    try:
        if reader == "read_xport" and len(content) % _TRANSPORT_RECORD:
            raise ValueError("it is cut short")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                options = {"encoding": encoding} if encoding and reader != "read_por" else {}
                frame, about = _read(reader, content, path.name, **options)
            except UnicodeDecodeError:
                frame, about = _read(reader, content, path.name, encoding="WINDOWS-1252")
                notes.append("Its text is not UTF-8, so it is read as Windows-1252 (override: encoding).")
    except InputError:
        raise
    except failures as error:
        raise InputError(f"{path.name} cannot be read as {kind} ({error}). Fetch or save it again.") from None
    if frame.empty:
        raise InputError(f"{path.name} has no rows.")

    labels = about.variable_value_labels
    if reader == "read_sas7bdat":
        labels = _catalogue_labels(path, about.variable_to_label, notes)
    for column, storage in about.readstat_variable_types.items():
        if storage == "float" and frame[column].dtype.kind == "f":
            frame[column] = _as_typed(frame[column])
    return replace(
        frame_table(frame, path.name),
        decimal=".",
        notes=tuple(notes),
        labels={
            column: {cell_text(code): label.strip() for code, label in codes.items() if label.strip()}
            for column, codes in labels.items()
        },
        descriptions={column: text for column, text in about.column_names_to_labels.items() if text},
    )
