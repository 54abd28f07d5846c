"""The equilibrium: each run's late average against the states at which the equations rest."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.results import shares_of
from abm.ensembles.runner import Runner
from abm.scenarios import Scenario
from meanfield.display import style
from meanfield.errors import counted
from meanfield.model import Model
from validation.bands import student
from validation.verdict.checks.check import INK, Check, label, moment, proportion_interval, share_text
from validation.verdict.checks.long_runs import run_long
from validation.verdict.checks.settling import Rest, at_rest, find_rest, lasting_parameters, reachable

_RUNS_DRAWN = 30


def check_equilibrium(
    scenario: Scenario, reference: Scenario | None, runner: Runner, full: bool = False
) -> Check:
    """Run on until the agents are at rest, and see where each run is. ``full`` lifts the bound on cost."""
    model, tolerance = scenario.model, scenario.validation.tolerance
    rest = find_rest(reference or scenario, model.classes)
    ran = run_long(scenario, rest, runner, full)
    long, counts, late, moving = ran.scenario, ran.counts, ran.late, ran.moving
    shares, count, horizon = shares_of(counts), len(counts), long.run.until

    alive = counts[:, -1].sum(axis=1) > 0
    averages, lost = shares[:, late].mean(axis=1), _lost(long, counts)
    held = (rest.shares[rest.attracting] > 1e-9).any(axis=0)
    survived = alive & ~(lost & held).any(axis=1)
    nearest, distance = _nearest(rest, averages, lost)
    resting = at_rest(reference or scenario, model.classes, rest, horizon)
    settled = resting and not (moving.any() or ran.drifting)

    states = _states(model, rest, np.where(alive, nearest, -1), distance <= tolerance)
    numbers = states.state[rest.attracting[states.state - 1]].tolist()
    sets = {"all": alive, **({"survivors": survived} if not survived.all() else {})}
    if len(numbers) > 1:
        sets = {f"at state {number}": alive & (nearest == number - 1) for number in states.state} | sets
    table = _averages(model, rest, averages, sets, lost)
    runs = pd.DataFrame(averages, columns=list(model.classes))
    runs["nearest state"], runs["has settled"] = np.where(alive, nearest + 1, np.nan), ~moving
    runs["classes lost"] = [", ".join(np.array(model.classes)[row]) for row in lost]

    sentences = [_where(rest, states, table, count, tolerance), _losses(model, lost, rest, alive)]
    if rest.goal is not None and not rest.attracting[rest.goal]:
        sentences.append(
            "From this start the equations do not go there either, but stay by an unstable state."
        )
    if not settled:
        who = f"{moving.sum():,} of {count:,} are" if moving.any() else "their mean is"
        cause = f"{who} still moving" if resting else "even the equations are not yet at rest"
        sentences.append(f"The runs have not settled: by {moment(model, horizon)}, {cause}.")
        sentences += ["They stop there to stay quick; add --settle to run on."] * ran.cut_short
    facts = {
        "horizon": horizon,
        "horizon_of_equations": rest.start + rest.span,
        "slowest_eigenvalue": rest.slowest,
        "replicates": count,
        "settled": bool(settled),
        "still_moving": int(moving.sum()),
        "lost_a_class": int(lost.any(axis=1).sum()),
        "survivors": int(survived.sum()),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # times at which nobody lives
        spread = np.nan_to_num(np.nanmean((averages - rest.shares[rest.attracting][0]) ** 2, axis=0))
    charts: dict[str, Any] = {
        "Single runs over the long horizon": partial(
            _draw_runs, long, shares, late, rest, int(spread.round(12).argmax())
        ),
        "Each run's late average": partial(_draw_averages, model, averages, rest),
    }
    captions = {
        "charts": f"The first {counted(min(count, _RUNS_DRAWN), 'run')}, with the late period shaded; and "
        "each run's average over it. Dark lines mark the equilibria that runs should stay at.",
        "states": "The equilibria, and the runs that end nearest to each, with a 95% interval for their "
        "share. An unstable one is listed only if runs that lost a class rest there.",
        "averages": "Late averages, with 95% intervals. Survivors are the runs that keep every class of a "
        "stable state.",
    }
    if len(states) == 1:
        del captions["states"]  # the averages and the summary already say it all
    tables = {"averages": table, "states": states, "runs": runs}
    notes = (_horizon_note(model, rest, count, horizon, ran.cut_short),)
    return Check(" ".join(sentences), True, facts, tables, notes, charts, captions)


def _lost(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    """By run and class, whether the class was within reach at the start and is out of it at the end."""
    model, sets = scenario.model, lasting_parameters(scenario)
    possible = reachable(model, counts.any(axis=(0, 1)) | (model.start > 0), sets)
    # Under a lag, people who have left a class still sway others for a while.
    memory = model.mean_lag * (1 if model.lag and model.lag.kernel == "fixed" else 10)
    recent = scenario.times >= scenario.times[-1] - memory
    patterns, which = np.unique(counts[:, recent].any(axis=1), axis=0, return_inverse=True)
    return possible & ~np.array([reachable(model, pattern, sets) for pattern in patterns])[which.ravel()]


def _nearest(rest: Rest, averages: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's nearest state and its distance. Only a run that lacks a class rests at an unstable one."""
    distances = np.nan_to_num(np.abs(averages[:, None] - rest.shares).max(axis=2), nan=1)
    absent, empty = (lost | (averages == 0))[:, None], rest.shares <= 1e-9
    open_to = rest.attracting | ((absent & empty).any(axis=2) & ~(absent & ~empty).any(axis=2))
    distances = np.where(open_to, distances, np.inf)
    return distances.argmin(axis=1), distances.min(axis=1)


def _states(model: Model, rest: Rest, nearest: np.ndarray, close: np.ndarray) -> pd.DataFrame:
    rows = []
    for number, shares in enumerate(rest.shares):
        there = nearest == number
        if rest.attracting[number] or there.any():
            low, high = proportion_interval(int(there.sum()), len(there))
            rows.append(
                {
                    "state": number + 1,
                    "shares": ", ".join(
                        f"{name}\u00a0{share:.3f}" for name, share in zip(model.classes, shares, strict=True)
                    ),
                    "stability": rest.stability[number],
                    "runs": int(there.sum()),
                    "within tolerance": int((there & close).sum()),
                    "share of runs": there.mean(),
                    "low": low,
                    "high": high,
                }
            )
    return pd.DataFrame(rows)


def _averages(
    model: Model, rest: Rest, averages: np.ndarray, sets: dict[str, np.ndarray], lost: np.ndarray
) -> pd.DataFrame:
    parts = []
    for name, members in sets.items():
        if members.any() or name == "all":
            mean, half = student(averages[members])
            targets = (
                rest.shares[[int(name.split()[-1]) - 1]]
                if name.startswith("at")
                else rest.shares[rest.attracting]
            )
            columns = {
                "runs": name,
                "class": model.classes,
                "equilibrium": targets[0].round(9) if len(targets) == 1 else np.nan,
                "average": mean,
                "low": (mean - half).clip(0),
                "high": (mean + half).clip(max=1),
                "lost in": lost[members].sum(axis=0),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _where(rest: Rest, states: pd.DataFrame, averages: pd.DataFrame, count: int, tolerance: float) -> str:
    attracting = states[rest.attracting[states.state - 1]]
    kind = attracting.stability.iloc[0]
    if len(attracting) > 1:
        shares = "; ".join(
            f"{row.runs / count:.0%} at state {row.state} ({row.shares})" for row in states.itertuples()
        )
        return (
            f"{len(attracting)} states are {kind}, so a mean over runs can describe none. Of "
            f"{counted(count, 'run')}: {shares}."
        )
    state = "the state that the equations reach" if kind == "reached" else f"the {kind} equilibrium"
    gaps = (averages.average - averages.equilibrium).abs().groupby(averages.runs).max()
    found = (
        f"In {attracting['within tolerance'].iloc[0]:,} of {counted(count, 'long run')} the late average is "
        f"within {tolerance:g} of {state}."
    )
    if np.isnan(gaps["all"]):
        return found
    survivors = f", and over survivors {share_text(gaps['survivors'])}" if "survivors" in gaps else ""
    return f"{found} The average over all runs is {share_text(gaps['all'])} from it{survivors}."


def _losses(model: Model, lost: np.ndarray, rest: Rest, alive: np.ndarray) -> str:
    if not lost.any():
        return "No run lost a class for good."
    each = ", ".join(
        f"{name} in {runs:,}" for name, runs in zip(model.classes, lost.sum(axis=0), strict=True) if runs
    )
    found = f"{counted(int(lost.any(axis=1).sum()), 'run')} lost a class for good ({each})"
    alike = rest.goal is not None and not (lost & (rest.shares[rest.goal] > 1e-9)).any()
    found += ", as the equations do." if alike else "."
    return found if alive.all() else f"{found} Everyone died in {int((~alive).sum()):,}."


def _horizon_note(model: Model, rest: Rest, count: int, horizon: float, cut_short: bool) -> str:
    basis = "how long the equations take to come to rest"
    if rest.slowest is not None:
        basis = f"the slowest eigenvalue, {rest.slowest:.3g} per {model.time_unit}".replace("-", "−", 1)
    note = (
        f"These are {counted(count, 'further run')}, to {moment(model, horizon)}; the horizon follows from "
        f"{basis}."
    )
    if rest.start:
        note += (
            f" The equilibria are those that hold after the interventions, from {moment(model, rest.start)}."
        )
    if horizon > 1.01 * (rest.start + rest.span):
        note += " It was lengthened because the agents are slower."
    elif cut_short:
        note += f" It was cut from {float(f'{rest.start + rest.span:.3g}'):,.6g} to limit the cost."
    if rest.stability == ("reached",):
        note += (
            " People's parameters differ or the equilibria form a continuum, so only the state reached from "
            "this start is known."
        )
    return note


def _draw_runs(
    scenario: Scenario, shares: np.ndarray, late: np.ndarray, rest: Rest, column: int, axis: Any
) -> None:
    model, time = scenario.model, scenario.times
    name = model.classes[column]
    axis.axvspan(time[late][0], time[-1], color=INK, alpha=0.05, linewidth=0)
    axis.plot(
        time,
        shares[:_RUNS_DRAWN, :, column].T,
        color=style.colours(model.classes)[name],
        alpha=0.5,
        linewidth=0.8,
    )
    for level in rest.shares[rest.attracting, column]:
        axis.axhline(level, color=INK, linestyle="--", linewidth=1.2)
    axis.set_xlim(0, time[-1])
    axis.locator_params(axis="x", nbins=5)
    label(axis, style.class_label(model, name), style.time_label(model), "Share of people", legend=False)


def _draw_averages(model: Model, averages: np.ndarray, rest: Rest, axis: Any) -> None:
    shown = averages[:200]
    across = np.linspace(-0.25, 0.25, len(shown) + 2)[1:-1]
    for column, colour in enumerate(style.colours(model.classes).values()):
        axis.plot(
            column + across, shown[:, column], "o", color=colour, markersize=3.5, alpha=0.6, markeredgewidth=0
        )
        axis.hlines(
            rest.shares[rest.attracting, column], column - 0.38, column + 0.38, color=INK, linewidth=1.2
        )
    axis.set_xticks(range(len(model.classes)), map(style.plain, model.classes))
    axis.grid(False, axis="x")
    label(axis, "Each run's late average", "Class", "Share of people", legend=False)
