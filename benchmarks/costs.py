"""What the engine costs by model, network, size and core, and the wait for a first result.

python benchmarks/costs.py [models] [networks] [sizes] [cores] [first]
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


def networks():
    def on(network, **keys):
        return abm.scenario("jeddah-workout", size=100_000, network=network, seed=1, **keys)

    heavy = on("barabasi-albert").people().network
    weights = np.random.default_rng(1).lognormal(0, 1.5, len(heavy.contacts))
    cases = {
        "well mixed": on(None),
        **{kind: on(kind) for kind in ("regular", "erdos-renyi", "watts-strogatz", "barabasi-albert")},
        "barabasi-albert, weighted": on(replace(heavy, weights=weights, directed=True)),
        "barabasi-albert, by count": on("barabasi-albert", influence="count"),
    }
    return {name: cost(scenario) for name, scenario in cases.items()}


def sizes():
    rows = {}
    for size in (10_000, 100_000, 1_000_000, 10_000_000):
        keys = {"size": size, "until": min(200, 3e8 / size), "seed": 1}
        rows[f"{size:,}"] = {
            f"ns a change, {name}": cost(abm.scenario("jeddah-workout", network=network, **keys), 3)[
                "ns a change"
            ]
            for name, network in (("well mixed", None), ("10 contacts", REGULAR))
        }
    return rows


def cores():
    school = {"kind": "school", "mean_degree": 68, "grades": 5, "within_class": 0.3, "within_grade": 0.25}
    cases = {
        "10,000 replicates of 242 people": abm.scenario(
            "school-standard", size=242, network=school, replicates=10_000
        ),
        "100 replicates of 100,000": abm.scenario(
            "jeddah-workout", size=100_000, network=REGULAR, replicates=100
        ),
    }
    rows = {}
    for name, scenario in cases.items():
        abm.simulate(scenario.replace(replicates=1))
        seconds = {1: [], 2: []}
        for workers in (1, 2) * 3:
            began = time.perf_counter()
            abm.simulate(scenario, workers=workers)
            seconds[workers].append(time.perf_counter() - began)
        one, two = np.median(seconds[1]), np.median(seconds[2])
        rows[name] = {"s on one core": one, "s on two": two, "gain": one / two}
    return rows


def first():
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for state in ("cold", "warm"):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "peerweight", "run", "jeddah-workout", "--out", f"{folder}/out"],
                env={**os.environ, "NUMBA_CACHE_DIR": f"{folder}/cache"},
                check=True,
                capture_output=True,
            )
            rows[state] = {"s for peerweight run jeddah-workout": time.perf_counter() - began}
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", meanfield.Notice)
    studies = {study.__name__: study for study in (models, networks, sizes, cores, first)}
    for name in sys.argv[1:] or studies:
        print(pd.DataFrame(studies[name]()).T.round(1).to_string(), end="\n\n", flush=True)
