"""One small study with every feature as a switch, and a simulator of it that shares nothing with the product.

People go round N, O and Q. Every rate is typed here in Python, and thinned from one generous bound.
"""

import bisect
import math
import random
from dataclasses import dataclass

import networkx as nx
import numpy as np

N, O, Q, VACANT = 0, 1, 2, -1  # noqa: E741
START = (O, O, O, N, N, N, N, N, Q, N)
AGES = (12, 67, 35, 21, 58, 44, 70, 16, 29, 51)
SEXES = "FMFMFMFMFM"
PEOPLE = range(len(START))
PARAMETERS = {"a": 0.1, "b": 1.5, "g": 0.4, "h": 0.4, "q": 0.9, "e": 1.5, "prefer": 4.0}
FOR_WOMEN = {"g": 0.8, "e": 0.5}
SERIES = {"times": [0.5, 2, 3], "values": [2, 0.2, 1.5]}
PROGRAMME, MOVE, WAVES, REPORTS = (0.7, 2.6), 2.3, (0, 0.8, 2.3), (1, 2, 3, 4)
FASTEST_PERSON, FASTEST_TIE, ARRIVALS = 6.0, 1.5, 1.5


@dataclass(frozen=True)
class Study:
    ties: str  # "none", "fixed", "waves" or "rewired"
    directed: bool = False
    weighted: bool = False
    closure: float = 0.0
    varying: bool = True  # a season, a series, ages, and mortality that grows
    peers: str = "plain"  # or "squared", or the lag's kernel
    newcomers: str | None = None  # "turnover", "births" or "arrivals"
    groups: bool = True
    programme: tuple[str, float] | None = None  # set for those who are in N when it begins

    def network(self, wave):
        graph = nx.gnm_random_graph(len(START), (16, 9, 13)[wave], seed=wave, directed=self.directed)
        return [[i, j, 5 if self.weighted and (i + j) % 2 else 1] for i, j in graph.edges]


class History:
    def __init__(self, study, rng):
        self.study, self.rng, self.time, self.picked = study, rng, 0.0, set()
        self.states = list(START)
        self.past = [([-math.inf], [state]) for state in START]

    def value(self, name, person):
        if person in self.picked and name == self.study.programme[0]:
            return self.study.programme[1]
        if self.study.groups and SEXES[person] == "F" and name in FOR_WOMEN:
            return FOR_WOMEN[name]
        if self.study.varying and name == "b":
            return np.interp(self.time, SERIES["times"], SERIES["values"])
        return PARAMETERS[name]

    def contacts(self, person):
        if self.study.ties == "none":
            return dict.fromkeys(PEOPLE, 1)
        named = {j: weight for i, j, weight in self.ties if i == person}
        return named if self.study.directed else named | {i: w for i, j, w in self.ties if j == person}

    def peers(self, person):
        lag = {"fixed": 1, "gamma": self.rng.gammavariate(2, 0.5)}.get(self.study.peers, 0)
        seen = [0, 0, 0, 0]
        for other, weight in self.contacts(person).items():
            times, states = self.past[other]
            seen[states[bisect.bisect(times, self.time - lag) - 1]] += weight
        share = seen[O] / max(seen[N] + seen[O] + seen[Q], 1)
        return share**2 if self.study.peers == "squared" else share

    def put(self, person, state):
        self.states[person] = state
        self.past[person][0].append(self.time)
        self.past[person][1].append(state)

    def living(self):
        return len(START) - self.states.count(VACANT)

    def fill(self, place):
        chance = self.value("q", place) * self.states.count(O) / max(self.living(), 1)
        self.put(place, O if self.rng.random() < chance else N)

    def onward_rate(self, person):
        varying = self.study.varying
        if self.states[person] == N:
            rate = self.value("a", person) + self.value("b", person) * self.peers(person)
            return rate * (AGES[person] / 40 if varying else 1)
        if self.states[person] == O:
            return self.value("g", person) * (1 + varying * 0.9 * math.sin(2 * self.time))
        return self.value("h", person)

    def propose_person(self, person):
        study, state, level = self.study, self.states[person], self.rng.random() * FASTEST_PERSON
        if state == VACANT:
            if study.newcomers == "births" and level < 0.8 * self.living() / len(START):
                self.fill(person)
            return
        leaving = (0.1, 0.1 + 0.1 * self.time if study.varying else 0.5, 0.2)[state] if study.newcomers else 0
        if level < leaving and study.newcomers == "turnover":
            self.fill(person)
        elif level < leaving:
            self.put(person, VACANT)
        elif level < leaving + self.onward_rate(person):
            self.put(person, (state + 1) % 3)

    def propose_tie(self, tie):
        rng, states = self.rng, self.states
        if not self.study.directed and rng.random() < 0.5:
            tie[:2] = tie[1], tie[0]
        keeper = tie[0]
        if rng.random() * FASTEST_TIE >= (
            0.3 if states[keeper] == states[tie[1]] else self.value("e", keeper)
        ):
            return
        present, near = set(self.contacts(keeper)), set()
        if rng.random() < self.study.closure:
            near = {far for contact in present for far in self.contacts(contact)} - present - {keeper}
        if eligible := sorted(near or set(PEOPLE) - present - {keeper}):
            weights = [self.value("prefer", keeper) if states[j] == states[keeper] else 1 for j in eligible]
            tie[1] = rng.choices(eligible, weights)[0]

    def advance(self, until):
        rng, study = self.rng, self.study
        people = len(START) * FASTEST_PERSON
        ties = len(self.ties) * FASTEST_TIE * (study.ties == "rewired")
        total = people + ties + ARRIVALS * (study.newcomers == "arrivals")
        while (time := self.time + rng.expovariate(total)) < until:
            self.time, level = time, rng.random() * total
            if level < people:
                self.propose_person(int(level / FASTEST_PERSON))
            elif level < people + ties:
                self.propose_tie(rng.choice(self.ties))
            elif vacant := [place for place in PEOPLE if self.states[place] == VACANT]:
                self.fill(rng.choice(vacant))
        self.time = until

    def reports(self, networks):
        self.ties = []
        for time in sorted({*PROGRAMME, MOVE, *WAVES, *REPORTS}):
            self.advance(time)
            if time == 0 or (time in WAVES and self.study.ties == "waves"):
                self.ties = [list(tie) for tie in networks[WAVES.index(time)]]
            if time in PROGRAMME and self.study.programme:
                self.picked = {i for i in PEOPLE if self.states[i] == N and time == PROGRAMME[0]}
            if time == MOVE:
                for person in PEOPLE:
                    if self.states[person] == O and SEXES[person] == "F":
                        self.put(person, Q)
            if time in REPORTS:
                alike = sum(self.states[i] == self.states[j] for i, j, _ in self.ties) / len(self.ties)
                yield [*(self.states.count(state) for state in (N, O, Q)), alike]


def simulate(study, replicates, seed):
    """By replicate and report: the head count of each class, then the share of ties within a class."""
    rng, networks = random.Random(seed), [study.network(wave) for wave in range(len(WAVES))]
    return np.array([list(History(study, rng).reports(networks)) for _ in range(replicates)])
