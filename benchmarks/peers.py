"""jeddah-workout in other simulators, typed from the paper's equations, for the speed benchmarks.

Each function returns the CPU seconds of the simulation alone, and the shares at its end.
"""

import time

import networkx as nx
import numpy as np

MU, BETA, GAMMA, EPS1, EPS2, ALPHA1, ALPHA2, ALPHA3 = 0.02, 0.1, 0.1, 0.05, 0.05, 0.01, 0.01, 0.005
CLASSES = "NSOQ"
START = np.array([598, 302, 243, 86]) / 1229
SPONTANEOUS = {"SN": MU + ALPHA1, "ON": MU, "QN": MU + ALPHA3, "OS": ALPHA2}
BY_CONTACT = {"NS": BETA, "SO": GAMMA, "SQ": EPS1, "OQ": EPS2}  # the contact is in the class moved to


def _start(size):
    return np.random.default_rng(0).choice(list(CLASSES), size, p=START).tolist()


def eon(graph, contacts, weeks):
    """EoN's fast_simple_contagion on a graph in which everyone has this many contacts."""
    import EoN

    spontaneous, induced = nx.DiGraph(), nx.DiGraph()
    for (source, target), rate in SPONTANEOUS.items():
        spontaneous.add_edge(source, target, rate=rate)
    for (source, target), rate in BY_CONTACT.items():
        induced.add_edge((target, source), (target, target), rate=rate / contacts)
    start = dict(zip(graph, _start(len(graph)), strict=True))
    began = time.process_time()
    _, *counts = EoN.fast_simple_contagion(graph, spontaneous, induced, start, list(CLASSES), tmax=weeks)
    return time.process_time() - began, np.array([count[-1] for count in counts]) / len(graph)


def rebop(size, weeks):
    """rebop's Gillespie algorithm, well mixed, with sparse=True."""
    import rebop

    system = rebop.Gillespie()
    for (source, target), rate in SPONTANEOUS.items():
        system.add_reaction(rate, [source], [target])
    for (source, target), rate in BY_CONTACT.items():
        system.add_reaction(rate / size, [source, target], [target, target])
    start = {name: round(share * size) for name, share in zip(CLASSES, START, strict=True)}
    began = time.process_time()
    result = system.run(start, tmax=weeks, nb_steps=100, rng=1, sparse=True)
    return time.process_time() - began, np.array([result[name].values[-1] for name in CLASSES]) / size


def plain_mesa(graph, weeks):
    """A Mesa model as tutorials write it: each agent looks at its neighbours once a week. It is not exact."""
    import mesa

    class Person(mesa.Agent):
        def step(self):
            seen = [contact.state for contact in self.contacts]
            point = self.random.random()
            for (source, target), rate in SPONTANEOUS.items():
                if source == self.state and (point := point - rate) < 0:
                    self.state = target
                    return
            for (source, target), rate in BY_CONTACT.items():
                if source == self.state and (point := point - rate * seen.count(target) / len(seen)) < 0:
                    self.state = target
                    return

    model = mesa.Model(rng=1)
    people = {node: Person(model) for node in graph}
    for (node, person), state in zip(people.items(), _start(len(graph)), strict=True):
        person.state, person.contacts = state, [people[other] for other in graph[node]]
    began = time.process_time()
    for _ in range(weeks):
        model.agents.shuffle_do("step")
    states = [person.state for person in people.values()]
    return time.process_time() - began, np.array([states.count(name) for name in CLASSES]) / len(graph)
