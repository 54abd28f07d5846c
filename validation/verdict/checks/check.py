"""What every check hands to the report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import special

from abm.ground.files import json_ready
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError
from validation.bands import ERROR_RATE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from meanfield.model import Model

MOST_PANELS = 24
INK, GREY = "#1c2430", "#8a93a0"


@dataclass(frozen=True, eq=False, repr=False)
class Check(Shown):
    """One comparison of agents and equations.

    Attributes:
        summary: The finding in plain words, or why the check does not apply.
        applies: Whether it could be made.
        facts: Its single numbers, by name.
        tables: Its pandas tables, by name.
        notes: How it was made and what limits it, in words.
        charts: Functions that draw on a matplotlib axis, by what they show.
        captions: The caption of each table, and of ``"charts"``.
    """

    summary: str
    applies: bool = True
    facts: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    charts: dict[str, Callable[[Any], None]] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)

    def _card(self) -> list[Any]:
        return ["Check", self.summary, self.table()]

    def __repr__(self) -> str:
        return f"<Check: {self.summary}>"

    def table(self) -> pd.DataFrame:
        """The main table; empty if the check does not apply."""
        return next(iter(self.tables.values()), pd.DataFrame())

    @style.drawing
    def plot(self) -> Figure:
        """The charts as one figure."""
        return self.drawn()

    def drawn(self) -> Any:
        """The same, for a caller that adds to it."""
        if not self.charts:
            raise InputError(f"This check has nothing to plot. {self.summary}")
        figure, axes = style.new_panels(len(self.charts), extra=0.3)
        for axis, draw in zip(axes, self.charts.values(), strict=True):
            draw(axis)
        return figure

    def as_json(self) -> dict[str, Any]:
        """The same facts as plain Python values."""
        tables = {name: table.to_dict("records") for name, table in self.tables.items()}
        return json_ready(
            {"applies": self.applies, "summary": self.summary, **self.facts, **tables, "notes": self.notes}
        )


def proportion_interval(successes: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    low = special.betaincinv(successes, trials - successes + 1, ERROR_RATE / 2) if successes else 0.0
    high = (
        special.betaincinv(successes + 1, trials - successes, 1 - ERROR_RATE / 2)
        if successes < trials
        else 1.0
    )
    return float(low), float(high)


def share_text(value: float) -> str:
    """A share or a difference of shares, for a sentence."""
    return f"{round(value, 4) + 0.0:.{3 if abs(value) >= 0.1 else 4}f}".replace("-", "−")


def moment(model: Model, time: float) -> str:
    """As in "week 500"."""
    return f"{'time' if model.time_unit == 'time unit' else model.time_unit} {time:.6g}"


def label(axis: Any, title: str, x: str, y: str, legend: bool = True) -> None:
    """Title and label a chart."""
    axis.set_title(title, loc="left", fontsize=9 if "\n" in title else 10, y=1.0)
    axis.set_xlabel(x, fontsize=9)
    axis.set_ylabel(y, fontsize=9)
    axis.tick_params(labelsize=8.5)
    if axis.get_yscale() == "linear":
        axis.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    if legend:
        axis.legend(frameon=False, fontsize=8, handlelength=1.8, labelspacing=0.25)
