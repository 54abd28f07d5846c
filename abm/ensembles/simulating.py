"""Simulating a scenario's ensemble."""

from __future__ import annotations

from typing import Any

import numpy as np

from abm import scenarios
from abm.engine.history import History
from abm.ensembles.batches import Job
from abm.ensembles.keeping import Keep
from abm.ensembles.results import Ensemble
from abm.ensembles.runner import Runner, with_run_options
from abm.ensembles.saving import result_names
from meanfield.errors import notify


@with_run_options
def simulate(scenario: scenarios.Source, **options: Any) -> Ensemble:
    """Run every replicate of a scenario, exactly, in continuous time.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
    """
    scenario = scenarios.scenario(scenario)
    with Runner(**options) as runner:
        scenario = runner.resume(scenario, "run", result_names(scenario))
        ensemble = run_ensemble(scenario, runner)
        if scenario.model.births and (alone := without_living_contact(scenario)):
            notify(
                f"At the start, {alone:.1%} of people have no living contact, and so feel no peer influence."
            )
        return runner.save(ensemble)


def run_ensemble(scenario: scenarios.Scenario, runner: Runner) -> Ensemble:
    """A scenario's ensemble, from a runner that other work may share."""
    job = Job(scenario, range(scenario.run.replicates), keep=Keep.asked_by(scenario))
    return Ensemble.of(job, dict(runner.results([job]))[0])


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
