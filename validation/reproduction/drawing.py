"""Redrawing a figure: lines for the equations, and bands or points for an ensemble of agents."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.ensembles.simulating import simulate
from abm.scenarios import Scenario, scenario
from meanfield.display import style
from meanfield.solving.mean_paths import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIDDLE = (0.05, 0.95)


@dataclass(frozen=True)
class Drawing:
    """A figure's caption, and the function that draws it with a number of workers."""

    caption: str
    draw: Callable[[int | None], Figure]


class Runs:
    """A scenario's equations and its ensemble, at the same times."""

    def __init__(self, source: Scenario, workers: int | None) -> None:
        self.scenario, self.model, self.time = source, source.model, source.times
        self._agents = simulate(source, workers=workers).shares

    @cached_property
    def _line(self) -> pd.DataFrame:
        return solve(self.model, self.time)

    def agents(self, *classes: str) -> np.ndarray:
        """These classes' joint share among the agents, by replicate and time."""
        return self._agents[:, :, [self.model.classes.index(name) for name in classes]].sum(axis=2)

    def of(self, *classes: str) -> tuple[np.ndarray, np.ndarray]:
        """Their joint share in the equations, by time, and among the agents."""
        return self._line[list(classes)].to_numpy().sum(axis=1), self.agents(*classes)


def varied(name: str, parameters: Mapping[str, float], **short: Any) -> Scenario:
    """A shipped scenario with some parameters changed."""
    return scenario(name, {f"parameters.{key}": float(value) for key, value in parameters.items()}, **short)


def overlay(
    axis: Any, time: np.ndarray, line: np.ndarray, agents: np.ndarray, colour: str, label: str
) -> None:
    """One quantity over time: the equations' line, and the agents' band and mean."""
    axis.fill_between(time, *np.quantile(agents, _MIDDLE, axis=0), color=colour, alpha=0.22, lw=0)
    axis.plot(time, line, color=colour, lw=1.6, label=label)
    axis.plot(
        time, agents.mean(axis=0), "o", color=colour, ms=3.5, mfc="white", markevery=max(len(time) // 12, 1)
    )
    axis.margins(x=0)


def points(axis: Any, where: Sequence[float], agents: Sequence[np.ndarray], colour: str) -> None:
    """The agents' mean and band at some values of a parameter, each from an array of replicates."""
    axis.vlines(
        where, *np.array([np.quantile(one, _MIDDLE) for one in agents]).T, color=colour, alpha=0.4, lw=4
    )
    axis.plot(where, [one.mean() for one in agents], "o", color=colour, ms=4.5, mfc="white")


def add_legend(figure: Figure, axis: Any, runs: Runs) -> Figure:
    """One legend under the figure: this axis's lines, then what the marks mean."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    size, replicates = runs.scenario.size, runs.scenario.run.replicates
    people = f"{size:,} places" if runs.model.births else f"{size:,} agents"
    key = [
        Line2D([], [], color="0.3", lw=1.6, label="equations"),
        Line2D(
            [],
            [],
            color="0.3",
            marker="o",
            ms=4,
            mfc="white",
            ls="",
            label=f"mean of {replicates} runs, {people}",
        ),
        Patch(color="0.3", alpha=0.22, lw=0, label="middle 90% of runs"),
    ]
    lines = axis.get_legend_handles_labels()[0]
    # Blank entries give the lines and the key a column each.
    rows = max(len(lines), len(key)) if 0 < len(lines) <= 5 else 0
    blank = Patch(alpha=0, label=" ")
    handles = [*lines, *[blank] * (rows - len(lines)), *key, *[blank] * (rows - len(key))]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=2 if rows else 3, frameon=False, fontsize=9
    )
    return figure


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, axes = style.new_figure(rows, columns, (max(7.5, 3.7 * columns + 0.4), 2.8 * rows + 1.6), count)
    return figure, list(axes.flat[:count])


def _title(source: Scenario) -> str:
    return textwrap.fill(style.plain(source.description), 42)


def draw_classes(axis: Any, runs: Runs) -> None:
    """Every class over time."""
    for name, colour in style.colours(runs.model.classes).items():
        overlay(axis, runs.time, *runs.of(name), colour, style.class_label(runs.model, name))
    axis.set(xlabel=style.time_label(runs.model), ylabel="Share of people", ylim=(-0.02, 1.02))


def classes_over_time(names: Sequence[str], workers: int | None) -> Figure:
    """A panel for each shipped scenario, with every class."""
    figure, axes = _panels(len(names))
    for name, axis in zip(names, axes, strict=True):
        runs = Runs(scenario(name), workers)
        draw_classes(axis, runs)
        axis.set_title(_title(runs.scenario), fontsize=10)
    return add_legend(figure, axes[0], runs)


def variants_over_time(
    names: Sequence[str], variants: Sequence[Mapping[str, float]], classes: Sequence[str], workers: int | None
) -> Figure:
    """A panel for each shipped scenario and class, with a curve for each variant of the parameters."""
    figure, axes = _panels(len(names) * len(classes))
    for row, name in enumerate(names):
        # The colours after the first four, which stand for classes elsewhere.
        for variant, colour in zip(variants, style.PALETTE[5:], strict=False):
            runs = Runs(varied(name, variant), workers)
            label = ", ".join(f"{key} = {value:g}" for key, value in variant.items())
            for axis, shown in zip(axes[row * len(classes) :], classes, strict=False):
                overlay(axis, runs.time, *runs.of(shown), colour, label)
                axis.set(
                    xlabel=style.time_label(runs.model),
                    ylabel=f"Share in {style.class_label(runs.model, shown, 28)}",
                )
                title = _title(runs.scenario) if len(names) > 1 else style.class_label(runs.model, shown)
                axis.set_title(title, fontsize=10)
    return add_legend(figure, axes[0], runs)
