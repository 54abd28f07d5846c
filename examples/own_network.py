"""Your own network: Zachary's karate club, or a file that you name.

python examples/own_network.py [FILE]
"""

import sys

import networkx as nx

import abm

# An edge list, a matrix, GraphML, a pandas table and a sparse matrix all go in the same place.
source = sys.argv[1] if len(sys.argv) > 1 else nx.karate_club_graph()
network = abm.as_network(source)
print(f"{network.size} people and {network.ties} ties")

scenario = abm.scenario("school-standard", network=network, every=1, replicates=200, seed=1)
print("\nMean shares on the network:")
print(abm.simulate(scenario).mean().round(3))

mixed = scenario.replace(network="well-mixed", size=network.size)
print("\nThe same people, well mixed:")
print(abm.simulate(mixed).mean().round(3))
