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

_COLUMNS = {"effect": "Effect", "low": "Noise, low", "high": "Noise, high", "base": "Base", "other": "Other"}
_SURENESS = {
    "measure": "Measure",
    "class": "Class",
    "effect": "Effect",
    "same_sign": "Draws with its sign",
} | {
    f"{key}{end}": f"{words}, {end}"
    for key, words in (
        ("", "Noise"),
        ("base_", "One base run"),
        ("other_", "One other run"),
        ("doubt_", "Doubt"),
    )
    for end in ("low", "high")
}


def _draw(comparison: Comparison, name: str, axis: Any) -> None:
    model, time = comparison.base.model, comparison.base.time
    colour = style.colours(model.classes)[name]
    axis.axhline(0, color="0.45", linewidth=0.8)
    band = 100 * comparison.low[name], 100 * comparison.high[name]
    axis.fill_between(
        time, *band, color=colour, alpha=0.3, linewidth=0, label="Agents: noise of the mean (95%)"
    )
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
    style.mark_programmes(axis, [*comparison.base.programmes, *comparison.other.programmes])
    axis.set(xlabel=style.time_label(model), ylabel="Effect (percentage points)", xlim=(0, time[-1]))
    axis.set_title(style.class_label(model, name), loc="left", fontsize=10)


def plot(comparison: Comparison) -> Figure:
    """A panel for each class."""
    figure, axes = style.new_panels(len(comparison.classes))
    for axis, name in zip(axes, comparison.classes, strict=True):
        _draw(comparison, name, axis)
    names = " minus ".join(dict.fromkeys([comparison.other.name, comparison.base.name]))
    style.sign(figure, names, f"{comparison.base.replicates:,} pairs of runs")
    style.key_below(figure, axes[0])
    return figure


def _finding(label: str, row: Any) -> str:
    effect, low, high = 100 * row[["effect", "low", "high"]]
    if low == high == 0:
        return f"{label} is the same in every pair of runs."
    if low > 0 or high < 0:
        way = "higher" if effect > 0 else "lower"
        text = f"{label} is {number(abs(effect))} percentage points {way} on average."
    else:
        text = f"{label} shows no clear difference."

    def span(first: str, unit: str = "") -> str:
        return " to ".join(f"{number(100 * row[first + end])}{unit}" for end in ("low", "high"))

    text += (
        f" Simulation noise leaves that mean from {span('')}. One population could end at "
        f"{span('base_', '%')} in the base, and at {span('other_', '%')} with the change."
    )
    if row.same_sign >= 0:
        text += f" Doubt about the parameters puts the mean from {span('doubt_')}"
        text += f", and its sign holds in {row.same_sign:.0%} of draws."
    return text


def findings(comparison: Comparison) -> list[str]:
    """A paragraph for each class, and one on what the ranges mean."""
    table = comparison.how_sure().loc["share"]
    found = [_finding(comparison.base.model.in_words(name), table.loc[name]) for name in comparison.classes]
    note = (
        "Each range holds 95%. More replicates narrow only the noise, which says nothing of the real world."
    )
    if table.same_sign.isna().all():
        note += " No doubt about the parameters is included: give their ranges under [uncertain]."
    return [*found, note]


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
        findings=findings(comparison),
        how_sure=comparison.how_sure().dropna(axis=1, how="all").reset_index().rename(columns=_SURENESS),
        changes=comparison.differences(folder).rename(columns=str.capitalize),
        charts={f"The effect on {name}": partial(_draw, comparison, name) for name in comparison.classes},
        end=end.drop(columns=["predicted"] * (comparison.method == "ode")).rename(columns=names),
        in_all=comparison.person_time().reset_index().rename(columns=names),
        each=comparison.person_time(per_person=True).reset_index().rename(columns=names),
        files={side: scenario.to_toml(Path(folder, side), names=False) for side, scenario in sides.items()},
        **sides,
    )
