"""How closely each set of equations follows the agents: the largest gap over classes and times."""

import warnings

import numpy as np
from scipy import sparse

from abm.ensembles.simulating import simulate
from abm.equations import solve
from abm.scenarios import scenario
from meanfield.errors import NotApplicable, Notice
from meanfield.language.parts import Flow
from meanfield.model import Model

SIZE = 100_000
PROGRAMME = [
    {"at": 30, "until": 120, "set": {"beta": 0.03}},
    {"at": 60, "move": {"from": "O", "to": "Q"}, "who": {"share": 0.5}},
    {"at": 90, "set": {"alpha1": 0.06}, "who": {"share": 0.4, "class": "S"}},
]
SEXES = {"by": "sex", "shares": {"f": 0.6, "m": 0.4}, "parameters": {"f": {"beta": 0.05}, "m": {"eps1": 0.1}}}
CURVED = Model(
    ["N", "S"],
    [Flow("N", "S", "0.02 + 2 * peers(S) ** 2"), Flow("S", "N", "0.3 + share(S)")],
    initial={"N": 0.7, "S": 0.3},
    until=20,
)


def generated(kind, contacts, **more):
    return {"kind": kind, "mean_degree": contacts, **more}


def random_ties(contacts, directed, weighted):
    rng = np.random.default_rng(1)
    count = SIZE * contacts // (1 if directed else 2)
    weights = rng.lognormal(0, 1.2, count) if weighted else np.ones(count)
    arcs = sparse.csr_array((weights, rng.integers(SIZE, size=(2, count))), shape=(SIZE, SIZE))
    return arcs if directed else arcs + arcs.T


def targeted(pick):
    return [
        {"at": 10, "set": {"beta": 0}, "move": {"from": "L", "to": "M"}, "who": {"pick": pick, "share": 0.1}}
    ]


def cases():
    jeddah, hubs = "jeddah-workout", generated("barabasi-albert", 10)
    yield "well mixed, 200,000, three interventions", jeddah, {"size": 200_000, "interventions": PROGRAMME}
    yield "well mixed, 200,000, two groups", jeddah, {"size": 200_000, "groups": SEXES}
    yield "regular, 12 contacts, 300 weeks", jeddah, {"network": generated("regular", 12), "until": 300}
    yield "regular, 12, two groups", jeddah, {"network": generated("regular", 12), "groups": SEXES}
    yield "regular, 12, clustered start", jeddah, {"network": generated("regular", 12), "assortativity": 0.3}
    yield "regular, 12, a move", jeddah, {"network": generated("regular", 12), "interventions": PROGRAMME[:2]}
    yield "Erdős–Rényi, 3 (5% isolates)", jeddah, {"network": generated("erdos-renyi", 3)}
    yield "directed, 8", jeddah, {"network": random_ties(8, True, False), "directed": True}
    yield "log-normal weights, 20", jeddah, {"network": random_ties(20, False, True)}
    yield "Barabási–Albert, 10", jeddah, {"network": hubs}
    yield "Barabási–Albert, 10, by count", jeddah, {"network": hubs, "influence": "count"}
    dense = {"network": generated("barabasi-albert", 100)}
    yield "Barabási–Albert, 100, by count", jeddah, {**dense, "influence": "count"}
    for pick in ("most-named", "friends"):
        options = {**dense, "interventions": targeted(pick), "until": 20}
        yield f"Barabási–Albert, 100, {pick} 10%", "school-standard", options
    yield "Watts–Strogatz, 10, rewire 0.1", jeddah, {"network": generated("watts-strogatz", 10, rewire=0.1)}
    yield "regular, 4, open population", "korea-body-image", {"network": generated("regular", 4)}
    yield "Erdős–Rényi, 6, share rate", "usa-fastfood", {"network": generated("erdos-renyi", 6)}
    yield "Erdős–Rényi, 6, curved rate", CURVED, {"network": generated("erdos-renyi", 6)}


def main():
    warnings.simplefilter("ignore", Notice)
    print(f"{'Case':44}{'Model':18}{'ode':>8}{'degree':>8}{'pair':>8}")
    for title, model, options in cases():
        case = scenario(model, **{"size": SIZE, "replicates": 8, "seed": 1, **options})
        agents, gaps = simulate(case, workers=1).mean(), ""
        for method in ("ode", "degree", "pair"):
            try:
                gaps += f"{np.abs(solve(case, method) - agents).to_numpy().max():8.4f}"
            except NotApplicable:
                gaps += f"{'–':>8}"
        print(f"{title:44}{case.model.name:18}{gaps}", flush=True)


if __name__ == "__main__":
    main()
