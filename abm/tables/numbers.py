"""Numbers as people write them: decimal commas, grouped thousands, and words for a missing value."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from meanfield.errors import InputError

MISSING = frozenset(
    ("", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "none", ".", "..", "...", "-", "–", "—")
)
UNSAVED = "(a formula with no saved value)"

_GAPS = " '’\u00a0\u202f\u2009"
_FORMS = {
    mark: re.compile(
        rf"[+−-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = r"^[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _read(cell: str, mark: str) -> float | None:
    if not _FORMS[mark].fullmatch(cell):
        return None
    grouping = "," if mark == "." else "."
    return float(re.sub(f"[{grouping}{_GAPS}]", "", cell).replace(mark, ".").replace("−", "-"))


def is_number(cell: str) -> bool:
    """Whether a cell reads as a number with either decimal mark. Digits parted by a space do not count."""
    return " " not in cell and bool(_FORMS["."].fullmatch(cell) or _FORMS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or a usual word for a missing value."""
    return cell.lower() in MISSING


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks shown by cells that can be read only one way, as 0,5 can and 1,500 cannot."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def _plain_numbers(cells: pa.Array) -> np.ndarray | None:
    try:
        values = pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def parse_numbers(
    cells: pa.Array,
    where: Callable[[int], str],
    decimal: str | None = None,
    european: bool = False,
    context: Callable[[], set[str]] = set,
    missing: bool = True,
    unit: str = "",
) -> np.ndarray:
    """Cells as finite floats, with NaN for missing ones.

    Args:
        cells: The text.
        where: Gives a cell's place and column, to start a message.
        decimal: The decimal mark, if the user gave it.
        european: Whether the file is of a kind in which 1.500 may well mean 1500.
        context: Gives the decimal marks evident elsewhere in the table.
        missing: Whether missing cells are allowed.
        unit: A sign or word that may follow a number, such as %.
    """
    if decimal != "," and (values := _plain_numbers(cells)) is not None:
        doubtful = decimal is None and (european or "," in context())
        if not doubtful or not pc.any(pc.match_substring_regex(cells, _EITHER_WAY)).as_py():
            return values
    encoded = cells.dictionary_encode()
    codes = encoded.indices.to_numpy()
    written = encoded.dictionary.to_pylist()
    texts = (
        [re.sub(rf"\s*{re.escape(unit)}$", "", text, flags=re.IGNORECASE) for text in written]
        if unit
        else written
    )

    def refuse(code: int, cause: str) -> InputError:
        cell = written[code]
        return InputError(
            f"{where(int(np.argmax(codes == code)))} is {repr(cell[:60]) if cell else 'empty'}{cause}"
        )

    marks = {decimal} if decimal else evident_marks(texts) or context()
    if not marks and (not european or all("." in text or is_missing(text) for text in texts)):
        marks = {"."} if not any("," in text for text in texts) else marks
    values = np.full(len(texts), np.nan)
    for code, text in enumerate(texts):
        if missing and is_missing(text):
            continue
        if text == UNSAVED:
            raise InputError(
                f"{where(int(np.argmax(codes == code)))} is a formula with no saved value. Open the workbook "
                "in a spreadsheet program and save it again."
            )
        readings = {mark: _read(text, mark) for mark in decimal or ".,"}
        found = {value for value in readings.values() if value is not None}
        if len(found) > 1 and len(marks) == 1:
            found = {readings[mark] or 0.0 for mark in marks}
        if len(found) > 1:
            raise refuse(
                code, f', which could mean {min(found):g} or {max(found):g}. Set decimal to "." or ",".'
            )
        if not found or not np.isfinite(min(found)):
            raise refuse(code, ", but it must be a number. Correct it, or remove that row.")
        values[code] = found.pop()
    return values[codes]
