"""A comparison as a plot and as a report."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.equations import METHODS
from meanfield.display import style
from validation.pages import doubts_of, number, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from validation.comparing.comparison import Comparison

_COLUMNS = {"effect": "Effect", "low": "95% low", "high": "95% high", "base": "Base", "other": "Other"}


def _draw(comparison: Comparison, name: str, axis: Any) -> None:
    model, time = comparison.base.model, comparison.base.time
    colour = style.colours(model.classes)[name]
    axis.axhline(0, color="0.45", linewidth=0.8)
    for moment in {*comparison.base.scenario.moments, *comparison.other.scenario.moments}:
        axis.axvline(moment, color="0.6", linewidth=0.8, linestyle=":")
    band = 100 * comparison.low[name], 100 * comparison.high[name]
    axis.fill_between(time, *band, color=colour, alpha=0.3, linewidth=0, label="Agents: 95% interval")
    axis.plot(time, 100 * comparison.effect[name], color=colour, linewidth=1, label="Agents: mean")
    if (predicted := 100 * comparison.predicted[name]).notna().any():
        axis.plot(
            time,
            predicted,
            color="0.15",
            linestyle="--",
            linewidth=1.2,
            label=METHODS[comparison.method].capitalize(),
        )
    axis.set(xlabel=style.time_label(model), ylabel="Effect (percentage points)", xlim=(0, time[-1]))
    axis.set_title(style.class_label(model, name), loc="left", fontsize=10)


def plot(comparison: Comparison) -> Figure:
    """A panel for each class."""
    columns = min(len(comparison.classes), 2)
    rows = -(-len(comparison.classes) // columns)
    figure, axes = style.new_figure(rows, columns, (1.5 + 3.8 * columns, 0.8 + 2.6 * rows))
    for axis, name in zip(axes.flat, comparison.classes, strict=False):
        _draw(comparison, name, axis)
    for axis in axes.flat[len(comparison.classes) :]:
        axis.set_visible(False)
    title = f"{comparison.other.scenario.name} minus {comparison.base.scenario.name}"
    figure.suptitle(style.plain(f"{title}, {comparison.base.replicates:,} pairs of runs"), fontsize=11)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _findings(comparison: Comparison) -> list[str]:
    model, findings = comparison.base.model, []
    for name in comparison.classes:
        effect, low, high = (
            100 * part[name].iloc[-1] for part in (comparison.effect, comparison.low, comparison.high)
        )
        label = f"{name} ({model.descriptions[name]})" if name in model.descriptions else name
        if low > 0 or high < 0:
            way, (least, most) = "higher" if effect > 0 else "lower", sorted((abs(low), abs(high)))
            ends = f"95% interval {number(least)} to {number(most)}"
            findings.append(f"{label} is {number(abs(effect))} percentage points {way} ({ends}).")
        elif low == high:
            findings.append(f"{label} is the same in every pair of runs.")
        else:
            ends = f"95% interval {number(low)} to {number(high)}"
            findings.append(f"{label} shows no clear difference ({ends} percentage points).")
    return findings


def page(comparison: Comparison, folder: str | Path | None) -> str:
    """The report. Paths in it are relative to ``folder``, or to the working folder."""
    folder = "." if folder is None else folder
    table = comparison.table()
    end = table[table["time"] == comparison.base.time[-1]].drop(columns="time")
    if comparison.paired:
        end = end.assign(**{"Pairing gain": comparison.pairing_gain.iloc[-1].to_numpy()})
    names = {
        **_COLUMNS,
        "class": "Class",
        "mean_field": "Mean field",
        "predicted": METHODS[comparison.method].capitalize(),
    }
    sides = {"base": comparison.base.scenario, "other": comparison.other.scenario}
    return render(
        "comparison.html",
        comparison=comparison,
        doubts=doubts_of(comparison.base.scenario, comparison.other.scenario),
        equations=METHODS[comparison.method],
        findings=_findings(comparison),
        changes=comparison.differences(folder).rename(columns=str.capitalize),
        charts={f"The effect on {name}": partial(_draw, comparison, name) for name in comparison.classes},
        end=end.drop(columns=["predicted"] * (comparison.method == "ode")).rename(columns=names),
        in_all=comparison.person_time().reset_index().rename(columns=names),
        each=comparison.person_time(per_person=True).reset_index().rename(columns=names),
        files={side: scenario.to_toml(Path(folder, side)) for side, scenario in sides.items()},
        **sides,
    )
