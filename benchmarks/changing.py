"""What a changing world costs, and how close rewiring agents come to their pair equations.

python benchmarks/changing.py [rewiring] [memory] [rates] [pairs]
"""

import sys
import time
import tracemalloc
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import abm
from abm import equations
from abm.engine.history import History

TIES = {"end": {"same": 0.5, "different": 2}, "prefer": 4}
SLOW = {"end": {"same": 0.005, "different": 0.02}, "prefer": 4}
REGULAR = {"kind": "regular", "mean_degree": 10}


def spreading(rate="0.02 + beta * peers(O)", beta=1.0, **keys):
    flows = [{"from": "N", "to": "O", "rate": rate}, {"from": "O", "to": "N", "rate": 0.5}]
    table = {"model": {"classes": ["N", "O"], "flows": flows}, "parameters": {"beta": beta}}
    return abm.scenario(table, **{"initial": {"N": 0.8, "O": 0.2}, "until": 20, "seed": 1, **keys})


def ten_nominations(size):
    """Everyone names ten people, at distances around a ring that are shuffled away."""
    rng = np.random.default_rng(1)
    order, steps = rng.permutation(size), 1 + rng.choice(size - 1, 10, replace=False)
    named = np.concatenate([np.roll(order, step) for step in steps])
    arcs = sparse.csr_array((np.ones(len(named)), (np.tile(order, 10), named)), shape=(size, size))
    return abm.as_network(arcs, directed=True)


def uneven_nominations(size):
    """Half name four people and half sixteen, and each is named as often as they name."""
    rng = np.random.default_rng(1)
    sources = np.repeat(np.arange(size), rng.choice([4, 16], size))
    arcs = np.c_[sources, rng.permutation(sources)]
    arcs = arcs[arcs[:, 0] != arcs[:, 1]].T
    return abm.as_network(sparse.csr_array((np.ones(arcs.shape[1], bool), arcs), (size, size)), directed=True)


def costs(scenarios, runs=11):
    """The CPU time for each change of class or of tie, and its ratio to the first's: medians over rounds."""
    times = {name: [] for name in scenarios}
    for replicate in range(runs + 1):
        first = None
        for name, scenario in scenarios.items():
            history = History(scenario, replicate)
            began = time.process_time()
            history.record(scenario.times)
            spent, events = time.process_time() - began, history.changes + history.rewirings
            cost = 1e9 * spent / events
            first = first or cost
            times[name].append((cost, history.rewirings / events, cost / first))
    medians = {name: np.median(rows[1:], axis=0) for name, rows in times.items()}
    return pd.DataFrame(medians, ["ns an event", "rewirings", "ratio"]).T


def rewiring():
    tables = {}
    for size in (20_000, 200_000):
        for kind, network in (("undirected", REGULAR), ("directed", ten_nominations(size))):
            fixed = spreading(network=network, size=size, until=4e5 / size)
            tables[size, kind] = costs(
                {
                    "fixed": fixed,
                    "slow rewiring": fixed.replace(ties=SLOW),
                    "rewiring": fixed.replace(ties=TIES),
                    "closure 0.5": fixed.replace(ties={**TIES, "closure": 0.5}),
                    "between classes only": fixed.replace(ties={**TIES, "end": {"same": 0, "different": 2}}),
                }
            )
    return pd.concat(tables)


def memory():
    scenario = spreading(network=REGULAR, size=20_000, ties={**TIES, "closure": 0.5})
    History(scenario).advance(0.1)
    tracemalloc.start()
    history, rows = History(scenario), {}
    for until in (1, 10, 100, 1_000):
        history.advance(until)
        rows[until] = history.rewirings, *(amount / 1e6 for amount in tracemalloc.get_traced_memory())
    tracemalloc.stop()
    return pd.DataFrame(rows, ["rewirings", "MB held", "MB at the peak"]).T.rename_axis("until")


def rates():
    size = 100_000
    graph = abm.scenario("jeddah-workout", network=REGULAR, size=size, seed=1).people().network
    people = nx.empty_graph(size)
    people.add_edges_from(zip(graph.sources.tolist(), graph.contacts.tolist(), strict=True))
    nx.set_node_attributes(people, dict(enumerate(np.random.default_rng(1).uniform(20, 80, size))), "age")
    people = abm.as_network(people)
    return costs(
        {
            "constant": spreading(network=people),
            "seasonal": spreading("0.02 + beta * (1 + 0.5 * sin(time())) * peers(O)", network=people),
            "series": spreading(beta={"times": [0, 10, 20], "values": [0.8, 1.2, 1]}, network=people),
            "own": spreading("0.02 + beta * own(age) / 50 * peers(O)", network=people),
        }
    )


def pairs():
    rows = {}
    kinds = {
        "undirected": {"network": REGULAR},
        "directed": {"network": ten_nominations(20_000)},
        "directed, uneven, by count": {"network": uneven_nominations(20_000), "influence": "count"},
    }
    for kind, keys in kinds.items():
        cases = {
            name: spreading(size=20_000, ties=ties, **keys) for name, ties in (("slow", SLOW), ("fast", TIES))
        }
        for name in ("school-standard", "jeddah-workout"):
            base = abm.scenario(name, size=20_000, seed=1, **keys)
            pace = 20 / base.run.until
            cases[name] = base.replace(ties={"end": {"same": 0.5 * pace, "different": 2 * pace}, "prefer": 4})
        for name, scenario in cases.items():
            ensemble = abm.simulate(scenario.replace(replicates=10), workers=1)
            pair = abm.solve(scenario, "pair")
            rows[kind, name] = {
                "ode": np.abs(ensemble.mean() - abm.solve(scenario)).to_numpy().max(),
                "pair": np.abs(ensemble.mean() - pair).to_numpy().max(),
                "pair, alike": np.abs(ensemble.alike()["mean"] - equations.alike(scenario)).max(),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("rewiring", "memory", "rates", "pairs"):
        print(f"{part}\n{globals()[part]().round(4).to_string()}\n", flush=True)
