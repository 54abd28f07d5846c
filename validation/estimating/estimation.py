"""Estimating a scenario's parameters from the same people, seen in several waves."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.runner import Progress
from abm.ground import seeds
from abm.ground.checked_keys import read_settings
from abm.ground.progress import progress_bar
from abm.people.keys import GroupSettings
from abm.scenarios import Source
from abm.scenarios.keys import ScenarioKeys
from abm.scenarios.loading import without_people
from abm.scenarios.overrides import plain
from meanfield.errors import InputError, NotApplicable, gathering_doubts
from meanfield.language import rates
from meanfield.language.checks import located
from validation.estimating import checking, doubts, handover
from validation.estimating.influence import influence_test
from validation.estimating.likelihood import Likelihood
from validation.estimating.optimum import Peak, Z, profile_intervals, summit
from validation.estimating.result import Estimate
from validation.estimating.sampler.chain import sample
from validation.estimating.selection import selection
from validation.estimating.settings import EstimateSettings
from validation.estimating.study import assemble
from validation.estimating.unknowns import Unknowns, unknowns_of
from validation.estimating.visits import read_visits

_EXAMPLE = (
    '[estimate] with data = "people.csv", id = "id", time = "wave", class = "state", parameters = ["beta"]'
)
_UNSEEN = 0.05  # at the start, this much of a person's contacts is anyone, since contacts change unseen


def estimate(
    scenario: Source,
    data: Any = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress = None,
    **keys: Any,
) -> Estimate:
    """Estimate parameters from the same people's classes, and their friends', in two or more waves.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes. Its network is the study's.
        data: A file or a pandas table, in place of ``estimate.data``.
        overrides: The scenario's keys to change, as ``abm.scenario`` takes them.
        progress: True for a bar on a terminal, or a function ``progress(done, total)``.
        **keys: Keys of ``[estimate]``, in place of the scenario's. Write ``classes`` for ``class``.

    Returns:
        The estimates with 95% intervals, a test of no peer influence, checks of the fit, and a scenario
        that starts from the last wave.
    """
    with gathering_doubts() as doubted, contextlib.ExitStack() as stack:
        unknowns, written = prepare(scenario, data, overrides or {}, keys)
        moving = stack.enter_context(progress_bar("Estimating")) if progress is True else progress
        return _estimate(unknowns, written, moving or (lambda done, total: None), doubted)


def prepare(
    source: Source, data: Any, overrides: Mapping[str, Any], keys: Mapping[str, Any]
) -> tuple[Unknowns, dict[str, Any]]:
    """Read and check a study. Also returns the scenario's keys as they were written."""
    scenario, written = without_people(source, overrides)
    model, origin = scenario.model, scenario.origin
    if model.lag or model.births:
        cause = "a lag, which looks back before the first wave" if model.lag else "births and deaths"
        raise NotApplicable(
            f"estimate follows the same people from wave to wave, and {model.name} has {cause}."
        )
    if not scenario.estimate and not keys:
        raise InputError(f"{origin} does not say what to estimate. Add a table such as {_EXAMPLE}.")
    table = plain(
        {
            **(scenario.estimate or {}),
            **{"class" if key == "classes" else key: one for key, one in keys.items()},
        }
    )
    settings = located(origin, read_settings, EstimateSettings, table, "estimate")
    if data is None and settings.data is None:
        raise InputError(f"{origin}: estimate.data is missing. Name the file that holds people's classes.")
    data = scenario.folder / os.path.expanduser(settings.data) if data is None else data
    everything = located(origin, read_settings, ScenarioKeys, written)
    groups: GroupSettings = everything.groups
    picked = [name for one in everything.interventions for name in one.who.attributes]
    visits = read_visits(data, settings, model)
    unknowns = located(
        origin, unknowns_of, located(origin, assemble, scenario, settings, groups, visits, picked)
    )
    doubts.check_data(unknowns)
    return unknowns, written


def first_fit(unknowns: Unknowns) -> tuple[Likelihood, Peak]:
    """The likelihood with contacts held as they were at the start of each interval, and its peak."""
    study = unknowns.study
    likelihood = Likelihood(
        unknowns, (1 - _UNSEEN) * study.peers_before + _UNSEEN * (study.shares_before + 0.01)
    )
    peak = summit(likelihood)
    doubts.require_possible(likelihood, peak)
    return likelihood, peak


def _estimate(
    unknowns: Unknowns, written: dict[str, Any], progress: Callable[[float, float], None], doubted: list[str]
) -> Estimate:
    study, count = unknowns.study, len(unknowns.names)
    rng = np.random.default_rng(seeds.for_ensemble(study.scenario.run.seed, seeds.ESTIMATING))
    (likelihood, peak), draws = first_fit(unknowns), None
    point = peak.point.copy()
    if any(rates.observations(move.rate) for move in unknowns.moves):
        draws = sample(unknowns, peak, rng, progress)
        point[:count], ends = np.median(draws.values, axis=0), draws.intervals(unknowns.low, unknowns.high)
        means, covariance = draws.values.mean(axis=0), np.atleast_2d(np.cov(draws.values.T))
        sds = np.sqrt(np.diag(covariance))
    else:
        ends, means = profile_intervals(likelihood, peak, progress), point[:count]
        covariance = peak.covariance[:count, :count]
        sds = np.where(ends[:, 0] > unknowns.low, np.ptp(ends, axis=1) / 2, ends[:, 1] - means) / Z
    parameters = pd.DataFrame(
        np.c_[point[:count], ends], pd.Index(unknowns.names, name="parameter"), ["estimate", "low", "high"]
    )
    doubts.check_estimates(unknowns, parameters, covariance, peak, draws)
    likelihood(point)
    runs = list(
        checking.simulated_readings(unknowns, point, likelihood.filtered, likelihood.emission(point), rng)
    )
    chances, seen = np.tile(study.shares, (study.people.size, 1)), np.flatnonzero(np.diff(study.visits.first))
    chances[seen] = likelihood.filtered[study.visits.first[seen + 1] - 1]
    doubts.say_whose_start_is_unsure(study)
    uncertain = handover.doubt(unknowns, means, np.where(np.isinf(ends).any(axis=1), np.inf, sds), covariance)
    return Estimate(
        parameters=parameters,
        log_likelihood=None if draws else float(peak.height),
        influence=influence_test(unknowns, point),
        selection=selection(study),
        changes=checking.changes(unknowns, runs),
        alike=checking.alike(study, runs),
        scenario=handover.next_scenario(
            unknowns, point, uncertain, checking.draw_each(chances, rng), written
        ),
        draws=draws and pd.DataFrame(draws.values, columns=unknowns.names),
        warnings=tuple(dict.fromkeys([*study.scenario.warnings, *doubted])),
        unknowns=unknowns,
    )
