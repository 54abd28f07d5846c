"""Groups, interventions, births, lags and networks, drawn in random combinations."""

import numpy as np
import pytest

import abm
import validation
from meanfield import NotApplicable

CLASSES = ["A", "B", "C"]
NETWORKS = [
    {"kind": "regular", "mean_degree": 4},
    {"kind": "erdos-renyi", "mean_degree": 2},
    {"kind": "erdos-renyi", "mean_degree": 5, "redraw": True},
    {"kind": "barabasi-albert", "mean_degree": 4, "influence": "count"},
    {"kind": "household"},
    {"kind": "school"},
]


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def drawn_model(rng):
    lagged = rng.random() < 0.4
    pull = "lagged_peers" if lagged else one_of(rng, "peers", "share")
    rates = {("A", "B"): f"0.05 + a * {pull}(B, C)", ("B", "C"): "b * peers(C) + 0.1", ("C", "A"): "c"}
    model = {"classes": CLASSES, "flows": [{"from": s, "to": t, "rate": r} for (s, t), r in rates.items()]}
    if lagged:
        model["lag"] = {"mean": "h", "kernel": one_of(rng, "fixed", "gamma", "uniform", "exponential")}
    return model | one_of(
        rng,
        {},
        {"turnover": {"rate": "m", "into": "A"}},
        {"births": {"rate": "m", "deaths": 0.1, "into": "A"}},
    )


def drawn_intervention(rng, grouped, picks):
    at = one_of(rng, 0, 1, 0.1 * 3, float(rng.uniform(0, 4)))
    who = one_of(rng, {}, *({"pick": pick, "share": float(rng.uniform(0.2, 1))} for pick in picks))
    if rng.random() < 0.3:
        who["class"] = one_of(rng, *CLASSES)
    if grouped and rng.random() < 0.3:
        who["attributes"] = {"sex": "F"}
    changed = {"set": {one_of(rng, *"abchm"): float(rng.uniform(0.1, 1.5))}}
    moved = {"move": dict(zip(("from", "to"), map(str, rng.permutation(CLASSES)), strict=False))}
    return {"at": at, "who": who} | one_of(
        rng, changed, changed | {"until": at + 1.5}, moved, changed | moved
    )


def drawn(seed, on_network, **keys):
    rng = np.random.default_rng([seed, on_network])
    model, grouped = drawn_model(rng), rng.random() < 0.5
    table = {
        "model": model,
        "parameters": {name: float(rng.uniform(0.2, 1.2)) for name in "abchm"},
        "initial": dict(zip(CLASSES, (0.3, 0.2, 0.1) if "births" in model else (0.6, 0.3, 0.1), strict=True)),
        "interventions": [
            drawn_intervention(rng, grouped, ["random", *(["most-named", "friends"] * on_network)])
            for _ in range(rng.integers(4))
        ],
    }
    if grouped:
        own = {one_of(rng, *"abch"): float(rng.uniform(0.1, 2))}
        table["groups"] = {"by": "sex", "shares": {"F": 0.4, "M": 0.6}, "parameters": {"F": own}}
    if on_network:
        table["network"] = one_of(rng, *NETWORKS)
    return abm.scenario(table, seed=seed, until=5, every=0.5, **keys)


@pytest.mark.parametrize("seed", range(40))
def test_well_mixed_agents_follow_their_equations(seed):
    scenario = drawn(seed, False, size=20_000, replicates=4)
    gap = abm.simulate(scenario, workers=1).mean() - abm.solve(scenario)
    assert gap.abs().max(axis=None) < 5 * np.sqrt(0.5 / 80_000)  # five binomial errors, if half are alive


@pytest.mark.parametrize("seed", range(16))
def test_on_a_network_each_method_answers_or_declines(seed):
    scenario = drawn(seed, True, size=120, replicates=3)
    found = validation.compare(scenario.replace(interventions=[]), scenario, workers=1)
    assert np.allclose(found.other.mean().sum(axis=1), 1)
    for method in ("degree", "pair"):
        try:
            assert np.allclose(abm.solve(scenario, method).sum(axis=1), 1)
        except NotApplicable as refusal:
            assert method != "degree", refusal
