"""The path: whether the ensemble's mean stays within the tolerance of the equations. This is the verdict."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.batches import Job
from abm.ensembles.results import Ensemble, shares_of
from abm.ensembles.runner import Runner
from abm.equations import METHODS
from abm.scenarios import Scenario
from meanfield.display import style
from meanfield.errors import counted
from validation import bands
from validation.bands import AGREES, DIFFERS, UNDECIDED, Band, Pilot
from validation.verdict.checks.check import INK, MOST_PANELS, Check, label, moment, share_text
from validation.verdict.checks.pilot import pilot

_MOST_POINTS = 600


@dataclass(frozen=True, eq=False)
class Judged:
    """An ensemble beside the equations' shares (time, class), with the band between them."""

    ensemble: Ensemble
    expected: np.ndarray
    band: Band
    pilot: Pilot
    looks: list[int]
    estimate: Any

    def against(self, expected: np.ndarray) -> Judged:
        """The same runs beside other equations."""
        band = self.estimate.against(expected, self.ensemble.scenario.validation.tolerance)
        return replace(self, expected=expected, band=band)


def judge(scenario: Scenario, expected: np.ndarray, runner: Runner, budget: int | None = None) -> Judged:
    """Run the ensemble. With a budget, keep doubling it until the verdict is decided."""
    tolerance, looks = scenario.validation.tolerance, bands.looks(scenario.run.replicates, budget)
    counts = Job(scenario, range(0)).empty_counts()
    guide = None
    for size in looks:
        counts = np.concatenate([counts, runner.counts(Job(scenario, range(len(counts), size)))])
        guide = guide or pilot(scenario)
        shares = shares_of(counts.sum(axis=2))
        estimate = bands.estimate(shares, guide, bands.ERROR_RATE / len(looks))
        band = estimate.against(expected, tolerance)
        if band.verdict(tolerance) != UNDECIDED:
            break
    assert guide is not None
    ran = scenario if len(counts) == scenario.run.replicates else scenario.replace(replicates=len(counts))
    return Judged(Ensemble(ran, counts), expected, band, guide, looks, estimate)


def check_path(judged: Judged, method: str = "ode", also: Mapping[str, np.ndarray] | None = None) -> Check:
    """The verdict with its reason, and each class's largest difference. ``also`` are other methods' paths."""
    ensemble, band = judged.ensemble, judged.band
    model, tolerance = ensemble.model, ensemble.scenario.validation.tolerance
    verdict, (time, column) = band.verdict(tolerance), band.widest
    needed = bands.replicates_needed(band, judged.pilot, tolerance) if verdict == UNDECIDED else None
    facts = {
        "verdict": verdict,
        "gap": band.gap,
        "gap_low": band.gap_interval[0],
        "gap_high": band.gap_interval[1],
        "gap_class": model.classes[column],
        "gap_time": float(ensemble.time[time]),
        "replicates_needed": needed,
        "looks": [size for size in judged.looks if size <= band.replicates],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # times at which nobody lives
        quantile: Any = np.nanquantile if np.isnan(ensemble.shares).any() else np.quantile
        runs = quantile(ensemble.shares[:, _thinned(ensemble)], [0.025, 0.975], axis=0)
    charts: dict[str, Any] = {
        f"{name}: agents and equations over time": partial(
            _draw_class, judged, runs, position, {method: judged.expected, **(also or {})}
        )
        for position, name in enumerate(model.classes[:MOST_PANELS])
    }
    charts["Agents minus equations, against the tolerance"] = partial(_draw_difference, judged)
    captions = {
        "charts": "For each class, the equations (dashed) and the agents' mean (solid), in a band that holds "
        "95% of runs. The last chart shows their difference, in the 95% confidence band that decides the "
        "verdict; the dotted lines are the tolerance."
        + "".join(f" The dash-dotted line is the {METHODS[one]}." for one in also or ()),
        "classes": "Each class where it is farthest from the equations. Low and high are the confidence "
        "band.",
    }
    tables = {"classes": _by_class(judged)}
    return Check(_reason(judged, verdict, needed), True, facts, tables, _notes(judged), charts, captions)


def _by_class(judged: Judged) -> pd.DataFrame:
    band, ensemble, rows = judged.band, judged.ensemble, []
    for column, name in enumerate(ensemble.model.classes):
        at = np.nanargmax(np.abs(band.difference[:, column])), column
        own = Band(
            band.difference[:, column],
            band.low[:, column],
            band.high[:, column],
            band.standard_error[:, column],
            band.replicates,
        )
        rows.append(
            {
                "class": name,
                "time": ensemble.time[at[0]],
                "agents": judged.expected[at] + band.difference[at],
                "equations": judged.expected[at],
                "difference": band.difference[at],
                "low": band.low[at],
                "high": band.high[at],
                "verdict": own.verdict(ensemble.scenario.validation.tolerance),
            }
        )
    return pd.DataFrame(rows)


def _reason(judged: Judged, verdict: str, needed: int | None) -> str:
    band, ensemble = judged.band, judged.ensemble
    model, tolerance, at = ensemble.model, ensemble.scenario.validation.tolerance, band.widest
    least, most = map(share_text, band.gap_interval)
    largest = (
        f"The largest gap is {share_text(band.gap)}, in {model.in_words(model.classes[at[1]])} at "
        f"{moment(model, ensemble.time[at[0]])}, where the agents average "
        f"{share_text(judged.expected[at] + band.difference[at])} of the population and the equations give "
        f"{share_text(judged.expected[at])}."
    )
    if verdict == AGREES:
        finding = (
            f"With 95% confidence the true gap is at most {most}, within the tolerance of {tolerance:g}."
        )
    elif verdict == DIFFERS:
        finding = (
            f"With 95% confidence the true gap is at least {least}, beyond the tolerance of {tolerance:g}."
        )
    elif band.replicates == 1:
        finding = f"One replicate cannot tell a gap from chance. About {needed:,} should settle it."
    else:
        finding = (
            f"With {band.replicates:,} replicates the true gap could be anything from {least} to {most}, on "
            f"either side of the tolerance of {tolerance:g}. About {needed:,} replicates should settle it."
        )
    if verdict == UNDECIDED:
        finding += " With --budget, replicates are added until it is settled, which may be sooner."
    return f"{largest} {finding}"


def _notes(judged: Judged) -> tuple[str, ...]:
    notes = []
    if len(judged.looks) > 1:
        notes.append(
            f"Replicates were doubled from {judged.looks[0]:,} until the verdict was decided or the budget "
            f"of {judged.looks[-1]:,} ran out, and stopped at {judged.band.replicates:,}. Each of the "
            f"{len(judged.looks)} possible looks had an equal part of the 5% error rate."
        )
    if dead := int(np.isnan(judged.ensemble.shares[:, -1, 0]).sum()):
        notes.append(f"Everyone died in {counted(dead, 'run')}. Means are over the runs with someone alive.")
    if (judged.pilot.reach[1:] == 1).all():
        notes.append(
            "The noise of these rules could not be approximated, so the band allows for runs anywhere "
            "between 0 and 1. It takes more replicates to decide."
        )
    return tuple(notes)


def _thinned(ensemble: Ensemble) -> np.ndarray:
    return np.unique(np.linspace(0, len(ensemble.time) - 1, _MOST_POINTS).round().astype(int))


def _mark_time(axis: Any, ensemble: Ensemble) -> None:
    style.mark_programmes(axis, ensemble.programmes)
    axis.set_xlim(0, ensemble.time[-1])


def _draw_class(
    judged: Judged, runs: np.ndarray, column: int, paths: Mapping[str, np.ndarray], axis: Any
) -> None:
    ensemble, kept = judged.ensemble, _thinned(judged.ensemble)
    model, time, expected = ensemble.model, ensemble.time[kept], judged.expected[kept, column]
    name = model.classes[column]
    colour = style.colours(model.classes)[name]
    axis.fill_between(time, *runs[:, :, column], color=colour, alpha=0.22, linewidth=0)
    axis.plot(
        time, expected + judged.band.difference[kept, column], color=colour, linewidth=2, label="agents"
    )
    for (method, path), dashes in zip(paths.items(), ("--", "-."), strict=False):
        words = "equations" if ensemble.scenario.well_mixed else METHODS[method]
        axis.plot(time, path[kept, column], color=INK, linestyle=dashes, linewidth=1.2, label=words)
    _mark_time(axis, ensemble)
    label(axis, style.class_label(model, name), style.time_label(model), "Share of people", column == 0)


def _draw_difference(judged: Judged, axis: Any) -> None:
    ensemble, band, kept = judged.ensemble, judged.band, _thinned(judged.ensemble)
    model, time, tolerance = ensemble.model, ensemble.time[kept], ensemble.scenario.validation.tolerance
    for column, colour in enumerate(style.colours(model.classes).values()):
        axis.fill_between(
            time, band.low[kept, column], band.high[kept, column], color=colour, alpha=0.18, linewidth=0
        )
        axis.plot(time, band.difference[kept, column], color=colour, linewidth=1.3)
    for edge in (-tolerance, tolerance):
        axis.axhline(edge, color=INK, linestyle=":", linewidth=1.2)
    _mark_time(axis, ensemble)
    label(axis, "Agents minus equations", style.time_label(model), "Difference in share", legend=False)
