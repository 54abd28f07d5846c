"""A first simulation: a paper's model on a small-world network, beside its equations."""

import abm

scenario = abm.scenario(
    "jeddah-workout",
    network={"kind": "watts-strogatz", "mean_degree": 10},
    size=2_000,
    until=200,
    every=20,
    replicates=20,
    seed=1,
)
ensemble = abm.simulate(scenario)

print("The agents' mean shares:")
print(ensemble.mean().round(3))
print("\nThe agents minus the mean field, which assumes that everyone meets everyone:")
print((ensemble.mean() - abm.solve(scenario)).round(3))

ensemble.plot().savefig("first_simulation.png")
print("\nThe plot is in first_simulation.png")
