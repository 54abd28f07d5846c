"""The pair approximation where arcs end and form."""

import numpy as np
import pytest
from scipy import integrate, sparse

import abm
from abm import equations

TIES = {"end": {"same": 0.5, "different": 2}, "prefer": 4}
HALF_RECOVER = [{"at": 3, "move": {"from": "O", "to": "N"}, "who": {"share": 0.5}}]


def spreading(sources, contacts, gaining, losing, **keys):
    arcs = sparse.csr_array(
        (np.ones(len(sources), bool), (sources, contacts)), shape=(sources.max() + 1,) * 2
    )
    flows = [{"from": "N", "to": "O", "rate": gaining}, {"from": "O", "to": "N", "rate": losing}]
    keys = {"initial": {"N": 0.8, "O": 0.2}, "until": 6, "every": 1, "seed": 1, "ties": TIES, **keys}
    table = {"model": {"classes": ["N", "O"], "flows": flows}}
    return abm.scenario(table, network=abm.as_network(arcs, directed=True), **keys)


def chains(time, state):
    """The chance of each three classes along a chain i → j → k, where everyone names three people."""
    chain, change = state.reshape(2, 2, 2), np.zeros((2, 2, 2))
    arc, share = chain.sum(axis=2), chain.sum(axis=(1, 2))
    named, further = arc / share[:, None], chain[:, :, 1] / arc
    ending, choice = np.array([[0.5, 2], [2, 0.5]]), np.array([[4, 1], [1, 4]]) * share
    choice /= choice.sum(axis=1, keepdims=True)
    for i, j, k in np.ndindex(2, 2, 2):
        seen = (j + 2 * named[i, 1]) / 3, (k + 2 * further[i, j]) / 3, further[j, k]
        rates = [
            0.5 * share[0] if own else (1.5 + np.sin(time)) * peers
            for own, peers in zip((i, j, k), seen, strict=True)
        ]
        moves = list(zip([(1 - i, j, k), (i, 1 - j, k), (i, j, 1 - k)], rates, strict=True))
        moves += [((i, j, c), ending[j, k] * choice[j, c]) for c in (0, 1)]
        moves += [((i, b, c), ending[i, j] * choice[i, b] * named[b, c]) for b, c in np.ndindex(2, 2)]
        for after, rate in moves:
            change[after] += rate * chain[i, j, k]
            change[i, j, k] -= rate * chain[i, j, k]
    return change.ravel()


def test_the_equations_are_those_of_chains_of_three():
    sources = np.tile(np.arange(50), 3)
    contacts = (sources + np.repeat([1, 7, 19], 50)) % 50
    scenario = spreading(
        sources, contacts, "(1.5 + sin(time())) * peers(O)", "0.5 * share(N)", interventions=HALF_RECOVER
    )
    start, move = np.array([0.8, 0.2]), np.array([[1, 0.5], [0, 0.5]])
    state, path = np.kron(start, np.kron(start, start)), []
    for times in ([0, 1, 2, 3], [3, 4, 5, 6]):
        part = integrate.solve_ivp(chains, times[::3], state, t_eval=times, rtol=1e-10, atol=1e-12).y.T
        state, path = np.kron(move, np.kron(move, move)) @ part[-1], [*path[:-1], *part]
    arcs = np.reshape(path, (7, 2, 2, 2)).sum(axis=3)
    assert abm.solve(scenario, "pair")["O"].to_numpy() == pytest.approx(arcs[:, 1].sum(axis=1), abs=1e-6)
    assert equations.alike(scenario).to_numpy() == pytest.approx(arcs[:, 0, 0] + arcs[:, 1, 1], abs=1e-6)


@pytest.mark.parametrize("keys", [{"influence": "count"}, {"assortativity": 0.3}])
def test_agents_follow_them_where_those_who_name_many_start_as_the_most_named(keys):
    rng = np.random.default_rng(1)
    sources = np.repeat(np.arange(10_000), rng.choice([1, 9], 10_000))
    contacts = rng.permutation(sources)
    apart = sources != contacts
    scenario = spreading(
        sources[apart],
        contacts[apart],
        "1.5 * peers(O)",
        0.3,
        replicates=6,
        ties={**TIES, "end": {"same": 0.05, "different": 0.2}},
        interventions=HALF_RECOVER,
        **keys,
    )
    agents = abm.simulate(scenario).mean()
    assert (agents - abm.solve(scenario, "pair")).abs().max(axis=None) < 0.02
    assert (agents - abm.solve(scenario)).abs().max(axis=None) > 0.1
