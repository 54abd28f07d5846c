"""What a fit found: its tables, its plot and its files."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm import equations
from abm.ground.files import csv_text, figure_bytes, saving_figures, write_files
from meanfield.display import style
from meanfield.display.cards import Shown
from validation.fitting.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.scenarios import Scenario

FILES = ("scenario.toml", "fit.json", "fit.csv", "fit.png")
CAUTION = (
    "A good fit does not show that obesity is contagious. Shared surroundings, ageing, and the choice of "
    "similar friends can give the same curves with no influence between people."
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """Parameters estimated from a prevalence series.

    Attributes:
        parameters: ``estimate``, and the 95% interval from ``low`` to ``high``, for each parameter.
        autocorrelation: The residuals' correlation from one row to the next.
        scenario: The scenario at the estimates, starting where the data do, for the agents to run.
    """

    parameters: pd.DataFrame
    autocorrelation: float
    scenario: Scenario
    doubts: tuple[str, ...] = field(repr=False)
    method: str = field(repr=False)
    series: Series = field(repr=False)
    predicted: np.ndarray = field(repr=False)

    def _card(self) -> list[Any]:
        return [
            f"Fit of {self.scenario.model.name}",
            self.parameters,
            self.errors_by_series,
            *self.warnings,
            CAUTION,
        ]

    def __repr__(self) -> str:
        errors = f"Root-mean-square error, in percentage points\n{self.errors_by_series.round(3)}"
        return "\n\n".join([str(self.parameters), errors, *self.warnings, CAUTION])

    @property
    def _lines(self) -> np.ndarray:
        """Each series' own straight line through its fitted rows, at every row."""
        series, lines = self.series, []
        for column in series.shares[: series.fitted].T:
            seen = np.flatnonzero(~np.isnan(column))
            line = np.polyfit(series.time[seen], column[seen], 1) if len(seen) > 1 else column[seen]
            lines.append(np.polyval(line, series.time))
        return np.transpose(lines)

    def _errors(self, columns: slice) -> dict[str, dict[str, float]]:
        series, found = self.series, {}
        for period, rows in {"fitted": slice(series.fitted), "held_out": slice(series.fitted, None)}.items():
            if not np.isnan(series.shares[rows, columns]).all():
                found[period] = {"first": series.clock[rows][0], "last": series.clock[rows][-1]} | {
                    kind: 100 * np.sqrt(np.nanmean((curve - series.shares)[rows, columns] ** 2))
                    for kind, curve in (("model", self.predicted), ("straight_line", self._lines))
                }
        return found

    @property
    def errors(self) -> pd.DataFrame:
        """Root-mean-square errors in percentage points, of the model and a straight line, by period."""
        return pd.DataFrame.from_dict(self._errors(slice(None)), orient="index").rename_axis("period")

    @property
    def errors_by_series(self) -> pd.DataFrame:
        """The same errors for each series on its own, by series and period."""
        found = {
            (name, period): errors
            for column, name in enumerate(self.series.names)
            for period, errors in self._errors(slice(column, column + 1)).items()
        }
        return pd.DataFrame.from_dict(found, orient="index").rename_axis(["series", "period"])

    @property
    def _forecasts(self) -> dict[str, tuple[float, float]]:
        """The model's error and the line's, for each series that has values held out."""
        return {
            name: (errors["model"], errors["straight_line"])
            for (name, period), errors in self.errors_by_series.to_dict("index").items()
            if period == "held_out"
        }

    @property
    def beats_line(self) -> dict[str, bool]:
        """For each series with values held out, whether the model's forecast beats a straight line's."""
        return {name: bool(model < line) for name, (model, line) in self._forecasts.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the estimates, the intervals or the forecast."""
        beaten = [
            f"The model does not beat a straight line on the held-out rows of {name}: its error is "
            f"{model:.3g} percentage points, and the line's is {line:.3g}."
            for name, (model, line) in self._forecasts.items()
            if model >= line
        ]
        unjudged = [
            f"{name} has no value in the held-out rows, so its forecast is not judged."
            for name in self.series.names
            if self._forecasts and name not in self._forecasts
        ]
        return (*self.doubts, *beaten, *unjudged)

    def table(self) -> pd.DataFrame:
        """A row for each time and series: the data, the model and the straight line, as shares."""
        series, each = self.series, len(self.series.names)
        return pd.DataFrame(
            {
                "data_time": np.repeat(series.clock, each),
                "time": np.repeat(series.time, each),
                "series": np.tile(series.names, len(series.time)),
                "observed": series.shares.ravel(),
                "model": self.predicted.ravel(),
                "straight_line": self._lines.ravel(),
                "held_out": np.repeat(np.arange(len(series.time)) >= series.fitted, each),
            }
        )

    def as_dict(self) -> dict[str, Any]:
        """The findings as JSON can hold them. An interval's open end is None."""
        model = self.scenario.model
        return {
            "model": model.name,
            "method": self.method,
            "time_unit": model.time_unit,
            "parameters": {
                name: {key: value if np.isfinite(value) else None for key, value in row.items()}
                for name, row in self.parameters.to_dict("index").items()
            },
            "initial": dict(zip(model.classes, (model.start / model.start.sum()).tolist(), strict=True)),
            "errors": self.errors.to_dict("index"),
            "errors_by_series": {
                name: self._errors(slice(column, column + 1)) for column, name in enumerate(self.series.names)
            },
            "beats_line": self.beats_line,
            "autocorrelation": self.autocorrelation,
            "warnings": list(self.warnings),
            "caution": CAUTION,
        }

    @style.drawing
    def plot(self) -> Figure:
        """The data, the fitted curves and, where rows are held out, the straight lines."""
        from matplotlib.lines import Line2D

        series, model = self.series, self.scenario.model
        figure, axes = style.new_figure(size=(4.8, 4.2 + 0.2 * len(series.names)))
        axis, cut, held = axes[0, 0], series.fitted, series.fitted < len(series.time)
        times = np.linspace(0, series.time[-1], 300)
        curves = equations.solve(self.scenario, self.method, times=times).to_numpy() @ series.members.T
        clock = np.linspace(series.clock[0], series.clock[-1], len(times))
        spare = iter(style.PALETTE[len(model.classes) :] + style.PALETTE[::-1] * len(series.names))
        for column, name in enumerate(series.names):
            colour = style.colours(model.classes).get(name) or next(spare)
            observed = 100 * series.shares[:, column]
            axis.plot(
                clock, 100 * curves[:, column], color=colour, lw=2, label=style.class_label(model, name)
            )
            axis.plot(series.clock[:cut], observed[:cut], "o", color=colour, ms=4)
            if held:
                axis.plot(series.clock[cut:], observed[cut:], "o", color=colour, ms=4, mfc="white")
                axis.plot(series.clock, 100 * self._lines[:, column], "--", color=colour, lw=1)
        marks: dict[str, dict[str, Any]] = {"data": {"marker": "o", "ls": ""}, "model": {"lw": 2}}
        if held:
            axis.axvspan(series.clock[cut - 1 : cut + 1].mean(), series.clock[-1], color="0.93", zorder=0)
            marks["data held out"] = {"marker": "o", "ls": "", "mfc": "white"}
            marks["straight line"] = {"ls": "--", "lw": 1}
        keys = [Line2D([], [], color="0.3", ms=4, label=label, **look) for label, look in marks.items()]
        style.key_below(figure, axis, more=keys)
        names = ", ".join(self.parameters.index[:6]) + ", …" * (len(self.parameters) > 6)
        judged = self._forecasts or {"": self.errors.loc["fitted", ["model", "straight_line"]].tolist()}
        errors = [f"{name} {ours:.2f} against {line:.2f}".strip() for name, (ours, line) in judged.items()]
        error = f"{'Held-out error' if held else 'Error'} in percentage points, against a straight line's"
        style.sign(figure, self.scenario.name, f"fit of {names}")
        axis.set_title(style.wrapped(f"{error}: {'; '.join(errors)}", 62, 4), loc="left", fontsize=8.5)
        axis.set(
            xlabel=f"{style.plain(series.heading)}\n{CAUTION.partition('. ')[0]}.", ylabel="Percent of people"
        )
        axis.xaxis.label.set_fontsize(9)
        axis.set_ylim(bottom=0)
        return figure

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the fitted scenario, the findings, the table and the plot, and return the folder."""
        files = {
            **self.scenario.files(folder),
            "fit.json": json.dumps(self.as_dict(), indent=1),
            "fit.csv": csv_text(self.table()),
            "fit.png": figure_bytes(self.plot()),
        }
        return write_files(folder, files)
