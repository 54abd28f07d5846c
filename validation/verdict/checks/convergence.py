"""Convergence: how the error shrinks as the population grows, and as people have more contacts."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from abm.ensembles.results import shares_of
from abm.ensembles.runner import Runner
from abm.equations import solve
from abm.scenarios import Scenario
from meanfield.display import style
from meanfield.errors import InputError
from validation.bands import ERROR_RATE, student
from validation.verdict.checks import variants
from validation.verdict.checks.check import INK, Check, label, share_text

SIZES = (1_000, 3_000, 10_000, 30_000, 100_000)
DEGREES = (4, 8, 16, 32, 64)
NETWORK_SIZE = 30_000
_WIDEST_SLOPE = 0.2  # half an interval; a wider one could as well hold a slope of −1/4
_FEWEST_RUNS, _MOST_RUNS = 10, 50


def check_convergence(scenario: Scenario, reference: Scenario | None, runner: Runner) -> Check:
    """One run's error against size when well mixed, and the mean's gap against degree on regular networks."""
    count = int(np.clip(scenario.run.replicates, _FEWEST_RUNS, _MOST_RUNS))
    classes = list(scenario.model.classes)
    expected = solve(variants.mixed(reference or scenario, SIZES[-1]))[classes].to_numpy()

    def deviations(population: Scenario, position: int) -> np.ndarray:
        job = variants.job(population, variants.CONVERGING, count, position * count)
        return np.nan_to_num(shares_of(runner.counts(job).sum(axis=2))) - expected

    runner.expect(count * (len(SIZES) + len(DEGREES)))
    errors = np.array(
        [
            np.sqrt((deviations(variants.mixed(scenario, size), position) ** 2).mean(axis=(1, 2)))
            for position, size in enumerate(SIZES)
        ]
    )
    mean, half = student(errors.T)
    by_size = pd.DataFrame({"size": SIZES, "error": mean, "low": (mean - half).clip(0), "high": mean + half})

    rows = []
    for position, degree in enumerate(DEGREES, len(SIZES)):
        sparse = variants.mixed(scenario, NETWORK_SIZE).replace(
            network={"kind": "regular", "mean_degree": degree}
        )
        mean, half = student(deviations(sparse, position))
        at = np.unravel_index(np.abs(mean).argmax(), mean.shape)
        gap = abs(mean[at])
        rows.append((degree, gap, max(gap - half[at], 0), gap + half[at], _pair_gap(sparse, expected)))
    by_degree = pd.DataFrame(
        rows, columns=["contacts", "gap", "low", "high", "gap of the pair approximation"]
    )

    facts: dict[str, Any] = {
        "replicates": count,
        "size_slope": None,
        "size_slope_low": None,
        "size_slope_high": None,
    }
    if errors.min() > 1e-12:
        slope, half = _slope(np.log(SIZES), np.log(errors))
        facts |= {"size_slope": slope, "size_slope_low": slope - half, "size_slope_high": slope + half}
        summary = (
            f"A run's error falls with size to the power {slope:.2f} ({slope - half:.2f} to "
            f"{slope + half:.2f}), "
        )
        summary = summary.replace("-", "−")
        if abs(slope + 0.5) > half + 0.05:
            summary += "not the −1/2 that holds once every class is large and the equations match the rules."
        elif half > _WIDEST_SLOPE:
            summary += "which is too wide to tell whether it is the −1/2 of a model that converges."
        else:
            summary += "in line with the −1/2 of a model that converges."
    else:
        summary = "Some runs follow the equations exactly, so the error has no slope against size."
    summary += (
        f" On regular networks the mean's gap goes from {share_text(by_degree.gap.iloc[0])} with "
        f"{DEGREES[0]} contacts to {share_text(by_degree.gap.iloc[-1])} with {DEGREES[-1]}."
    )
    charts: dict[str, Any] = {
        "A run's error against size": partial(_draw_sizes, by_size),
        "The mean's gap against contacts": partial(_draw_degrees, by_degree, scenario.validation.tolerance),
    }
    captions = {
        "charts": "The error of one well-mixed run against size, and the gap of the mean against contacts.",
        "by_size": f"A run's root-mean-square error over classes and times: the mean of {count} well-mixed "
        "runs, with a 95% interval.",
        "by_degree": f"The largest gap of the mean of {count} runs on a random regular network of "
        f"{NETWORK_SIZE:,}, with a 95% interval at that place; and how far the pair approximation is from "
        "the mean field.",
    }
    return Check(summary, True, facts, {"by_size": by_size, "by_degree": by_degree}, (), charts, captions)


def _pair_gap(scenario: Scenario, expected: np.ndarray) -> float:
    try:
        return float(np.abs(solve(scenario, "pair").to_numpy() - expected).max())
    except InputError:
        return np.nan


def _slope(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The least-squares slope through the means of ``y``'s rows, and the half-width of its interval."""
    weights, count = (x - x.mean()) / ((x - x.mean()) ** 2).sum(), y.shape[1]
    parts = weights**2 * y.var(axis=1, ddof=1) / count
    freedom = (count - 1) * parts.sum() ** 2 / max((parts**2).sum(), 1e-300)  # Welch's
    half = -special.stdtrit(max(freedom, 1), ERROR_RATE / 2) * np.sqrt(parts.sum())
    return float(weights @ y.mean(axis=1)), float(half)


def _points(axis: Any, table: pd.DataFrame, name: str) -> None:
    x, y = table.iloc[:, 0], table.iloc[:, 1]
    axis.errorbar(
        x, y, [y - table.low, table.high - y], fmt="o", color=style.PALETTE[0], markersize=4.5, label=name
    )
    axis.set_xscale("log")
    axis.set_xticks(x, [f"{value:,}" for value in x])
    axis.set_xticks([], minor=True)


def _draw_sizes(table: pd.DataFrame, axis: Any) -> None:
    _points(axis, table, "agents")
    guide = table.error.iloc[-1] * np.sqrt(SIZES[-1] / table["size"])
    axis.plot(table["size"], guide, color=INK, linestyle="--", linewidth=1.2, label="slope −1/2")
    if table.error.min() > 1e-12:
        axis.set_yscale("log")
        axis.set_yticks(guide[::2], [f"{value:.2g}" for value in guide[::2]])
        axis.set_yticks([], minor=True)
    label(axis, "One run, well mixed", "Size", "Root-mean-square error")


def _draw_degrees(table: pd.DataFrame, tolerance: float, axis: Any) -> None:
    _points(axis, table, "agents")
    if table.iloc[:, -1].notna().any():
        axis.plot(
            table.contacts,
            table.iloc[:, -1],
            color=INK,
            linestyle="--",
            linewidth=1.2,
            label="pair approximation",
        )
    axis.axhline(tolerance, color=INK, linestyle=":", linewidth=1.2, label="tolerance")
    axis.set_ylim(bottom=0)
    label(axis, "The mean, on regular networks", "Contacts a person", "Gap to the mean field")
