import base64
import gc
import io
import json
import threading
import warnings
import weakref
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from abm.page import scene
from abm.page.notices import listening
from abm.page.session import KINDS, OWN, Session, TabModel
from abm.page.tab import Tab
from abm.page.view import View
from meanfield import papers
from meanfield.errors import InputError, Notice, notify
from meanfield.language.parts import Flow
from meanfield.model import Model

DECAY = Model(["A", "B"], [Flow("A", "B", "k")], {"k": 0.1}, {"A": 1.0}, until=10)
TIES = "source,target\n" + "".join(f"p{i},p{(i + step) % 40}\n" for i in range(40) for step in (1, 7))


def step(session, count):
    for _ in range(count):
        session.model.step()


def seen(session):
    return np.array(session.model.seen).tolist()


def rerun(download, folder):
    """Replicate 0 of a downloaded scenario."""
    if download.name.endswith(".zip"):
        zipfile.ZipFile(io.BytesIO(download.content)).extractall(folder)
    else:
        (folder / "scenario.toml").write_bytes(download.content)
    with warnings.catch_warnings(action="ignore", category=Notice):
        return (
            abm.simulate(abm.scenario(folder / "scenario.toml", replicates=1), workers=1).counts[0].tolist()
        )


@pytest.mark.parametrize("name", papers.names())
def test_the_downloaded_scenario_repeats_a_run_in_which_every_slider_moved(name, tmp_path):
    session = Session(
        abm.scenario(name, size=300, network="regular", every=papers.load(name).until / 4, seed=2)
    )
    rows = [row for row in View(session).sliders()["rows"] if "restarts" not in row["note"]]
    for number in range(3):
        for row in rows[number::3]:
            session.set_parameter(row["name"], row["value"] * 0.9)
            assert session.error == ""
        step(session, 1)
    step(session, 1)
    assert len(session.model.settings.interventions) == 2 and not session.model.running
    assert rerun(session.scenario_file(), tmp_path) == seen(session)


def test_the_downloaded_scenario_repeats_a_run_whose_lag_grew_past_what_was_remembered(tmp_path):
    fast = {"beta": 1.0, "rho": 0.5, "h": 0.01}
    session = Session(abm.scenario("valencia-delay", parameters=fast, size=4000, until=40, every=10, seed=1))
    step(session, 3)
    session.set_parameter("h", 29)
    step(session, 1)
    assert (session.error, session.notices) == ("", [])
    assert rerun(session.scenario_file(), tmp_path) == seen(session)


def test_the_curves_and_the_results_follow_a_move_piecewise():
    session = Session(abm.scenario(DECAY, size=1000, every=1, seed=1))
    step(session, 4)
    session.set_parameter("k", "0.5")
    step(session, 2)

    def exact(time):
        return np.exp(-0.1 * np.minimum(time, 4) - 0.5 * np.maximum(time - 4, 0))

    curves = json.loads(View(session).curves())
    np.testing.assert_allclose(np.array(curves["shares"])[:, 0], exact(np.array(curves["time"])), atol=2e-6)
    table = pd.read_csv(io.BytesIO(session.results_file().content)).query("`class` == 'A'")
    np.testing.assert_allclose(table["mean_field"], exact(np.arange(7)), atol=1e-6)
    assert table["parameters.k"].tolist() == [0.1] * 4 + [0.5] * 3
    assert table["count"].tolist() == [row[0] for row in seen(session)]


def test_a_reset_starts_from_where_the_sliders_are_and_frees_the_old_model():
    session = Session(abm.scenario(DECAY, size=100, seed=1))
    step(session, 4)
    session.set_parameter("k", 0.5)
    old = weakref.ref(session.model)
    assert TabModel(session=session) is session.model
    settings = session.model.settings
    assert (session.model.clock, settings.model.parameters, settings.interventions) == (0, {"k": 0.5}, ())
    gc.collect()
    assert old() is None


def test_r0_and_the_outcome_follow_the_sliders():
    session = Session(abm.scenario("school-standard", size=100, seed=1))
    view = View(session)
    step(session, 1)
    for beta, outcome, less_healthy in ((1.2, "every class persists", 0.5), (0.3, "everyone is in M", 0)):
        session.set_parameter("beta", beta)
        outlook = view.outlook()
        assert float(outlook["R0"]) == pytest.approx(beta / (0.1 + 0.5))
        assert outcome in outlook["outcome"]
        [goal] = [one for one in outlook["equilibria"] if one["goal"]]
        assert goal["shares"][1] == pytest.approx(less_healthy)


@pytest.mark.parametrize(("start", "winner"), [(0.4, "B"), (0.6, "A"), (0.0, "B")])
def test_with_two_stable_equilibria_the_outcome_depends_on_the_start(start, winner):
    flows = [Flow("A", "B", "peers(B) ** 2"), Flow("B", "A", "peers(A) ** 2")]
    model = Model(["A", "B"], flows, initial={"A": start, "B": 1 - start}, until=1)
    outcome = View(Session(abm.scenario(model, size=50))).outlook()["outcome"]
    assert f"everyone is in {winner}" in outcome and "2 stable equilibria" in outcome


def test_a_start_with_no_cases_is_said_to_be_unstable():
    outcome = View(Session(abm.scenario("school-standard", initial={"M": 1}, size=50))).outlook()["outcome"]
    assert "everyone is in M" in outcome and "unstable" in outcome


def test_assumed_defaults_are_marked_and_the_capacity_restarts_the_run():
    session = Session()
    session.choose("school-preference")
    assert [row["name"] for row in View(session).sliders()["rows"] if row["assumed"]] == ["p"]
    session.choose("korea-body-image")
    step(session, 2)
    session.set_parameter("c", "3e7")
    assert (session.error, session.model.clock, session.start.model.parameters["c"]) == ("", 0, 3e7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.set_parameter("beta", "-1"), "cannot be negative"),
        (lambda s: s.set_parameter("beta", "nan"), "must be a number"),
        (lambda s: s.set_parameter("beta", "0,5"), "must be a number"),
        (lambda s: s.set_field("size", ""), "must be a number"),
        (lambda s: s.set_field("size", "0"), "population.size"),
        (lambda s: s.set_field("size", "1e12"), "takes up to"),
        (lambda s: s.set_field("degree", "900"), "mean_degree"),
        (lambda s: s.set_field("seed", "1.5"), "run.seed"),
        (lambda s: s.set_field("until", "-3"), "run.until"),
        (lambda s: s.set_replicates("0"), "run.replicates"),
        (lambda s: s.load_network("empty.csv", b""), "empty.csv"),
        (lambda s: s.load_network("../up/photo.png", bytes(range(256))), "photo.png"),
    ],
)
def test_bad_input_is_a_message_and_the_run_goes_on(change, message):
    session = Session()
    step(session, 1)
    model, settings = session.model, session.model.settings
    change(session)
    assert message in session.error and "peerweight-" not in session.error
    step(session, 1)
    assert session.model is model and model.settings is settings and model.clock == 4
    session.close()


def test_a_fault_during_a_run_stops_it_with_a_message():
    model = Model(["A", "B"], [Flow("A", "B", "k")], {"k": 1e15}, {"A": 1.0})
    session = Session(abm.scenario(model, size=1000, seed=1))
    step(session, 1)
    assert "past the limit" in session.error and not session.model.running


def test_a_step_that_would_take_hours_is_given_up():
    model = Model(["A", "B"], [Flow("A", "B", "k"), Flow("B", "A", "k")], {"k": 1e10})
    session = Session(abm.scenario(model, size=1000, seed=1))
    step(session, 1)
    assert "would take over" in session.error and not session.model.running
    session.set_parameter("k", 1)
    TabModel(session=session).step()
    assert (session.error, session.model.clock) == ("", 1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_network_can_be_chosen(kind):
    session = Session()
    session.set_kind(kind)
    setup, network = View(session).setup(), session.start.people().network
    assert (setup["error"], setup["kind"], session.start.size) == ("", kind, 500)
    degree = setup["fields"][1]["text"]
    assert (
        degree == "" if network is None else float(degree) == pytest.approx(network.degrees.mean(), rel=0.15)
    )


def test_an_uploaded_network_outlasts_a_change_of_model_and_runs_from_the_download(tmp_path):
    session = Session()
    session.load_network("my class.csv", TIES.encode())
    assert any("my class.csv" in notice for notice in session.notices)
    session.set_directed(True)
    session.choose("school-standard")
    step(session, 100)
    download, upload = session.scenario_file(), session.upload
    session.close()
    assert not upload.exists()
    assert (session.error, session.start.size, session.start.people().network.directed) == ("", 40, True)
    assert rerun(download, tmp_path) == seen(session)


def test_a_graph_from_python_can_be_left_returned_to_and_downloaded(tmp_path):
    own = abm.scenario(DECAY, network=nx.karate_club_graph(), every=5, seed=1, expect="agrees")
    session = Session(own)
    assert session.present().validation.expect == "agrees"
    session.set_kind("regular")
    session.set_kind(OWN)
    assert session.start.people().network.ties == 78 and session.present().validation.expect is None
    step(session, 2)
    assert rerun(session.scenario_file(), tmp_path) == seen(session)
    session.choose("jeddah-peer")
    session.choose(OWN)
    assert session.model.settings is own


@pytest.mark.parametrize(
    "network", [{}, {"kind": "regular", "mean_degree": 4}, {"kind": "erdos-renyi", "mean_degree": 0.5}]
)
def test_a_large_population_shows_a_stated_sample_with_its_true_states_and_ties(network, monkeypatch):
    monkeypatch.setattr(scene, "MOST_PEOPLE", 200)
    session = Session(abm.scenario("jeddah-peer", size=3000, network=network, seed=1))
    step(session, 3)
    view = View(session)
    drawing, people = json.loads(view.scene().drawing), list(session.model.agents)
    assert "3,000 people" in drawing["caption"] and "sample of 200" in drawing["caption"]
    drawn = [people[int(label)] for label in drawing["labels"]]
    assert len(set(drawn)) == 200
    assert ["NSOQ"[state] for state in base64.b64decode(view.states())] == [person.state for person in drawn]
    ends = np.frombuffer(base64.b64decode(drawing["ties"]), "<u2").reshape(-1, 2)
    true = {frozenset((one, other)) for one in drawn for other in one.contacts if other in drawn}
    assert {frozenset((drawn[one], drawn[other])) for one, other in ends} == true
    assert bool(true) == bool(network)


def test_a_notice_reaches_only_the_thread_that_gave_it():
    def other():
        with listening() as heard:
            notify("theirs")
        theirs.extend(heard)

    theirs = []
    with listening() as ours:
        thread = threading.Thread(target=other)
        thread.start()
        thread.join()
        notify("ours")
    assert (ours, theirs) == (["ours"], ["theirs"])


def test_a_play_that_reset_has_stopped_does_not_step_the_new_model():
    tab = Tab(None, None, lambda: None)
    tab.drawn(tab.next_frame())

    def play():
        step(tab.session, 1)
        clocks.append(tab.session.model.clock)
        TabModel(session=tab.session)
        step(tab.session, 1)
        clocks.append(tab.session.model.clock)

    clocks = []
    thread = threading.Thread(target=play)
    thread.start()
    thread.join()
    assert clocks == [2, 0]


def test_a_validation_that_fails_is_a_message():
    def refuse(scenario, progress):
        raise InputError(f"{scenario.run.replicates} will not do.")

    ended = threading.Event()
    tab = Tab(None, refuse, lambda: tab.validation["state"] == "failed" and ended.set())
    tab.edit({"name": "replicates", "value": "7"})
    tab.validate()
    assert ended.wait(60) and tab.validation["sentence"] == "7 will not do."
