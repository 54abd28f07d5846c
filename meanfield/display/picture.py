"""A figure that shows itself in a notebook, and a figure's bytes in each format."""

from __future__ import annotations

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_MOST_PIXELS = 8_000  # along a side
# Text stays text, which an editor can change. With a salt and no dates, one seed gives one file.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "peerweight", "pdf.fonttype": 42}
_UNSIGNED = {"svg": ("Date", "Creator", "Type", "Format"), "pdf": ("CreationDate",), "png": ()}


def encoded(figure: Figure, kind: str = "png", dpi: float = 130) -> bytes:
    """The content of a ``png``, ``svg`` or ``pdf`` file."""
    buffer, dpi = io.BytesIO(), min(dpi, _MOST_PIXELS / max(figure.get_size_inches()))
    if kind == "png":
        figure.savefig(buffer, format=kind, dpi=dpi)
        return buffer.getvalue()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        if kind == "svg":  # its reader sets the text, in any script
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=dict.fromkeys(_UNSIGNED[kind]))
    return buffer.getvalue()


class Picture(Figure):
    """A notebook shows matplotlib's own figures only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return encoded(self, dpi=110)
