"""The engine against other exact simulators, side by side on one core.

    pip install ".[benchmarks]"
    python benchmarks/speed.py

Speed is person-weeks of jeddah-workout per CPU second. Each round times the peer and then peerweight, so
that a busy machine slows both, and the ratio is the median over rounds. Building the network is not timed
for either, and each side's set-up is subtracted: the time of a run that ends at once.
"""

import argparse
import statistics
import time

import networkx as nx
import numpy as np
import pandas as pd
import peers

import abm

CONTACTS = 10


def ours(scenario):
    began = time.process_time()
    ensemble = abm.simulate(scenario, workers=1)
    return (time.process_time() - began) / scenario.run.replicates, ensemble.mean().iloc[-1].to_numpy()


def without_set_up(run, until):
    seconds, shares = run(until)
    return seconds - run(1e-9)[0], shares


def race(name, peer, scenario, rounds):
    ours(scenario.replace(replicates=1))  # loads the compiled kernel
    until = scenario.run.until
    results = [
        [without_set_up(side, until) for side in (peer, lambda end: ours(scenario.replace(until=end)))]
        for _ in range(rounds)
    ]
    ratios = [theirs[0] / own[0] for theirs, own in results]
    work = scenario.size * scenario.run.until / 1e6
    return {
        "peer": name,
        "people": scenario.size,
        "peer, million/s": work / statistics.median(theirs[0] for theirs, _ in results),
        "peerweight, million/s": work / statistics.median(own[0] for _, own in results),
        "ratio": statistics.median(ratios),
        "lowest": min(ratios),
        "highest": max(ratios),
        "gap in final shares": np.abs(results[0][0][1] - results[0][1][1]).max(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--weeks", type=int, default=200)
    options = parser.parse_args()
    weeks, rounds = options.weeks, options.rounds

    def scenario(replicates, **keys):
        return abm.scenario("jeddah-workout", until=weeks, replicates=replicates, seed=1, **keys)

    large, small = (nx.random_regular_graph(CONTACTS, size, seed=1) for size in (100_000, 10_000))
    rows = [
        race("EoN", lambda end: peers.eon(large, CONTACTS, end), scenario(100, network=large), rounds),
        race("rebop", lambda end: peers.rebop(1_000_000, end), scenario(10, size=1_000_000), rounds),
        race(
            "plain Mesa", lambda end: peers.plain_mesa(small, int(end)), scenario(300, network=small), rounds
        ),
    ]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
