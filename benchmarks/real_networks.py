"""The equations against the agents on five networks, for all twelve models.

    python benchmarks/real_networks.py FOLDER [MODEL ...]

FOLDER holds the four files named below. The gap is the largest in any class at any time, from the model's
defaults. The last column is the time that the network's equations take, over that of 2,000 replicates.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import abm
from meanfield import NotApplicable, Notice, papers

PEOPLE_RUN = 2_000_000  # over all replicates


def networks(folder):
    return {
        "Lyon": {"network": {"file": str(folder / "primaryschool.csv.gz")}},
        "Caltech": {"network": {"file": str(folder / "socfb-Caltech36.mtx")}},
        "Watts–Strogatz": {
            "network": {"kind": "watts-strogatz", "mean_degree": 10, "rewire": 0.1},
            "size": 2000,
        },
        "GrQc": {"network": {"file": str(folder / "CA-GrQc.txt")}},
        "Marseille": {
            "network": {"file": str(folder / "Friendship-network_data_2013.csv.gz"), "directed": True}
        },
    }


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def row(scenario):
    scenario = scenario.replace(replicates=PEOPLE_RUN // scenario.size)
    abm.solve(scenario, "network", times=[1e-6])  # compiles
    ensemble, running = timed(lambda: abm.simulate(scenario, workers=1))
    cells = [f"{ensemble.sd().max(axis=None) / np.sqrt(ensemble.replicates):8.3f}"]
    for method in ("ode", "pair", "network"):
        try:
            solution, solving = timed(lambda method=method: abm.solve(scenario, method))
            cells.append(f"{(solution - ensemble.mean()).abs().max(axis=None):8.3f}")
        except NotApplicable:
            cells, solving = [*cells, f"{'–':>8}"], np.nan
    return "".join(cells) + f"{solving / (running * 2000 / ensemble.replicates):8.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    abm.simulate(abm.scenario("school-standard", size=100, replicates=1))
    print(f"{'model':24}{'network':16}{'noise':>8}{'ode':>8}{'pair':>8}{'network':>8}{'time':>8}")
    for model in sys.argv[2:] or papers.names():
        for name, keys in networks(Path(sys.argv[1])).items():
            print(f"{model:24}{name:16}{row(abm.scenario(model, seed=1, **keys))}", flush=True)
