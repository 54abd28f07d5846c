"""What a survey found: its tables, its plot and its files."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from abm.ground.files import csv_text, figure_bytes, saving_figures, write_files
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.display.style import colours, new_figure, plain
from meanfield.errors import notify
from validation.surveys.classing import NOT_FOR_CHILDREN
from validation.surveys.people import people_faults
from validation.surveys.selection import EVERYONE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("shares.csv", "initial.toml", "shares.png", "classes.csv")


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Shown):
    """Class shares from a survey.

    Attributes:
        table: A row for each group and class, everyone first: ``group``, ``class``, ``people`` (counted,
            not weighted), ``share``, its standard error ``se``, and a 95% interval from ``low`` to ``high``.
        rows: How many people the records held.
        left_out: How many were left out for each reason. Each is counted under the first that applies.
        cutoffs: The BMI at which each class after the first starts; with ``growth``, for adults only.
        people: A row for each person asked for: ``id``, ``class``, ``bmi``, and why any is ``left_out``.
        growth: The growth reference's name, if children were classed by age and sex.
        rule: How people were classed, in words.
        warnings: Reasons to doubt the shares.
    """

    table: pd.DataFrame
    rows: int
    left_out: Mapping[str, int]
    cutoffs: tuple[float, ...]
    people: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    growth: str | None = None
    rule: str = "BMI"
    warnings: tuple[str, ...] = ()

    def _card(self) -> list[Any]:
        return [f"Survey of {self.used:,} people, classed by {self.rule}", self.table, *self.warnings]

    @property
    def _misclassed_children(self) -> list[str]:
        return [warning for warning in self.warnings if warning.startswith(NOT_FOR_CHILDREN)]

    @property
    def used(self) -> int:
        """How many people the shares rest on."""
        return self.rows - sum(self.left_out.values())

    @property
    def initial(self) -> dict[str, float]:
        """Everyone's shares, as a scenario's ``initial``."""
        overall = self.table[self.table["group"] == EVERYONE]
        return dict(zip(overall["class"], overall["share"].tolist(), strict=True))

    def to_toml(self) -> str:
        """The shares as a scenario's ``[initial]`` table, with any warning about children."""
        table = tomli_w.dumps({"initial": {name: round(share, 6) for name, share in self.initial.items()}})
        remarks = (line for warning in self._misclassed_children for line in textwrap.wrap(warning, 100))
        return table + "".join(f"# {line}\n" for line in remarks)

    @style.drawing
    def plot(self) -> Figure:
        """Each group's shares with their 95% intervals."""
        groups, shades = list(dict.fromkeys(self.table["group"])), colours(list(self.initial))
        figure, axes = new_figure(size=(5, min(2.2 + 0.5 * len(groups), 40)))
        axis, marks = axes[0, 0], []
        for place, (name, shade) in enumerate(shades.items()):
            rows = self.table[self.table["class"] == name]
            heights = np.arange(len(groups)) + 0.6 * ((place + 0.5) / len(shades) - 0.5)
            axis.hlines(heights, rows["low"], rows["high"], color=shade)
            marks += axis.plot(rows["share"], heights, "o", color=shade)
        axis.set_yticks(range(len(groups)), [plain(group[:50]) for group in groups])
        axis.set(xlim=(0, None), ylim=(len(groups) - 0.5, -0.5), xlabel="Share of people, with 95% interval")
        figure.legend(
            marks, map(plain, shades), loc="outside upper center", ncols=min(len(shades), 4), frameon=False
        )
        if self._misclassed_children:
            axis.set_title(NOT_FOR_CHILDREN, color="firebrick", fontweight="bold", fontsize=9)
        figure.supxlabel(style.wrapped(f"Classed by {self.rule}", 70), fontsize="small", color="0.35")
        return figure

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the shares, their ``[initial]`` table and plot, and each person's class."""
        contents: list[str | bytes] = [csv_text(self.table), self.to_toml(), figure_bytes(self.plot())]
        written = write_files(folder, dict(zip(FILES, [*contents, csv_text(self.people)], strict=True)))
        for fault in people_faults(self.people):
            notify(f"{FILES[-1]}: {fault}")
        return written
