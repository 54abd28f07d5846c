"""Whole populations: time and peak memory, each case in a process of its own. Linux and macOS.

python benchmarks/scale.py [WORDS]    # only the cases whose names hold these words
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

KINDS = ("regular", "erdos-renyi", "watts-strogatz", "barabasi-albert")
CASES = {
    **{
        f"10 million, {kind}": ("jeddah-workout", {"size": 10_000_000, "network": kind, "replicates": 2})
        for kind in KINDS
    },
    "100 million, erdos-renyi": (
        "jeddah-workout",
        {"size": 100_000_000, "network": "erdos-renyi", "until": 20, "replicates": 2},
    ),
    "Korea, 25 million places": ("korea-body-image", {"size": 25_000_000, "replicates": 2}),
    **{
        f"1 million, {replicates} replicates": (
            "jeddah-workout",
            {"size": 1_000_000, "network": "regular", "until": 10, "replicates": replicates},
        )
        for replicates in (4, 400)
    },
}


def measure(model, keys):
    import abm

    began = time.perf_counter()
    scenario = abm.scenario(model, seed=1, **keys)
    scenario.people()
    built = time.perf_counter()
    ensemble = abm.simulate(scenario)
    ran = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "s to build": built - began,
        "s to run": ran - built,
        "peak GB": peak / 1e9,
        "largest gap of any run from the ODE": abs(ensemble.shares - abm.solve(scenario).to_numpy()).max(),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = {
            name: pool.submit(measure, *case).result()
            for name, case in CASES.items()
            if " ".join(sys.argv[1:]) in name
        }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))
