"""Reasons to refuse a study, or to doubt its estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from meanfield.errors import InputError, counted, notify, warn
from meanfield.language import rates
from validation.estimating.likelihood import IMPOSSIBLE, Likelihood
from validation.estimating.optimum import Peak
from validation.estimating.readings import reading_names
from validation.estimating.sampler.chain import Draws
from validation.estimating.study import Study
from validation.estimating.unknowns import Unknowns

CHANGES_A_VALUE = 10
_ALIKE = 0.95  # a correlation between estimates


def check_data(unknowns: Unknowns) -> None:
    """Say what the data cannot show, before any fitting."""
    study, visits, model = unknowns.study, unknowns.study.visits, unknowns.study.scenario.model
    if not visits.changes:
        raise InputError(
            f"Nobody in {visits.table.name} changes class between visits, so no rate can be estimated."
        )
    if visits.changes < CHANGES_A_VALUE * len(unknowns.names):
        warn(
            f"The data hold too few changes: {visits.changes:,} for "
            f"{counted(len(unknowns.names), 'value')}, where about {CHANGES_A_VALUE} for each are needed. "
            "The estimates and their intervals are rough."
        )
    entered = {move.target for move in unknowns.moves}
    for state in sorted(entered & set(np.flatnonzero(~visits.allowed.any(axis=0)))):
        name = model.classes[state]
        warn(
            f"No visit records {name}, so the estimate takes it that nobody was in it when seen. If someone "
            "in "
            f'{name} would be recorded as something else, say so, as in class_names = {{ normal = ["'
            f'{model.classes[0]}", "{name}"] }}.'
        )
    if not study.waves and any(rates.observations(one.rate, rates.PEERS) for one in model.transitions):
        warn(
            "The scenario has no network, so peers(...) is everyone's share, which cannot show influence. "
            "Give the study's ties as network.file."
        )
    if model.turnover:
        notify("Turnover counts as a change of class here: a newcomer carries on under the leaver's id.")


def require_possible(likelihood: Likelihood, peak: Peak) -> None:
    """Refuse a change that the model cannot make, naming its place in the file."""
    study, logs = likelihood.unknowns.study, likelihood.by_visit(peak.point)
    assert logs is not None
    if len(impossible := np.flatnonzero(logs == IMPOSSIBLE)):
        visits, model, visit = study.visits, study.scenario.model, impossible[0]
        before, after = (
            reading_names(visits.allowed, model)[one] for one in visits.readings[visit - 1 : visit + 1]
        )
        raise InputError(
            f"{visits.table.where(visits.rows[visit])}: {visits.ids[visits.people[visit]]} goes from "
            f"{before} to {after}, and no flows of {model.name} with rates above 0 lead that way "
            f"({counted(len(impossible), 'such change')} in all). Add a flow, or correct the data."
        )


def check_estimates(
    unknowns: Unknowns, parameters: pd.DataFrame, covariance: np.ndarray, peak: Peak, draws: Draws | None
) -> None:
    """Warn of values that the data do not pin down, and of a search or a sampler that fell short."""
    names, (_, low, high) = np.array(unknowns.names), parameters.to_numpy().T
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    rows, columns = np.nonzero(np.triu(np.abs(covariance / np.outer(spread, spread)) > _ALIKE, 1))
    if len(rows):
        pairs = "; ".join(
            f"{names[one]} and {names[other]}" for one, other in zip(rows[:5], columns[:5], strict=True)
        )
        warn(f"The data cannot tell these apart: {pairs}. Hold one of each pair at a known value.")
    if (unbounded := np.isinf(low) | np.isinf(high)).any():
        warn(
            f"The data do not pin down {', '.join(names[unbounded][:10])}: the interval has no end, and the "
            "estimate means little. The visits may be too far apart, or other values may make up for it."
        )
    limits = np.c_[unknowns.low, unknowns.high]
    given = np.isin([name.partition("[")[0] for name in names], list(unknowns.study.settings.bounds))
    if (pressed := given & ((np.c_[low, high] == limits) & (limits != 0)).any(axis=1) & ~unbounded).any():
        warn(
            f"The interval of {', '.join(names[pressed][:10])} ends at estimate.bounds, and not where the "
            "data say."
        )
    if draws is None and not peak.settled:
        warn("The search for the best values did not settle. Estimate fewer parameters, or start nearer.")
    if draws and draws.worth < min(draws.wanted / 2, 100):
        warn(
            f"The sampler's draws are worth only {draws.worth:.0f} independent ones, so the intervals are "
            "rough. Estimate fewer parameters, or raise estimate.draws."
        )
    if draws and draws.unexplained:
        warn(
            f"The model cannot explain {counted(draws.unexplained, 'change')}, since the person had no "
            "contact who could have prompted it. That inflates the peer effect. Add a rate that needs no "
            "contact, as "
            'in "a + b * peers(O)".'
        )


def say_whose_start_is_unsure(study: Study) -> None:
    """Say how the next scenario starts those whom the last wave does not class."""
    visits = study.visits
    last = visits.first[np.flatnonzero(np.diff(visits.first)) + 1] - 1
    counts = {
        "missed it, and start as last seen": np.count_nonzero(
            visits.times[last] < study.edges[-1] - visits.gap / 2
        ),
        "could be in several classes, and are drawn by their chances": np.count_nonzero(
            visits.allowed[visits.readings[last]].sum(axis=1) > 1
        ),
        "were never seen, and are drawn by the shares": study.people.size - len(last),
    }
    if parts := [f"{count:,} {words}" for words, count in counts.items() if count]:
        notify(
            f"The new scenario starts from the last wave. Of its {study.people.size:,} people, "
            f"{'; '.join(parts)}."
        )
