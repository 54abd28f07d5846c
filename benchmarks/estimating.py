"""How well ``estimate`` recovers known rates, and how often it finds influence where there is none.

python benchmarks/estimating.py [bias] [coverage] [false_findings] [scaling]
"""

import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import abm
import validation
from abm.engine.history import History
from validation.estimating.estimation import first_fit, prepare
from validation.estimating.influence import influence_test

FLOWS = [{"from": "N", "to": "O", "rate": "a + b * peers(O)"}, {"from": "O", "to": "N", "rate": "g"}]
SIMPLE = {"model": {"classes": ["N", "O"], "flows": FLOWS}, "initial": {"N": 0.7, "O": 0.3}}
JEDDAH = abm.scenario("jeddah-workout").model.parameters
CASES = {
    "slow": (SIMPLE, {"a": 0.05, "b": 0.3, "g": 0.2}, 1),
    "fast": (SIMPLE, {"a": 0.1, "b": 1.0, "g": 0.5}, 1),
    "no influence": (SIMPLE, {"a": 0.2, "b": 0.0, "g": 0.3}, 1),
    "jeddah-workout": (
        {"model": "jeddah-workout"},
        {name: one for name, one in JEDDAH.items() if name != "mu"},
        10,
    ),
}
COLUMNS = {"time": "wave", "classes": "state"}
WAVES = 3
STUDIES = {"slow": 600, "fast": 200, "no influence": 200, "jeddah-workout": 600}


def long_form(states):
    rows = [(person, wave, state) for wave, each in states.items() for person, state in enumerate(each)]
    return pd.DataFrame(rows, columns=["id", "wave", "state"])


def watched(scenario, times):
    """The classes and the ties of one run, at some times."""
    history, states, ties = History(scenario), {}, {}
    for moment in times:
        history.advance(moment)
        states[moment], ties[moment] = np.array(scenario.model.classes)[history.states], history.network
    return states, ties


def study(case, size, seed):
    """A row for each parameter: its truth, its estimate and interval, and the CPU time of all of them."""
    keys, truth, gap = CASES[case]
    network = {"kind": "regular", "mean_degree": 4}
    scenario = abm.scenario(keys, parameters=truth, network=network, size=size, seed=seed)
    people = long_form(watched(scenario, gap * np.arange(WAVES))[0])
    start, began = scenario.replace(parameters=dict.fromkeys(truth, 0.1 / gap)), time.process_time()
    found = validation.estimate(start, people, parameters=list(truth), **COLUMNS)
    return found.parameters.assign(truth=pd.Series(truth), seconds=time.process_time() - began)


def over_seeds(function, count):
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return list(pool.map(function, range(count)))


def bias():
    rows = {}
    for case in ("slow", "fast", "jeddah-workout"):
        found = pd.concat(over_seeds(partial(study, case, 5_000), 60))
        errors = (100 * (found["estimate"] / found["truth"] - 1)).groupby("parameter", sort=False)
        rows[case] = pd.DataFrame({"bias, %": errors.mean(), "its standard error": errors.sem()})
    return pd.concat(rows)


def coverage():
    rows = {}
    for case in CASES:
        found = pd.concat(over_seeds(partial(study, case, 300), STUDIES[case]))
        rows[case] = (
            100 * found["truth"].between(found["low"], found["high"]).groupby("parameter", sort=False).mean()
        )
    return pd.concat(rows)


def scaling():
    study("fast", 50, 0)
    seconds = {
        size: np.median([study("fast", size, seed)["seconds"].iloc[0] for seed in range(3)])
        for size in (500, 5_000)
    }
    return pd.Series({**seconds, "ratio": seconds[5_000] / seconds[500]})


def nearest(trait, rng):
    """Everyone names four people. The chance of being named falls by e for each 0.5 of difference."""
    distance = np.abs(trait[:, None] - trait) / 0.5 - rng.gumbel(size=(len(trait), len(trait)))
    np.fill_diagonal(distance, np.inf)
    named = np.argsort(distance, axis=1)[:, :4].ravel()
    arcs = np.ones(len(named)), (np.repeat(range(len(trait)), 4), named)
    return abm.as_network(sparse.csr_array(arcs, shape=distance.shape), directed=True)


def by_own_rates(gaining, rng):
    """Classes in each wave, where each person gains at a rate of their own, and recovers at 0.3."""
    settled, kept = gaining / (gaining + 0.3), np.exp(-gaining - 0.3)
    obese = [rng.random(len(gaining)) < settled]
    for _ in range(WAVES - 1):
        obese.append(rng.random(len(gaining)) < settled + (obese[-1] - settled) * kept)
    return {wave: np.where(one, "O", "N") for wave, one in enumerate(obese)}


def without_influence(cause, size, seed):
    """Whether influence is found in a study where nobody influences anybody."""
    rng, more = np.random.default_rng(seed), {}
    scenario = abm.scenario(SIMPLE, parameters={"a": 0.2, "b": 0, "g": 0.3}, size=size, seed=seed)
    trait = rng.normal(size=size)
    if cause == "selection by class":
        rules = {"end": {"same": 0.5, "different": 4}, "prefer": 10}
        states, ties = watched(
            scenario.replace(network={"kind": "regular", "mean_degree": 4}, ties=rules), (5, 6, 7)
        )
        network = None
    elif cause == "near a cut-off":
        weights = [trait]
        for _ in range(WAVES - 1):
            weights.append(0.9 * weights[-1] + rng.normal(0, (1 - 0.9**2) ** 0.5, size))
        states, network = (
            {wave: np.where(one > 0.5, "O", "N") for wave, one in enumerate(weights)},
            nearest(trait, rng),
        )
    elif cause == "an unmeasured trait":
        states, network = by_own_rates(0.2 * np.exp(0.5 * trait), rng), nearest(trait, rng)
    else:
        school = np.arange(size) % 6
        states, network = (
            by_own_rates(0.2 * np.exp(0.5 * rng.normal(size=6))[school], rng),
            nearest(100.0 * school, rng),
        )
    people = long_form(states)
    if cause == "surroundings, with a rate for each school":
        people["school"], more = people["id"] % 6, {"by_group": ["a"]}
    with tempfile.TemporaryDirectory() as folder:
        if network is None:
            rows = [
                pd.DataFrame({"wave": wave, "source": one.sources, "target": one.contacts})
                for wave, one in ties.items()
            ]
            pd.concat(rows).to_csv(file := Path(folder, "ties.csv"), index=False)
            network = {"file": str(file), "waves": "wave", "directed": True}
        changes = {"network": network, "population.size": None, **({"groups.by": "school"} if more else {})}
        unknowns, _ = prepare(scenario, people, changes, {"parameters": ["a", "b", "g"], **COLUMNS, **more})
    return influence_test(unknowns, first_fit(unknowns)[1].point).found


def false_findings():
    causes = (
        "selection by class",
        "surroundings",
        "surroundings, with a rate for each school",
        "an unmeasured trait",
        "near a cut-off",
    )
    return pd.DataFrame(
        {
            size: {
                cause: 100 * np.mean(over_seeds(partial(without_influence, cause, size), count))
                for cause in causes
            }
            for size, count in ((300, 400), (1_500, 100))
        }
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("bias", "coverage", "false_findings", "scaling"):
        print(f"{part}\n{globals()[part]().round(2).to_string()}\n", flush=True)
