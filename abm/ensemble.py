"""Simulating a scenario's ensemble."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from abm import scenarios
from abm.batches import Job
from abm.engine.history import History
from abm.files import check_writable
from abm.results import Ensemble
from abm.runner import Progress, Runner
from abm.saved import result_names
from meanfield.errors import notify


def simulate(
    scenario: scenarios.Source,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress = None,
    out: str | Path | None = None,
    restart: bool = False,
) -> Ensemble:
    """Run every replicate of a scenario, exactly, in continuous time.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
        workers: Cores to use; all by default. The numbers do not depend on it.
        scheduler: The address of a Dask scheduler to run on.
        client: A ``distributed.Client`` to run on.
        progress: True for a bar on a terminal, or a function ``progress(done, total)``.
        out: A folder for the results. Replicates are saved there as they end, so a stopped run resumes.
        restart: Discard unfinished work in ``out``.
    """
    scenario = scenarios.scenario(scenario)
    if out is not None:
        check_writable(out, result_names(scenario))
    with Runner(workers, scheduler, client, progress) as runner:
        if out is not None:
            scenario = runner.resume(out, scenario, "run", restart)
        ensemble = run_ensemble(scenario, runner)
        if scenario.model.births and (alone := without_living_contact(scenario)):
            notify(
                f"At the start, {alone:.1%} of people have no living contact, and so feel no peer influence."
            )
        if out is not None:
            ensemble.save(out)
    return ensemble


def run_ensemble(scenario: scenarios.Scenario, runner: Runner) -> Ensemble:
    """A scenario's ensemble, from a runner that other work may share."""
    return Ensemble(scenario, runner.counts(Job(scenario, range(scenario.run.replicates))))


def without_living_contact(scenario: scenarios.Scenario) -> float:
    """The share of the living who have no living contact, at the start of replicate 0."""

    def measure() -> float:
        network = scenario.people().network
        if network is None:
            return 0.0
        living = History(scenario).states < len(scenario.model.classes)
        named = network.degrees > 0
        accompanied = np.zeros(network.size, dtype=bool)
        accompanied[named] = np.logical_or.reduceat(living[network.contacts], network.offsets[:-1][named])
        return float(np.mean(~accompanied[living]))

    return scenario.derived("without living contact", measure)
