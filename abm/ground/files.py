"""What output files hold: tables as CSV, strict JSON, and figures. ``folders`` writes them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.ground import folders
from meanfield.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("svg", "pdf", "png")
_format: ContextVar[str | None] = ContextVar("format", default=None)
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


@contextmanager
def figures_as(kind: str | None) -> Iterator[None]:
    """Save figures for a paper, in this format, during the ``with`` block. None changes nothing."""
    if kind is not None and kind not in FIGURE_FORMATS:
        raise InputError(
            f"--figures is {kind}; give {', '.join(FIGURE_FORMATS[:-1])} or {FIGURE_FORMATS[-1]}."
        )
    token = _format.set(kind or _format.get())
    try:
        yield
    finally:
        _format.reset(token)


def for_paper() -> bool:
    """Whether a format of figures has been asked for."""
    return _format.get() is not None


def saving_figures(save: Callable[[Any, str | Path], Path]) -> Callable[..., Path]:
    """Give a result's ``save`` the argument ``figures``."""

    def saved(self: Any, folder: str | Path, figures: str | None = None) -> Path:
        with figures_as(figures):
            return save(self, folder)

    saved.__name__, saved.__qualname__ = save.__name__, save.__qualname__
    saved.__doc__ = f'{save.__doc__}\n\n``figures`` is "svg", "pdf" or "png" (300 dpi), for a paper.'
    return saved


def figure_bytes(figure: Figure) -> bytes:
    """The content of a figure's file. For a paper, its title gives way to its scenario's name, set small."""
    from meanfield.display.picture import encoded
    from meanfield.display.style import wrapped

    if (kind := _format.get()) is None:
        return encoded(figure)
    if name := figure.get_label():
        figure.suptitle(wrapped(name, 80), x=0.01, ha="left", fontsize=8, color="0.4")
    return encoded(figure, kind, 300)


def saved_names(names: Iterable[str]) -> list[str]:
    """Files' names, with each figure's ``.png`` as the format asked for."""
    return [re.sub(r"\.png$", f".{_format.get() or 'png'}", name) for name in names]


def check_writable(folder: str | Path, names: Iterable[str]) -> None:
    """Refuse, before any work is done, a folder where these files could not or must not be written."""
    folders.check_writable(folder, saved_names(names))


def write_files(folder: str | Path, files: Mapping[str, bytes | str], inputs: Iterable[Path] = ()) -> Path:
    """Write all the files of one run into a folder, as ``folders.write_files`` does."""
    return folders.write_files(folder, dict(zip(saved_names(files), files.values(), strict=True)), inputs)
