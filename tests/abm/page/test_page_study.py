"""A user's own study on the page: uploads that ask, a table of people, programmes and figures."""

import io
import re
import zipfile

import pytest

import abm
from abm.page.tab import Tab

NOMINATIONS = b"id,friend1,friend2\nAnn,Bo,Cy\nBo,Cy,\nCy,Di,Ann\nDi,Ann,Bo\n"
PEOPLE = b"id,weight,sex\nAnn,O,F\nBo,N,M\nCy,N,M\nDi,S,F\n"
RELATIONS = b"source,target,relation\na,b,likes\nb,c,likes\nc,a,helps\nc,d,helps\nd,b,helps\n"


@pytest.fixture
def tab():
    opened = Tab(
        abm.scenario("jeddah-workout", size=200, seed=1), lambda *_: ("agrees", "Fine.", ""), lambda: None
    )
    yield opened
    opened.close()


def edit(tab, name, value):
    tab.edit({"name": name, "value": value})


def test_nominations_run_one_way_and_a_table_of_people_gives_the_start(tab, tmp_path):
    tab.upload("friends.csv", [NOMINATIONS])
    assert tab.view.setup()["directed"] and "override" not in " ".join(tab.session.notices)
    tab.upload_people("people.csv", [PEOPLE])
    assert tab.session.model.counts == {"N": 2, "S": 1, "O": 1, "Q": 0}
    assert tab.session.start.people().network.ties == 7
    zipfile.ZipFile(io.BytesIO(tab.session.scenario_file().content)).extractall(tmp_path)
    assert abm.MesaModel(tmp_path).counts == tab.session.model.counts
    edit(tab, "class_from", "sex")
    assert "class_names" in tab.session.error and "population." not in tab.session.error.partition(":")[2]
    edit(tab, "reading", 'class_from = "sex", class_names = { F = "Q", M = "N" }, directed = false')
    assert (tab.session.error, tab.session.model.counts["Q"], tab.view.setup()["directed"]) == ("", 2, False)


def test_a_file_that_could_be_read_two_ways_offers_each_as_a_choice(tab):
    tab.upload("ties.csv", [RELATIONS])
    setup = tab.view.setup()
    assert "--" not in str([setup["error"], setup["choices"]]) and tab.session.start.size == 200
    edit(tab, "choice", next(option for _, option in setup["choices"] if "helps" in option))
    assert tab.session.start.people().network.ties == 3 and "helps" in tab.view.setup()["reading"]
    edit(tab, "reading", 'nodes = "other.csv"')
    assert "not a reading option" in tab.session.error


def test_a_programmes_effect_is_that_of_the_equations_when_well_mixed(tab):
    edit(tab, "programme", {"at": "0", "share": "100", "pick": "random", "name": "beta", "value": "0"})
    shown, start = tab.view.programmes(), tab.session.start
    name, points = re.search(r"are in (\w).*: (\S+) ±", shown["effect"]).groups()
    expected = (abm.solve(start) - abm.solve(start.replace(interventions=[])))[name].iloc[-1]
    assert float(points.replace("−", "-")) == pytest.approx(100 * expected, abs=5) and expected < -0.2
    assert b"programme" in tab.session.chart_file("svg").content
    edit(tab, "no programme", 0)
    assert tab.view.programmes()["listed"] == []
    edit(tab, "programme", {"at": "0", "share": "300", "pick": "random", "name": "beta", "value": "0"})
    assert "percentage" in tab.session.error


def test_a_verdict_outlasts_a_sliders_move_but_not_its_model(tab):
    tab.validate()
    tab.slide({"name": "beta", "value": 0.2})
    assert tab.validation_now()["state"] != "idle" and tab.validation_now()["stale"]
    edit(tab, "model", "school-standard")
    assert tab.validation_now()["state"] == "idle"
