"""The noise: the ensemble's variance against the linear-noise approximation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from abm.equations import variance
from abm.scenarios import Scenario
from meanfield.display import style
from meanfield.errors import NotApplicable
from validation.bands import ERROR_RATE
from validation.verdict.checks.check import GREY, INK, Check, label, moment
from validation.verdict.checks.path import Judged

MARGIN = 1.1  # the approximation is only the leading term, so a ratio this near 1 is no finding
WIDEST = 2.0  # an interval that reaches this factor either way cannot vouch for the approximation
_FEWEST_PEOPLE = 10
_MOST_TIMES = 200


def check_noise(judged: Judged, reference: Scenario | None) -> Check:
    """Each class's variance over the predicted one, averaged over time, with an interval."""
    ensemble = judged.ensemble
    model, count = ensemble.model, ensemble.replicates
    kept = np.unique(np.linspace(0, len(ensemble.time) - 1, _MOST_TIMES).round().astype(int))
    predicted = variance(reference or ensemble.scenario, times=ensemble.time[kept])[
        list(model.classes)
    ].to_numpy()
    if count < 3:
        raise NotApplicable("It takes at least 3 replicates to compare a variance.")
    shares, people = ensemble.shares[:, kept], ensemble.counts[:, kept].sum(axis=2).mean(axis=0)
    scarce = np.minimum(judged.expected[kept], 1 - judged.expected[kept]) * people[:, None] < _FEWEST_PEOPLE
    usable = (predicted > 0) & ~scarce & ~np.isnan(shares).any(axis=0)
    columns = np.flatnonzero(usable.any(axis=0)).tolist()
    if not columns:
        raise NotApplicable(
            f"The linear-noise approximation needs a class that varies and holds {_FEWEST_PEOPLE} people or "
            "more."
        )
    rows, gone = [], usable & (shares == 0).all(axis=0)
    for column in columns:
        times = usable[:, column]
        turned = np.cumsum(np.r_[0, -np.log(np.cos(judged.pilot.turns[:, column]).clip(1e-9))])[kept][times]
        ratio, low, high = variance_ratio(
            shares[:, times, column],
            predicted[times, column],
            np.exp(-np.abs(turned[:, None] - turned)),
            ERROR_RATE / len(columns),
        )
        rows.append(
            (model.classes[column], ratio, low, high, not gone[:, column].any() and _consistent(low, high))
        )
    table = pd.DataFrame(rows, columns=["class", "ratio", "low", "high", "consistent"])
    findings = [row[-1] for row in rows]
    consistent = False if False in findings else None if None in findings else True
    summary = _summary(table, consistent, count)
    if gone.any():
        when, column = np.argwhere(gone)[0]
        summary = (
            f"Runs do not scatter as the linear-noise approximation predicts: at "
            f"{moment(model, ensemble.time[kept][when])} every run is without {model.classes[column]}, "
            "which the equations keep. The approximation does not allow for the loss of a class."
        )
    charts: dict[str, Any] = {
        "Standard deviation between runs": partial(_draw_sd, judged, kept, predicted),
        "Variance over the predicted variance": partial(_draw_ratios, judged, table),
    }
    captions = {
        "charts": "The standard deviation between runs (solid) and its prediction (dashed), in each class's "
        "colour; and the ratio of the variances, averaged over time.",
        "classes": "The agents' variance over the predicted one, with 95% intervals that hold for all "
        f"classes at once. Times when a class has fewer than {_FEWEST_PEOPLE} people are left out.",
    }
    return Check(summary, True, {"consistent": consistent}, {"classes": table}, (), charts, captions)


def _consistent(low: float, high: float) -> bool | None:
    """Whether an interval for the ratio bears out the approximation; ``None`` if it is too wide to tell."""
    if low > MARGIN or high < 1 / MARGIN:
        return False
    return True if low > 1 / WIDEST and high < WIDEST else None


def _summary(table: pd.DataFrame, consistent: bool | None, count: int) -> str:
    span = f"{table.low.min():.2f} to {table.high.max():.2f}"
    if consistent:
        return (
            "Runs scatter as the linear-noise approximation predicts: for each class, the ratio of the two "
            f"variances is consistent with 1 (the intervals span {span})."
        )
    if consistent is None:
        return (
            f"These {count:,} runs cannot tell whether the linear-noise approximation holds: the intervals "
            f"for the ratio of the two variances span {span}. More replicates would narrow them."
        )
    off = table[table.consistent.eq(False)]
    ratios = ", ".join(
        f"{name} has {ratio:.3g} times" for name, ratio in zip(off["class"], off.ratio, strict=True)
    )
    return (
        f"Runs do not scatter as the linear-noise approximation predicts: {ratios} the predicted variance. "
        "It fails near a threshold, where runs lose a class, and where they part between states."
    )


def variance_ratio(
    shares: np.ndarray, predicted: np.ndarray, correlation: np.ndarray, error_rate: float
) -> tuple[float, float, float]:
    """The variance of ``shares`` (replicate, time) over ``predicted``, as a mean over time and its interval.

    The interval is Satterthwaite's. Its degrees of freedom are those of normal runs with this correlation
    between times, or fewer if the runs' own contributions vary more than that.
    """
    count = len(shares)
    each = ((shares - shares.mean(axis=0)) ** 2 / predicted).mean(axis=1) * count / (count - 1)
    ratio, freedom = float(each.mean()), (count - 1) / np.mean(correlation**2)
    if each.var() > 0:
        freedom = min(freedom, 2 * (count - 1) * ratio**2 / each.var(ddof=1))
    low, high = ratio * freedom / special.chdtri(freedom, [error_rate / 2, 1 - error_rate / 2])
    return ratio, float(low), float(high)


def _draw_sd(judged: Judged, kept: np.ndarray, predicted: np.ndarray, axis: Any) -> None:
    ensemble = judged.ensemble
    time, seen = ensemble.time[kept], ensemble.shares[:, kept].std(axis=0, ddof=1)
    for column, (name, colour) in enumerate(style.colours(ensemble.model.classes).items()):
        axis.plot(
            time,
            seen[:, column],
            color=colour,
            linewidth=1.3,
            label=style.class_label(ensemble.model, name, 50),
        )
        axis.plot(time, np.sqrt(predicted[:, column]), color=colour, linestyle="--", linewidth=1.1)
    axis.set(xlim=(0, time[-1]), ylim=(0, min(axis.get_ylim()[1], 3 * np.nanmax(seen)) or None))
    label(
        axis,
        "Scatter between runs",
        style.time_label(ensemble.model),
        "Standard deviation",
        len(ensemble.model.classes) <= 4,
    )


def _draw_ratios(judged: Judged, table: pd.DataFrame, axis: Any) -> None:
    colours = style.colours(judged.ensemble.model.classes)
    axis.axhspan(1 / MARGIN, MARGIN, color=GREY, alpha=0.15, linewidth=0)
    axis.axhline(1, color=INK, linestyle="--", linewidth=1.2)
    for position, (name, ratio, low, high, _) in enumerate(table.itertuples(index=False)):
        axis.plot([position] * 2, [low, high], color=colours[name], linewidth=2)
        axis.plot(position, ratio, "o", color=colours[name])
    axis.set_xticks(range(len(table)), map(style.plain, table["class"]))
    axis.set(xlim=(-0.6, len(table) - 0.4), ylim=(0, None))
    label(axis, "Variance over its prediction", "Class", "Ratio", legend=False)
