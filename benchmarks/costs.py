"""What the engine costs by model, network, size and core, and the wait for a first result.

python benchmarks/costs.py [models] [features] [small] [large] [first]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import abm
import meanfield
from abm.engine.history import History

LIBRARIES = "numpy, pandas, numba, scipy.integrate, matplotlib.figure, pyarrow.parquet"
REGULAR = {"kind": "regular", "mean_degree": 10}


def cost(scenario, runs=5):
    """The median CPU time of the run alone, per change of class and per proposal."""
    measured = []
    for replicate in range(runs):
        history = History(scenario, replicate)
        began = time.process_time()
        history.record(scenario.times)
        spent = (time.process_time() - began) * 1e9
        measured.append(
            (spent / history.changes, spent / history.proposals, history.proposals / history.changes)
        )
    return dict(
        zip(("ns a change", "ns a proposal", "proposals a change"), np.median(measured, axis=0), strict=True)
    )


def models():
    rows = {
        name: cost(abm.scenario(name, size=100_000, network=REGULAR, seed=1)) for name in meanfield.names()
    }
    for name in meanfield.names():
        if name.startswith("usa"):
            rows[f"{name}, 600 months"] = cost(
                abm.scenario(name, size=100_000, network=REGULAR, until=600, seed=1), 1
            )
    return rows


def _ratios(measures, rounds=5):
    """Each function's median over that of the first, with all of them run in turn in each round."""
    times = np.array([[measure() for measure in measures.values()] for _ in range(rounds)])
    medians = zip(np.median(times, axis=0), np.median(times / times[:, :1], axis=0), strict=True)
    return {
        name: {"median": own, "over the first": ratio}
        for name, (own, ratio) in zip(measures, medians, strict=True)
    }


def features():
    """Nanoseconds a change of class, on one Barabási–Albert network of 100,000."""
    plain = abm.scenario("jeddah-workout", size=100_000, network="barabasi-albert", seed=1)
    network = plain.people().network
    weights = np.random.default_rng(1).lognormal(0, 1.5, len(network.contacts))
    cases = {
        "plain": plain,
        "with weights": plain.replace(network=replace(network, weights=weights, directed=True)),
        "by count": plain.replace(influence="count"),
        "valencia-delay, with its lag": abm.scenario("valencia-delay", network=network, seed=1),
    }
    return _ratios({name: lambda one=one: cost(one, 3)["ns a change"] for name, one in cases.items()})


def _each_person(scenario, workers=1):
    """A function that gives the nanoseconds of wall time for each person of each replicate."""
    abm.simulate(scenario.replace(replicates=min(scenario.run.replicates, 32), until=1e-9))

    def measure():
        began = time.perf_counter()
        abm.simulate(scenario, workers=workers)
        return 1e9 * (time.perf_counter() - began) / scenario.size / scenario.run.replicates

    return measure


def _random(name, size, replicates):
    return abm.scenario(name, size=size, network="erdos-renyi", replicates=replicates, seed=1)


def small():
    few = _random("school-standard", 250, 20_000)
    return _ratios(
        {
            "100 replicates of 50,000": _each_person(_random("school-standard", 50_000, 100)),
            "20,000 of 250": _each_person(few),
            "the same on two cores": _each_person(few, 2),
        }
    )


def large():
    sizes = {100_000: 50, 1_000_000: 5, 10_000_000: 1}
    return _ratios(
        {f"{size:,}": _each_person(_random("jeddah-workout", size, count)) for size, count in sizes.items()},
        3,
    )


def first():
    """Seconds for a whole process."""

    def seconds(*arguments, cache=None):
        with tempfile.TemporaryDirectory() as folder:
            began, environment = time.perf_counter(), {**os.environ, "NUMBA_CACHE_DIR": cache or folder}
            subprocess.run(
                [sys.executable, *arguments], env=environment, cwd=folder, check=True, capture_output=True
            )
            return time.perf_counter() - began

    run = ("-m", "peerweight", "run", "jeddah-workout")
    with tempfile.TemporaryDirectory() as cache:
        seconds(*run, cache=cache)
        return _ratios(
            {
                "importing the libraries": lambda: seconds("-c", f"import {LIBRARIES}"),
                "run jeddah-workout, cached": lambda: seconds(*run, cache=cache),
                "the same with an empty cache": lambda: seconds(*run),
            },
            3,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", meanfield.Notice)
    studies = {study.__name__: study for study in (models, features, small, large, first)}
    for name in sys.argv[1:] or studies:
        print(pd.DataFrame(studies[name]()).T.round(2).to_string(), end="\n\n", flush=True)
