"""Where a plot is drawn: on a figure of its own, with no global matplotlib state, or on the user's."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN, PAGE = 4.6, 7.2  # inches: lettering stays legible at a journal's one column, and at its two
_target: ContextVar[Any] = ContextVar("target", default=None)
_WORDS = """

``ax`` is a matplotlib axis to draw in, which is divided if there are several panels, or one axis for each.
``figure`` is an empty figure or subfigure to fill. Either way, the figure is returned.
"""


def drawing(plot: Callable[..., Figure]) -> Callable[..., Figure]:
    """Give a function that calls ``new_figure`` the keywords ``ax`` and ``figure``."""

    @wraps(plot)
    def draw(*arguments: Any, ax: Any = None, figure: Any = None, **keywords: Any) -> Figure:
        if ax is not None and figure is not None:
            raise InputError("Give ax or figure, but not both.")
        token = _target.set(next((one for one in (ax, figure) if one is not None), _target.get()))
        try:
            drawn = plot(*arguments, **keywords)
        finally:
            _target.reset(token)
        return drawn.host if isinstance(drawn, _Guest) else drawn

    own = inspect.signature(plot)
    more = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in ("ax", "figure")
    ]
    vars(draw)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *more])
    draw.__doc__ = f"{inspect.getdoc(plot)}{_WORDS}"
    return draw


class _Guest:
    """Stands for the figure among a user's axes. What would go round the figure goes on the first of them."""

    def __init__(self, axes: np.ndarray) -> None:
        self._first, self._alone = axes.flat[0], axes.size == 1
        self.host, self.bbox = self._first.figure, self._first.bbox

    def __getattr__(self, name: str) -> Any:
        return getattr(self.host, name)

    def set_label(self, name: str) -> None:
        """The figure is the user's, and so is its label."""

    def suptitle(self, text: str, **_: Any) -> None:
        if self._alone and not (self._first.get_title() or self._first.get_title("left")):
            self._first.set_title(text, fontsize=10)

    def supxlabel(self, text: str, **_: Any) -> None:
        self._first.set_xlabel(f"{self._first.get_xlabel()}\n{text}")

    def legend(self, *entries: Any, handles: Any = None, title: str | None = None, **_: Any) -> None:
        look = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "title": title}
        self._first.legend(*entries, **({"handles": handles} if handles else {}), **look)


def _among(given: Any, rows: int, columns: int, count: int) -> np.ndarray:
    """The user's axes as a grid. One that is alone keeps the first part of its place."""
    from matplotlib.axes import Axes

    axes = list(np.ravel(given))
    if not axes or not all(isinstance(axis, Axes) for axis in axes):
        raise InputError(
            f"ax must be a matplotlib axis, a list of them or a figure, not {type(given).__name__}."
        )
    if len(axes) == 1 < count and (place := axes[0].get_subplotspec()):
        parts = place.subgridspec(rows, columns, hspace=0.15)
        axes[0].set_subplotspec(parts[0])
        axes += [axes[0].figure.add_subplot(parts[number]) for number in range(1, count)]
    if len(axes) < count:
        raise InputError(f"This plot has {count} panels, and ax has {len(axes)}. Give more, or a figure.")
    grid = np.full(rows * columns, axes[0], object)
    grid[:count] = axes[:count]
    return grid.reshape(rows, columns)


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (COLUMN, 3.4), count: int = 0, **sharing: Any
) -> tuple[Any, Any]:
    """A figure and its two-dimensional array of axes, of which ``count`` are used. It is safe in threads."""
    from matplotlib.figure import FigureBase

    from meanfield.display.picture import Picture

    figure, count = _target.get(), count or rows * columns
    if figure is None:
        figure = Picture(figsize=size, layout="constrained", dpi=110)
    if isinstance(figure, FigureBase):
        root: Any = figure.figure
        if not root.axes and root.get_layout_engine() is None:
            root.set_layout_engine("constrained")
        axes: Any = figure.subplots(rows, columns, squeeze=False, **sharing)
        for axis in axes.flat[count:]:
            axis.set_visible(False)
    else:
        axes = _among(figure, rows, columns, count)
        figure = _Guest(axes)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25, linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes


def new_panels(count: int, extra: float = 1.0, height: float = 2.5, **sharing: Any) -> tuple[Any, list[Any]]:
    """A figure as wide as a column for one panel, or a page for more, with ``extra`` inches for its words."""
    columns = max(min(count, 2 if count <= 8 else 3), 1)
    rows = max(-(-count // columns), 1)
    size = (PAGE if columns > 1 else COLUMN, extra + height * rows + 0.3 * (count == 1))
    figure, axes = new_figure(rows, columns, size, count, **sharing)
    return figure, list(axes.flat[:count])
