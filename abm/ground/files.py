"""What output files hold: tables as CSV, strict JSON, and figures. ``folders`` writes them."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.ground.folders import check_writable as check_writable
from abm.ground.folders import write_files as write_files

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|inf)"
_COMPLEX = rf"-?{_NUMBER}(?: ± {_NUMBER}i)?"
_NUMBERS = re.compile(rf"{_COMPLEX}(?:, {_COMPLEX})*", re.ASCII)  # a minus sign here starts no formula


def csv_text(table: pd.DataFrame, index: bool = False) -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def inert(cell: Any) -> Any:
        runs = isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not _NUMBERS.fullmatch(cell)
        return f"'{cell}" if runs else cell

    table = table.reset_index() if index else table.copy()
    for name in table.columns:
        if table[name].dtype.kind not in "biuf":
            table[name] = table[name].map(inert)
    return table.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def json_ready(value: Any) -> Any:
    """A value made of what strict JSON holds: arrays become lists, and NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def png_bytes(figure: Figure, dpi: int = 130) -> bytes:
    """A figure as a PNG file's content."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
