"""How often the verdict is wrong when the true gap is 1% inside or outside the tolerance.

Each case is a pool of runs. Ensembles are drawn from it with replacement, so the pool's mean is their exact
truth; the case with a master equation is held to that instead. Every figure should be at most 5%.

    python benchmarks/calibration.py [TRIALS] [WORDS IN A CASE'S NAME]
"""

import sys
import warnings

import networkx as nx
import numpy as np
from scipy.linalg import expm

import abm
from meanfield import Flow, Model, Notice
from validation.bands import AGREES, DIFFERS, ERROR_RATE, UNDECIDED, Pilot, estimate, looks
from validation.verdict.checks.pilot import pilot

REPLICATES = (2, 3, 5, 10, 30, 100)
BUDGET = 160
POOL, PILOTS, TOLERANCE = 1_500, 4, 0.02
SEEDED = Model(
    ["N", "S"],
    [Flow("N", "S", "5e-6 + 3 * peers(S)"), Flow("S", "N", "0.5")],
    initial={"N": 1},
    until=10,
)


def regular(contacts):
    return {"kind": "regular", "mean_degree": contacts}


def spread_from(cases, size, **more):
    return {"size": size, "initial": {"M": size - cases, "L": cases}, "until": 12, **more}


def engine_cases():
    jeddah, school = "jeddah-workout", "school-standard"
    yield "well mixed, 5,000", jeddah, {"size": 5_000}
    yield "well mixed, 200: a class is often lost", jeddah, {"size": 200}
    yield "one first case: a third die out", school, spread_from(1, 1_000)
    yield "three first cases: 4% die out", school, spread_from(3, 1_000)
    yield "one first case: 85% die out", school, spread_from(1, 1_000, parameters={"beta": 0.7}, until=60)
    yield "no first case: 4% take off", SEEDED, {"size": 1_000}
    yield "two stable states", "school-preference-bistable", {"size": 300, "until": 20}
    yield "a long lag", "valencia-delay", {"size": 500, "parameters": {"h": 800}}
    yield "network, 4 contacts", jeddah, {"size": 1_000, "network": regular(4)}
    yield "network, 3 contacts, five first cases", school, spread_from(5, 1_000, network=regular(3))
    yield "network, a star", school, {"network": nx.star_graph(499), "until": 2}
    hubs = {"kind": "barabasi-albert", "mean_degree": 4, "influence": "count"}
    yield "network, hubs, by count", school, spread_from(10, 1_000, network=hubs)
    yield "network, open population", "korea-body-image", {"size": 1_000, "network": regular(4)}


def from_engine(source, options):
    scenario = abm.scenario(source, **options, replicates=POOL, seed=1)
    scenario = scenario.replace(every=scenario.run.until / 40)
    pool = abm.simulate(scenario, workers=1).shares
    pilots = [pilot(scenario.replace(seed=seed)) for seed in range(PILOTS)]
    return pool, pool.mean(axis=0), abm.solve(scenario).to_numpy(), pilots


def from_master_equation(size=30, cases=3):
    scenario = abm.scenario(
        "school-standard", **spread_from(cases, size), every=0.3, replicates=20_000, seed=1
    )
    count = np.arange(size + 1)
    moves = np.diag((1.8 * count * (size - count) / size)[:-1], 1) + np.diag(0.6 * count[1:], -1)
    moves -= np.diag(moves.sum(axis=1))
    share = np.array([expm(moves * time)[cases] @ count / size for time in scenario.times])
    pilots = [pilot(scenario.replace(seed=seed)) for seed in range(PILOTS)]
    pool = abm.simulate(scenario, workers=1).shares
    return pool, np.c_[1 - share, share], abm.solve(scenario).to_numpy(), pilots


def synthetic(draw, told):
    """Runs from ``draw(rng, count)``, with a pilot from ``told``; from nothing, if that is None."""
    rng = np.random.default_rng(1)
    pool = 0.3 + draw(rng, 4 * POOL)
    guide = Pilot.of(told(rng, 300), faithful=False) if told else Pilot.ignorant(*pool.shape[1:])
    truth = pool.mean(axis=0)
    return pool, truth, truth - TOLERANCE * np.linspace(0, 1, len(truth))[:, None], [guide]


def white(rng, count):
    return 0.01 * rng.standard_normal((count, 40, 3))


def walk(rng, count):
    return white(rng, count).cumsum(axis=1) / 4


def skewed(rng, count):
    return 0.01 * np.exp(walk(rng, count) / 0.02)


def jumping(rng, count):
    return 0.6 * (rng.random((count, 1, 1)) < 0.03) * np.ones((1, 40, 3))


def all_cases():
    yield "30 people, against the master equation", from_master_equation
    for name, source, options in engine_cases():
        yield name, lambda source=source, options=options: from_engine(source, options)
    yield (
        "synthetic: independent, pilot 5 times too quiet",
        lambda: synthetic(white, lambda *a: white(*a) / 5),
    )
    yield "synthetic: random walk, pilot 5 times too quiet", lambda: synthetic(walk, lambda *a: walk(*a) / 5)
    yield "synthetic: log-normal, normal pilot", lambda: synthetic(skewed, lambda *a: walk(*a) / 2)
    yield "synthetic: 3% jump, else no variance, no pilot", lambda: synthetic(jumping, None)


def verdict(estimates, expected, tolerance):
    """The first verdict that is decided, as the ensemble grows."""
    each = (one.against(expected, tolerance).verdict(tolerance) for one in estimates)
    return next((found for found in each if found != UNDECIDED), UNDECIDED)


def error_rates(pool, truth, equations, pilots, sizes, trials, rng):
    """The worst rate of a false ``differs``, and of a false ``agrees``, over several true gaps."""
    gap, spike = np.abs(truth - equations).max(), np.zeros_like(truth)
    spike[np.unravel_index(pool.std(axis=0).argmax(), truth.shape)] = 1
    # The real equations; then every point just inside, and the noisiest point just outside, each way.
    inside = [
        (equations, 1.01 * gap),
        *(((truth + way * 0.99 * TOLERANCE).clip(0, 1), TOLERANCE) for way in (1, -1)),
    ]
    # Any band fits in a tolerance of 1, so there only the one point can keep the verdict from agreeing.
    outside = [
        (equations, 0.99 * gap),
        *((truth + way * (1 + 0.01 * TOLERANCE) * spike, 1) for way in (1, -1)),
    ]
    wrong = np.zeros((2, 3))
    for trial in range(trials):
        runs, guide = pool[rng.integers(len(pool), size=sizes[-1])], pilots[trial % len(pilots)]
        estimates = [estimate(runs[:size], guide, ERROR_RATE / len(sizes)) for size in sizes]
        for row, (truths, false) in enumerate(((inside, DIFFERS), (outside, AGREES))):
            wrong[row] += [verdict(estimates, expected, tolerance) == false for expected, tolerance in truths]
    return wrong.max(axis=1) / trials


def main():
    warnings.simplefilter("ignore", Notice)
    trials, words = int(sys.argv[1]) if sys.argv[1:] else 400, " ".join(sys.argv[2:])
    plans = {**{str(count): [count] for count in REPLICATES}, f"5 to {BUDGET}": looks(5, BUDGET)}
    print(f"Percent of {trials} ensembles with a false `differs` / a false `agrees`, by replicates")
    print(f"{'Case':50}" + "".join(f"{name:>11}" for name in plans))
    for name, make in all_cases():
        if words in name:
            case, rng = make(), np.random.default_rng(2)
            rates = (100 * error_rates(*case, sizes, trials, rng) for sizes in plans.values())
            print(f"{name:50}" + "".join(f"{f'{a:.1f}/{b:.1f}':>11}" for a, b in rates), flush=True)


if __name__ == "__main__":
    main()
