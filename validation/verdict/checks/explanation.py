"""Why agents and equations part: the gap split by cause.

The same rules run well mixed, on a degree-preserving shuffle, on the network with equal weights, and on the
network. Each step adds one cause, so the changes in the gap from step to step sum to the whole.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.results import shares_of
from abm.ensembles.runner import Runner
from abm.equations import METHODS, solve
from abm.ground import seeds
from abm.networks.generating.given_degrees import shuffled
from abm.scenarios import Scenario
from meanfield.display import style
from meanfield.errors import NotApplicable, counted
from validation.bands import student
from validation.verdict.checks import variants
from validation.verdict.checks.approximations import Approximations
from validation.verdict.checks.check import GREY, INK, Check, label, moment, share_text
from validation.verdict.checks.path import Judged

RULES, SIZE, CONTACTS = "different rules", "finite size", "few contacts"
STRUCTURE, WEIGHTS = "structure", "weights"
_SHUFFLES = 20
_SELF_AVERAGING = 2_000  # people: shuffles of a larger network differ little, so one is enough
_SHUFFLE_STREAM = 101


def check_explanation(
    judged: Judged, reference: Scenario | None, runner: Runner, refined: Approximations | None = None
) -> Check:
    """Split the gap to the mean field where it is largest. The parts are signed so that they sum to it."""
    judged = judged.against(refined.paths["ode"]) if refined else judged
    scenario, band = judged.ensemble.scenario, judged.band
    if scenario.ties_change or (scenario.model.attributes and not scenario.well_mixed):
        cause = "ties that change" if scenario.ties_change else "rates that use own(...)"
        raise NotApplicable(
            f"This check runs the same rules on other fixed networks, which {cause} do not allow."
        )
    model, (time, column) = scenario.model, band.widest
    own = (judged.expected if reference is None else solve(scenario).to_numpy())[:, column]
    observed = judged.expected[:, column] + band.difference[:, column] - own
    # The place was chosen for its size, so these runs need the simultaneous band; the others do not.
    sides = np.abs([band.low, band.high] - band.difference)[:, time, column]
    half = sides.max() if band.replicates > 1 else np.nan
    steps = {SIZE: (observed, half)}
    notes = []
    if not scenario.well_mixed:
        network, count = scenario.people().network, band.replicates
        assert network is not None
        most = _SHUFFLES // 2 if scenario.interventions else _SHUFFLES  # each then has equations to solve
        shuffles = min(count, most) if scenario.size < _SELF_AVERAGING else 1
        rng = np.random.default_rng(seeds.for_ensemble(scenario.run.seed, _SHUFFLE_STREAM))
        others = [variants.on_network(scenario, shuffled(network, rng)) for _ in range(shuffles)]
        steps = {
            SIZE: _gap([variants.mixed(scenario)], variants.MIXED, count, runner, time, column),
            CONTACTS: _gap(others, variants.SHUFFLED, count, runner, time, column),
            STRUCTURE: (observed, half),
        }
        if network.weights is not None:
            equal = variants.on_network(scenario, replace(network, weights=None))
            steps[STRUCTURE] = _gap([equal], variants.UNWEIGHTED, count, runner, time, column)
            steps[WEIGHTS] = observed, half
        notes.append(
            f"The same rules were run well mixed, and on {counted(shuffles, 'random network')} in which "
            "everyone keeps their number of contacts and all ties weigh the same. Finite size is the gap "
            "when well mixed; few contacts is what the random network adds; structure is what the real ties "
            "add to that, with their triangles and communities; and weights is what their weights add. The "
            "causes interact, so the split holds for this order."
        )
    sign = 1.0 if band.difference[time, column] >= 0 else -1.0
    parts = [] if reference is None else [(RULES, sign * (own[time] - judged.expected[time, column]), 0.0)]
    before, before_half = 0.0, 0.0
    for cause, (gaps, spread) in steps.items():
        parts.append((cause, sign * (gaps[time] - before), float(np.hypot(spread, before_half))))
        before, before_half = gaps[time], spread
    table = pd.DataFrame(
        [(cause, part, part - spread, part + spread) for cause, part, spread in parts],
        columns=["cause", "part", "low", "high"],
    )
    tables, summary = {"parts": table}, _summary(table, band.gap)
    charts: dict[str, Any] = {}
    if not scenario.well_mixed:
        if WEIGHTS not in steps:
            table.loc[len(table)] = WEIGHTS, 0.0, 0.0, 0.0
        if refined:
            tables["approximations"] = refined.table
        curves = {cause: own + gaps for cause, (gaps, _) in steps.items()}
        best = {refined.best: refined.paths[refined.best]} if refined and refined.best != "ode" else {}
        charts["The class with the largest gap, in each population"] = partial(
            _draw_steps, judged, curves, best
        )
        charts["The gap's parts"] = partial(_draw_parts, table)
    captions = {
        "charts": "The class with the largest gap, as the agents' mean in each population beside the "
        "equations; and the gap's parts with their 95% intervals.",
        "parts": f"The gap in {model.classes[column]} at {moment(model, scenario.times[time])}, by cause, "
        "with 95% intervals. A part below 0 narrows the gap.",
        "approximations": "The largest gap between the agents' mean and each set of equations.",
    }
    return Check(summary, True, {}, tables, tuple(notes), charts, captions)


def _gap(
    populations: list[Scenario], purpose: int, count: int, runner: Runner, time: int, column: int
) -> tuple[np.ndarray, float]:
    """One class's mean gap over time, and the half-width of its interval at one time.

    Each population is held to its own equations, which differ only if groups or picks follow the ties.
    """
    each = -(-count // len(populations))
    jobs = [variants.job(one, purpose, each, number * each) for number, one in enumerate(populations)]
    first = populations[0]
    shared = None if first.groups.by or first.interventions else solve(first)
    runs = np.empty((len(jobs), each, len(first.times)))
    for number, counts in runner.each(jobs):
        expected = solve(populations[number]) if shared is None else shared
        runs[number] = shares_of(counts.sum(axis=2))[:, :, column] - expected.to_numpy()[:, column]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # times at which nobody lives
        # Runs on one shuffle share its quirks, so with several shuffles each counts once.
        units = runs[0] if len(jobs) == 1 else np.nanmean(runs, axis=1)
        return np.nanmean(units, axis=0), float(student(units[:, time])[1])


def _summary(parts: pd.DataFrame, gap: float) -> str:
    if parts.low.isna().any():
        return "There are too few runs to tell any cause of the gap from chance."
    if len(parts) == 1:
        found = "The population is well mixed, so finite size is the only cause of a gap"
        if parts.low[0] > 0:
            return f"{found}: {share_text(gap)} ({share_text(parts.low[0])} to {share_text(parts.high[0])})."
        return f"{found}, and these runs cannot tell the {share_text(gap)} seen from chance."
    pieces = [
        f"{row.cause} {share_text(row.part)}"
        + (f" ({share_text(row.low)} to {share_text(row.high)})" if row.high > row.low else "")
        for row in parts.itertuples()
    ]
    found = (
        f"The mean field's gap of {share_text(gap)} splits into {', '.join(pieces[:-1])} and {pieces[-1]}."
    )
    if not (parts.low > 0).any():
        return f"{found} No part stands clear of chance."
    ranked = parts.sort_values("part", ascending=False)
    if (ranked.low.iloc[0] > ranked.high.iloc[1:]).all():
        return f"{found} The main cause is {ranked.cause.iloc[0]}."
    return f"{found} More replicates would show which cause is the largest."


def _draw_steps(
    judged: Judged, curves: dict[str, np.ndarray], best: dict[str, np.ndarray], axis: Any
) -> None:
    model, time, (at, column) = judged.ensemble.model, judged.ensemble.time, judged.band.widest
    colour = style.colours(model.classes)[model.classes[column]]
    axis.axvline(time[at], color=GREY, linewidth=0.7)
    axis.plot(time, curves[SIZE], color=GREY, linewidth=2, label="well mixed")
    axis.plot(time, curves[CONTACTS], color=colour, alpha=0.4, linewidth=2, label="random network")
    axis.plot(time, curves.get(WEIGHTS, curves[STRUCTURE]), color=colour, linewidth=2, label="this network")
    axis.plot(time, judged.expected[:, column], color=INK, linestyle="--", linewidth=1.2, label="mean field")
    for method, path in best.items():
        axis.plot(time, path[:, column], color=INK, linestyle="-.", linewidth=1.2, label=METHODS[method])
    axis.set_xlim(0, time[-1])
    label(axis, style.class_label(model, model.classes[column]), style.time_label(model), "Share of people")


def _draw_parts(parts: pd.DataFrame, axis: Any) -> None:
    names = [cause.replace(" ", "\n", 1) for cause in parts.cause]
    axis.bar(names, parts.part, 0.55, color=GREY, yerr=parts.high - parts.part, ecolor=INK, capsize=4)
    axis.axhline(0, color=INK, linewidth=0.8)
    axis.grid(False, axis="x")
    label(axis, f"Causes of the gap of {share_text(parts.part.sum())}", "", "Part of the gap", legend=False)
