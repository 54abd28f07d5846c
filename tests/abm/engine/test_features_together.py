"""Rates that vary, newcomers, lags, programmes and changing ties in one study, against a plain simulator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plain_simulator as plain
import pytest
from plain_simulator import Study

import abm

REPLICATES = 1500
# Each study, and a change to it that the comparison must notice.
STUDIES = {
    "rewired ties": (
        Study("rewired", closure=0.6, peers="fixed", newcomers="turnover", programme=("a", 1)),
        {"groups": False},
    ),
    "rewired arcs": (
        Study("rewired", directed=True, weighted=True, peers="squared", programme=("e", 0.1)),
        {"programme": None},
    ),
    "waves": (
        Study("waves", weighted=True, peers="gamma", newcomers="births", programme=("b", 0.1)),
        {"programme": None},
    ),
    "well mixed": (Study("none", newcomers="arrivals"), {"varying": False}),
}


def model(study):
    peers = {"plain": "peers(O)", "squared": "peers(O) ** 2"}.get(study.peers, "lagged_peers(O)")
    rates = [f"(a + b * {peers}) * own(age) / 40", "g * (1 + 0.9 * sin(2 * time()))", "h"]
    flows = [{"from": a, "to": b, "rate": rate} for a, b, rate in zip("NOQ", "OQN", rates, strict=True)]
    table = {"classes": ["N", "O", "Q"], "flows": flows}
    if "lagged" in peers:
        table["lag"] = {"mean": 1, "kernel": study.peers}
    leaving = {"N": 0.1, "O": "0.1 + 0.1 * time()", "Q": 0.2}
    into = {"N": "1 - q * share(O)", "O": "q * share(O)"}
    if study.newcomers == "turnover":
        table["turnover"] = {"rate": leaving, "into": into}
    elif study.newcomers:
        coming = {"rate": 0.8} if study.newcomers == "births" else {"arrivals": 0.15}
        table["births"] = {"deaths": leaving, "into": into, **coming}
    return table


def network(study, folder):
    people = {"id": plain.PEOPLE, "age": plain.AGES, "sex": list(plain.SEXES)}
    pd.DataFrame(people).assign(start=["NOQ"[k] for k in plain.START]).to_csv(folder / "p.csv", index=False)
    table = {"nodes": str(folder / "p.csv")}
    if study.ties == "none":
        return table
    times = plain.WAVES if study.ties == "waves" else [0]
    rows = [[*tie, time] for wave, time in enumerate(times) for tie in study.network(wave)]
    ties = pd.DataFrame(rows, columns=["source", "target", "weight", "wave"])
    if study.ties == "waves":
        table["waves"] = "wave"
    else:
        del ties["wave"]
    ties.to_csv(folder / "t.csv", index=False)
    return {**table, "file": str(folder / "t.csv"), "directed": study.directed}


def scenario(study, folder):
    programmes = [{"at": plain.MOVE, "move": {"from": "O", "to": "Q"}, "who": {"attributes": {"sex": "F"}}}]
    if study.programme:
        at, until = plain.PROGRAMME
        programmes.append({"at": at, "until": until, "set": dict([study.programme]), "who": {"class": "N"}})
    table = {
        "model": model(study),
        "parameters": {**plain.PARAMETERS, "b": plain.SERIES},
        "network": network(study, folder),
        "groups": {"by": "sex", "parameters": {"F": plain.FOR_WOMEN}},
        "interventions": programmes,
    }
    if study.ties == "rewired":
        table["ties"] = {"end": {"same": 0.3, "different": "e"}, "prefer": "prefer", "closure": study.closure}
    return abm.scenario(table, class_from="start", until=4, every=1, replicates=REPLICATES, seed=1)


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@pytest.mark.parametrize("name", STUDIES)
def test_features_together_match_a_plain_simulator_and_not_one_that_lacks_a_feature(name, tmp_path):
    study, change = STUDIES[name]
    ensemble = abm.simulate(scenario(study, tmp_path), workers=1)
    found = ensemble.counts[:, 1:, :3].mean(axis=0)
    if study.ties == "rewired":
        found = np.column_stack([found, ensemble.alike()["mean"].to_numpy()[1:]])

    def standard_errors_from(other):
        expected = plain.simulate(other, REPLICATES, seed=2)[..., : found.shape[1]]
        return np.max(np.abs(found - expected.mean(axis=0)) / np.sqrt(2 * expected.var(axis=0) / REPLICATES))

    assert standard_errors_from(study) < 3.5 < standard_errors_from(replace(study, **change))
