"""The threshold: persistence as a parameter takes R0 through 1, and how far a network moves it."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.runner import Runner
from abm.equations.network_threshold import network_threshold
from abm.ground import seeds
from abm.scenarios import Scenario
from meanfield.analysis.equilibria import find_equilibria
from meanfield.analysis.jacobian import Field
from meanfield.analysis.next_generation import reproduction_number
from meanfield.analysis.thresholds import crossings, sensitivity
from meanfield.display import style
from meanfield.errors import InputError, NotApplicable
from meanfield.model import Model
from meanfield.solving.mean_paths import places
from validation.verdict.checks import variants
from validation.verdict.checks.check import GREY, INK, Check, label, moment, proportion_interval

# Multiples of the critical value where R0 rises with the parameter; their reciprocals where it falls.
FACTORS = (0.5, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2, 1.3, 1.45, 1.6, 1.8, 2.0, 2.5, 3.0)
_FADING = 0.85  # at this multiple, the equations are down to a twentieth of a case by the horizon
_MOST_WORK = 6e9  # steps of the engine: a few minutes at most
_EFFORT = 0.005  # of the limit of the method network
_FEWEST_CASES = 5
_FEWEST_RUNS, _MOST_RUNS = 10, 100
_RESAMPLES, _RESAMPLING_STREAM = 2_000, 102
MIXED, NETWORK = "well mixed", "this network"


def check_threshold(scenario: Scenario, parameter: str | None, runner: Runner) -> Check:
    """The share of runs that still have a case after a long time, on each side of R0 = 1."""
    if scenario.groups.parameters:
        raise NotApplicable("This check varies a parameter for everyone, and here groups have their own.")
    base, model = scenario.replace({"interventions": None}), scenario.model
    reproduction = reproduction_number(model)
    if reproduction.value is None:
        raise NotApplicable(reproduction.note)
    cases = np.isin(model.classes, reproduction.problem)
    if not model.start[cases].any():
        raise NotApplicable(
            f"Nobody starts in {', '.join(reproduction.problem)}, so there is nothing to persist."
        )
    parameter, critical, power = _crossing(model, parameter)
    values = {
        value: changed
        for factor in FACTORS
        if (changed := _with(model, parameter, value := critical * factor**power))
    }
    _require_persistence(list(values.values())[-1], cases, scenario.size, parameter)
    populations = {MIXED: base} if base.well_mixed else {MIXED: variants.mixed(base), NETWORK: base}
    count = int(np.clip(scenario.run.replicates, _FEWEST_RUNS, _MOST_RUNS))
    grid = [one.replace(parameters={parameter: value}) for one in populations.values() for value in values]
    wanted = _horizon(_with(model, parameter, critical * _FADING**power) or model, cases, scenario)
    horizon = min(wanted, _MOST_WORK / count / sum(map(variants.work_per_time, grid)))
    horizon = float(f"{max(horizon, min(wanted, scenario.run.until)):.2g}")

    runner.expect(count * len(grid))
    jobs = (
        variants.job(one.replace(until=horizon, every=horizon), variants.PERSISTING, count, number * count)
        for number, one in enumerate(grid)
    )
    ended = {number: counts[:, -1][..., cases].any(axis=(1, 2)).sum() for number, counts in runner.each(jobs)}
    persisting = np.array([ended[number] for number in range(len(grid))]).reshape(len(populations), -1)
    numbers = [reproduction_number(changed).value for changed in values.values()]
    table = pd.DataFrame(
        [
            (name, value, number, runs / count, *proportion_interval(runs, count))
            for name, row in zip(populations, persisting, strict=True)
            for value, number, runs in zip(values, numbers, row, strict=True)
        ],
        columns=["population", "value", "R0", "persisting", "low", "high"],
    ).astype({"R0": float})

    rng = np.random.default_rng(seeds.for_ensemble(scenario.run.seed, _RESAMPLING_STREAM))
    found = [_midpoint(np.array(list(values)), row, count, rng) for row in persisting]
    estimates = dict(zip(populations, found, strict=True))
    if len(found) == 2:
        estimates["shift"] = found[1] - found[0]
    thresholds = pd.DataFrame(
        [(name, draws[0], *np.quantile(draws[1:], [0.025, 0.975])) for name, draws in estimates.items()],
        columns=["population", "value", "low", "high"],
    )
    facts = {"parameter": parameter, "critical": critical, "horizon": horizon, "replicates": count}
    notes = [
        f"A run persists if anyone is in {', '.join(reproduction.problem)} at {moment(model, horizon)}, from "
        "the scenario's start and without its interventions. Just below a threshold cases fade slowly, and "
        "just above it a small population loses them by chance, so a network is best compared with the "
        "well-mixed runs."
    ]
    if horizon < 0.9 * wanted:
        notes.append(
            f"The horizon was cut from {wanted:,.3g} to limit the cost, so runs persist somewhat too easily."
        )
    charts: dict[str, Any] = {
        "Persistence against the parameter": partial(
            _draw, table, style.parameter_label(scenario.model, parameter), critical
        )
    }
    captions = {
        "charts": f"The share of {count} runs that persist, with 95% intervals.",
        "thresholds": f"The value of {parameter} at which half the runs persist, with a 95% interval.",
    }
    tables = {"thresholds": thresholds, "persistence": table}
    summary = _summary(thresholds, table, parameter, critical)
    with suppress(NotApplicable):  # well mixed, or too large
        own = network_threshold(base, parameter, effort=_EFFORT)
        facts["network_threshold"] = own.value.iloc[0] if len(own) else None
        summary += f" {own.attrs['note'].partition(' Well mixed')[0]}"
    return Check(summary, True, facts, tables, tuple(notes), charts, captions)


def _crossing(model: Model, parameter: str | None) -> tuple[str, float, int]:
    """The parameter, its nearest value at which R0 is 1, and whether R0 rises (1) or falls (−1) there."""
    names = (
        [parameter]
        if parameter
        else list(sensitivity(model).sensitivity.round(4).sort_values(ascending=False, kind="stable").index)
    )
    for name in names:
        found = crossings(model, name)
        if (found.value > 0).any():
            positive = found[found.value > 0]
            row = positive.loc[(positive.value - model.parameters[name]).abs().idxmin()]
            return name, float(row.value), 1 if row.direction == "rises" else -1
    raise NotApplicable(found.attrs["note"] if parameter else "No single parameter takes R0 through 1.")


def _require_persistence(model: Model, cases: np.ndarray, size: int, parameter: str) -> None:
    """Refuse a model that, at the furthest value tried, has no lasting cases for runs to keep."""
    field, most = Field(model), 0.0
    for one in find_equilibria(model):
        if (field.balance(one.state / field.occupied).inflow[0][cases] > 1e-15).any():
            most = max(most, one.state[cases].sum() * size)
    at = f"{parameter} = {model.parameters[parameter]:.4g}"
    if most == 0:
        raise NotApplicable(
            f"This check looks for cases that persist, and even at {at} the equations keep none. Above R0 "
            "= 1 this model has an outbreak, which ends."
        )
    if most < _FEWEST_CASES:
        raise NotApplicable(
            f"Even at {at} the equations keep only {most:.2g} cases among {size:,} people, so runs would "
            "lose them by chance on either side of the threshold. Raise population.size."
        )


def _with(model: Model, parameter: str, value: float) -> Model | None:
    try:
        return model.with_parameters({parameter: value})
    except InputError:  # such as a chance above 1
        return None


def _horizon(fading: Model, cases: np.ndarray, scenario: Scenario) -> float:
    times = fading.until * np.geomspace(0.1, 300, 60)
    gone = places(fading, times)[:, cases].sum(axis=1) * scenario.size < 0.05
    # Under a backward bifurcation cases need not fade at all below R0 = 1.
    return float(times[gone.argmax()]) if gone.any() else 30 * fading.until


def _midpoint(values: np.ndarray, persisting: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Where persistence sets in (Spearman and Kärber), then its bootstrap draws; NaN if out of range."""
    shares = persisting / count
    if shares[0] > 0.25 or shares[-1] < 0.75:
        return np.full(_RESAMPLES + 1, np.nan)
    rises = np.diff(
        np.vstack([shares, rng.binomial(count, shares, (_RESAMPLES, len(shares))) / count]),
        prepend=0,
        append=1,
    )
    edges = np.log(np.r_[values[0], values, values[-1]])
    # The grid cannot say where between two values a rise happens, so the draws put it anywhere there.
    within = np.vstack([np.full(len(edges) - 1, 0.5), rng.random((_RESAMPLES, len(edges) - 1))])
    return np.exp((rises * (edges[:-1] + within * np.diff(edges))).sum(axis=1))


def _summary(thresholds: pd.DataFrame, table: pd.DataFrame, parameter: str, critical: float) -> str:
    sentences = [f"R0 is 1 at {parameter} = {critical:.4g}."]
    for name, value, low, high in thresholds.itertuples(index=False):
        interval = f"{value:.3g} ({low:.3g} to {high:.3g})".replace(" -", " −").replace("(-", "(−")
        if name == "shift":
            if not np.isnan(value):
                sentences.append(
                    f"The network moves the threshold by {'−' * int(value < 0)}{interval.lstrip('-')}."
                )
            continue
        where, own = "Well mixed" if name == MIXED else "On this network", table[table.population == name]
        if np.isnan(value):
            first, last = own.iloc[0], own.iloc[-1]
            sentences.append(
                f"{where}, these runs cannot place the threshold: {first.persisting:.0%} of them "
                f"persist at {first.value:.3g} and {last.persisting:.0%} at {last.value:.3g}."
            )
        else:
            sentences.append(f"{where}, half the runs persist at {interval}.")
    return " ".join(sentences)


def _draw(table: pd.DataFrame, parameter: str, critical: float, axis: Any) -> None:
    for name, colour in ((MIXED, GREY), (NETWORK, style.PALETTE[0])):
        own = table[table.population == name]
        if len(own):
            axis.fill_between(own.value, own.low, own.high, color=colour, alpha=0.2, linewidth=0)
            axis.plot(own.value, own.persisting, "o-", color=colour, markersize=3.5, label=name)
    axis.axvline(critical, color=INK, linestyle="--", linewidth=1.2, label="R0 = 1")
    label(axis, "Persistence", parameter, "Share of runs that persist")
