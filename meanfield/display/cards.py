"""How a model, a scenario or a result shows itself: briefly, as text or in a notebook."""

from __future__ import annotations

from html import escape
from typing import Any

_MOST_ROWS, _MOST_COLUMNS = 12, 14


class Shown:
    """A subclass gives ``_card``: a title, and then sentences and pandas tables."""

    def _card(self) -> list[Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._card()[0]}>"

    def _repr_html_(self) -> str:
        title, *parts = self._card()
        body = "".join(_html(part) for part in parts if part is not None and len(part))
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>{body}</div>'
        )


def _html(part: Any) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    numbered = part.index.names == [None] and part.index.dtype.kind == "i"
    limits = {"max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS}
    return part.to_html(index=not numbered, border=0, na_rep="", float_format="{:.5g}".format, **limits)


def thinned(table: Any, rows: int = 6) -> Any:
    """Evenly spread rows of a table, with its first and last."""
    if len(table) <= rows:
        return table
    return table.iloc[[round(row * (len(table) - 1) / (rows - 1)) for row in range(rows)]]
