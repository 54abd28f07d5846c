"""How long the analysis of each paper's model takes, and how often its search is proved complete.

Times are processor time. Random parameters lie within a factor of 30 of the defaults, log-uniformly.
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import meanfield
from meanfield.analysis.equilibria import find_equilibria

DRAWS = 50
KEPT = ("N0", "S0", "O0", "c", "br")  # chances that must sum to 1, and what keeps a population alive


def timed(action, *arguments):
    start = time.process_time()
    return action(*arguments), 1000 * (time.process_time() - start)


def command_seconds(name):
    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    subprocess.run([sys.executable, "-m", "peerweight", "analyse", name], check=True, capture_output=True)
    return used() - before


def study(name, rng):
    base, rows = meanfield.load(name), []
    for _ in range(DRAWS):
        values = {
            key: value * 30 ** rng.uniform(-1, 1) for key, value in base.parameters.items() if key not in KEPT
        }
        model = base.with_parameters(values | ({"p": rng.random()} if "p" in values else {}))
        (quick, searching), (full, proving) = (
            timed(find_equilibria, model),
            timed(find_equilibria, model, True),
        )
        rows.append((searching, proving, full.proved, len(quick) == len(full)))
    searching, proving, proved, same = np.array(rows).T
    return {
        "search (median ms)": round(np.median(searching)),
        "with proof (median ms)": round(np.median(proving)),
        f"proved of {DRAWS}": int(proved.sum()),
        "search found all": int((proved * same).sum()),
        "command (s)": round(command_seconds(name), 1),
    }


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    command_seconds(meanfield.names()[0])  # compiles any bytecode that is missing
    print(
        pd.DataFrame.from_dict(
            {name: study(name, generator) for name in meanfield.names()}, "index"
        ).to_string()
    )
