import base64
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import abm
import meanfield
from abm import scenarios

SMALL = ("--set", "population.size=500", "--set", "run.replicates=4", "--set", "run.seed=3")
PATH_ONLY = ("--skip", "noise", "--skip", "equilibrium", "--skip", "explanation")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_leads_with_the_verdict_and_repeats_itself(cli):
    first = cli("validate", "jeddah-workout", *SMALL, "--set", "network.kind=regular", "--out", "a", "--json")
    page, facts = Page("a/report.html"), first.json
    assert (first.status, facts["size"]) == (0, 500)
    assert "report.html" in first.err
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.text.index(facts["reason"]) < page.text.index("The path")
    assert {"img", "math", "table"} <= page.tags
    assert "† The paper does not state this value." in page.text
    saved = json.loads(Path("a/validation.json").read_text(encoding="utf-8"))
    assert saved == {key: facts[key] for key in saved}
    again = cli("validate", "a/validated.toml", "--out", "b", "--json", "--workers", 1).json
    assert again["checks"] == facts["checks"]


def test_a_verdict_that_contradicts_expect_exits_1_and_still_writes_the_report(cli):
    agreeing = ("validate", "school-standard", "--set", "run.seed=1", *PATH_ONLY)
    wrong = cli(*agreeing, "--set", "validation.expect=differs", "--out", "a")
    assert wrong.status == 1
    assert wrong.out.startswith("school-standard: agrees")
    assert "contradicts" in Page("a/report.html").text
    assert cli(*agreeing, "--set", "validation.expect=agrees").status == 0


def test_a_users_text_stays_text_in_the_page_and_its_charts(cli):
    text = "<script>alert(1)</script> $\\oops{$"
    Path("own.toml").write_text(
        f"description = '{text}'\n[model]\nclasses = ['A', 'B']\ndescriptions = {{ A = '{text}' }}\n"
        f"flows = [{{ from = 'A', to = 'B', rate = '0.1', description = '{text}' }}]\n"
    )
    assert cli("validate", "own.toml", *SMALL, *PATH_ONLY, "--out", "a").status == 0
    page = Page("a/report.html")
    assert "script" not in page.tags
    assert text in page.text
    chart = ElementTree.fromstring(base64.b64decode(page.links[0].partition(",")[2]))
    assert text in "".join(chart.itertext())


def test_a_report_that_is_not_peerweights_is_left_alone(cli):
    Path("a").mkdir()
    Path("a/report.html").write_text("mine")
    assert cli("validate", "school-standard", "--out", "a").status == 2
    assert Path("a/report.html").read_text() == "mine"


def test_a_validation_leaves_a_saved_ensemble_in_its_folder_as_it_was(cli):
    cli("run", "school-standard", *SMALL, "--out", "a")
    before = {path: path.read_bytes() for path in Path("a").glob("[!.]*")}
    assert cli("validate", "jeddah-peer", *SMALL, *PATH_ONLY, "--out", "a").status == 0
    assert before == {path: path.read_bytes() for path in before}
    assert abm.load_results("a").model.name == "school-standard"


def test_the_shipped_set_has_every_model_well_mixed_and_on_a_network_with_a_seed_and_an_expectation():
    found = [abm.scenario(path) for path in scenarios.shipped().values() if path.parent.name == "validation"]
    wanted = {(name, mixed) for name in meanfield.names() for mixed in (True, False)}
    assert {(one.model.name, one.well_mixed) for one in found} == wanted
    assert all(one.validation.expect and not one.seed_drawn for one in found)
    assert not {one.name for one in found} & set(meanfield.names())


def test_with_no_scenario_a_summary_links_to_each_shipped_report(cli, monkeypatch):
    two = {
        name: path
        for name, path in scenarios.shipped().items()
        if re.match("school-standard-(mix|net)", name)
    }
    monkeypatch.setattr(scenarios, "shipped", lambda: two)
    outcome = cli("validate", *PATH_ONLY, "--out", "a", "--json")
    facts, links = (
        outcome.json,
        [link for link in Page("a/report.html").links if not link.startswith("data:")],
    )
    assert (outcome.status, facts["verdict"], facts["size"]) == (0, "differs", 600)
    assert [row["verdict"] for row in facts["scenarios"]] == ["agrees", "differs"]
    assert facts["gap"] == facts["scenarios"][1]["gap"]
    assert [Path("a", link).is_file() for link in links] == [True, True]


def test_an_open_population_reports_who_has_no_living_contact(cli):
    network = ("--set", "network.kind=regular", "--set", "network.mean_degree=4", "--set", "run.until=2")
    facts = cli(
        "validate", "korea-body-image", *network, *PATH_ONLY, "--out", "a", "--json", "--set", "run.seed=1"
    ).json
    assert facts["without_living_contact"] == pytest.approx((1 - 0.0859) ** 4, abs=0.06)
    assert "have no living contact" in Page("a/report.html").text


def test_the_lyon_schools_gap_comes_mostly_from_its_weights(cli, shared):
    file = shared / "data/networks/primaryschool.csv.gz"
    keys = ("--set", f"network.file={file}", "--set", "run.replicates=200", "--set", "run.seed=1")
    facts = cli("validate", "school-standard", *keys, "--skip", "equilibrium", "--out", "a", "--json").json
    parts = {row["cause"]: row["part"] for row in facts["checks"]["explanation"]["parts"]}
    assert (facts["verdict"], facts["size"], facts["network"]["ties"]) == ("differs", 242, 8_317)
    assert sum(parts.values()) == pytest.approx(facts["gap"])
    assert "The main cause is weights." in Page("a/report.html").text
