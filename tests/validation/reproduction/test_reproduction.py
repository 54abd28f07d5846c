import base64
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abm.ensembles.simulating import simulate
from abm.scenarios import scenario, shipped
from meanfield import papers
from meanfield.analysis.equilibria import find_equilibria
from meanfield.language.parts import Flow
from validation.reproduction import drawing, reproduce
from validation.reproduction.cases import Case
from validation.reproduction.claims import formula, number
from validation.reproduction.papers import PAPERS, school_preference, usa

pytestmark = pytest.mark.xdist_group("reproduction")  # so that the claims are computed once

# The start of each claim that the paper gets wrong. Every other claim must be reproduced.
CORRECTED = [
    "The positive equilibrium E1,4",
    "Theorem 6:",
    "The last equation of (4)",
    "The positive root of the quartic (27)",
    "(30) is a threshold",
    "(37) to (41)",
    "§7: the sensitivity index of (14) for α₁",
    "(11): r₁ and r₂",
    "Model 2, case 3: the turning point",
    "Model 3: the root of (20)",
    "Model 4: the control reproduction number (36)",
    "Model 4: with a forward bifurcation",
    "(39):",
    "Fig. 12:",
    "(41): p₂*",
    "Fig. 13: β⁻",
    "Fig. 13: β⁺",
    "(3.2): B(y)",
    "Example 3.3: Q",
    "Example 3.4: Q",
]
NOT_REPRODUCED = [
    "Fig. 9a: O1 at month",
    "Fig. 9b:",
    "Fig. 10:",
    "Theorem 3.3:",
    "Fig. 2: the year it passes",
    "Fig. 2: that share in 2070",
    "Table 2:",
    "Table 4:",
    "Table 5:",
    "Table 6:",
]


@pytest.fixture(scope="module")
def result():
    return reproduce(figures=False)


def row(claims, start):
    (found,) = claims[claims["claim"].str.startswith(start)].itertuples()
    return found


def test_the_papers_errors_are_found_and_all_else_is_reproduced(result):
    claims = result.claims
    assert len(claims) >= 60 and claims["claim"].is_unique and all(claims["basis"])
    for status, starts in (("corrected", CORRECTED), ("not reproduced", NOT_REPRODUCED)):
        assert set(claims["claim"][claims["status"] == status]) == {row(claims, one).claim for one in starts}
    assert result.summary().to_numpy().sum() == len(claims)


@pytest.mark.parametrize(
    ("start", "printed", "computed"),
    [
        ("Fig. 9b:", 0.804, 1.166),
        ("Fig. 10:", 3.06, 7.75),
        ("Fig. 2: that share in 2070", 0.68, 0.628),
        ("Model 1: with β just above", 0.7, 0.659),
        ("Example 3.3: Q", 18161, 12288),
    ],
)
def test_a_claim_shows_the_printed_number_beside_the_computed(result, start, printed, computed):
    found = row(result.claims, start)
    assert (found.printed, found.computed) == pytest.approx((printed, computed), rel=1e-3)


@pytest.mark.parametrize(
    ("place", "said"),
    [
        ("Theorem 7", "not necessary"),
        ("(14)", "3.5375 and 5.9289"),
        ("Model 1", "β = 2.00"),
        ("Remark 3.2", "does not state"),
    ],
)
def test_what_a_paper_does_not_say_is_a_note_and_faults_nobody(result, place, said):
    (note,) = result.notes["note"][result.notes["place"] == place]
    assert said in note
    about = result.claims[result.claims["claim"].str.startswith(place)]
    assert set(about["status"]) == {"reproduced"}


def test_claims_that_need_the_survey_are_skipped_without_it(result):
    assert list(result.skipped["claim"]) == list(usa.SURVEY_CLAIMS)
    assert not result.claims["claim"].isin(usa.SURVEY_CLAIMS).any()


def test_the_weight_that_the_survey_analysis_uses_is_the_sampling_weight(shared):
    correlations, note = usa.survey_claims(shared / "data/surveys/DEMO_B.xpt.gz")
    assert correlations.status == "reproduced" and "WTINT2YR" in note.note


def test_other_data_do_not_reproduce_the_survey_claims(tmp_path):
    columns = ["WTINT2YR", "RIAGENDR", "RIDAGEYR", "RIDRETH1"]
    pd.DataFrame(np.random.default_rng(1).integers(1, 90, (50, 4)), columns=columns).to_csv(
        tmp_path / "d.csv"
    )
    assert [claim.status for claim in usa.survey_claims(tmp_path / "d.csv")] == ["not reproduced"]


def test_a_planted_change_to_a_flow_turns_reproduced_and_corrected_into_not_reproduced(result, monkeypatch):
    model = papers.load("school-preference")
    faulty = replace(model, flows=[*model.flows, Flow("L", "M", "0.2 * phi")])
    monkeypatch.setitem(papers._MODELS, model.name, lambda: faulty)
    after = pd.DataFrame(school_preference.claims())
    for start, before in (
        ("Model 4: the endemic states", "reproduced"),
        ("Model 4: the control", "corrected"),
    ):
        assert (row(result.claims, start).status, row(after, start).status) == (before, "not reproduced")
    assert row(after, "Model 4: the problem-free state").status == "reproduced"


def test_a_number_must_match_to_its_last_printed_digit():
    assert number("", "0.804", 0.8049).status == "reproduced"
    assert number("", "0.8040", 0.8049).status == "not reproduced"
    assert number("", "0.1, 0.2", (0.1, 0.5)).status == "not reproduced"
    assert number("", "0.1", None).status == number("", "0.1", np.nan).status == "not reproduced"


def test_a_formula_fails_if_any_case_does_and_a_correction_must_hold_for_all():
    cases = [Case(papers.load("school-standard"), beta=beta) for beta in (1, 2)]

    def status(cases, printed, correction=None):
        return formula("", cases, printed, lambda c: c.p.beta, correction and ("", correction)).status

    assert status(cases, lambda c: c.p.beta) == "reproduced"
    assert status(cases, lambda c: 1) == status(cases, lambda c: 1, lambda c: 2) == "not reproduced"
    assert status(cases, lambda c: 1 / 0, lambda c: c.p.beta) == "corrected"
    assert status([], lambda c: c.p.beta) == "not reproduced"


def test_the_command_writes_one_offline_page_with_its_figures_and_table(cli, tmp_path):
    document = cli("reproduce", "--paper", "korea", "--json", "--workers", 1, "--out", "here").json
    assert all({"paper", "claim", "printed", "computed", "status"} <= set(one) for one in document["claims"])
    table = pd.read_csv(tmp_path / "here/claims.csv")
    assert list(table["status"]) == [one["status"] for one in document["claims"]]
    page = (tmp_path / document["report"]).read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]*)"', page)]
    assert len(images) == 2 and images == [(tmp_path / name).read_bytes() for name in document["figures"]]


def test_every_claim_is_on_the_page_as_text_and_fits_strict_json(result, tmp_path):
    page = result.save(tmp_path).read_text(encoding="utf-8")
    assert page.count('<span class="badge ') == len(result.claims)
    assert "R1,0 &lt; 1" in page and "Skipped" in page and "Our own remarks" in page
    assert len(json.loads(json.dumps(result.claims.to_dict("records"), allow_nan=False))) == len(
        result.claims
    )


def test_the_command_prints_a_table_and_can_skip_the_figures(cli, tmp_path):
    outcome = cli("reproduce", "--paper", "korea", "--no-figures")
    assert outcome.status == 0 and "Theorem 3.3" in outcome.out and "not reproduced" in outcome.out
    assert {path.suffix for path in tmp_path.glob("results/korea/reproduce/[!.]*")} == {".csv", ".html"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--paper", "corea"], "Did you mean korea"),
        (["--workers", 0], "--workers"),
        (["--nhanes", "absent.xpt"], "does not exist"),
        (["--nhanes", "mine.csv"], "no column WTINT2YR"),
        (["--nhanes", "mine.csv", "--paper", "korea"], "--paper usa"),
        (["--out", "mine.csv"], "is a file"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, tmp_path, arguments, message):
    (tmp_path / "mine.csv").write_text("a,b\n1,2\n")
    outcome = cli("reproduce", *arguments)
    assert outcome.status == 2 and message in outcome.err and not (tmp_path / "results").exists()


@pytest.mark.parametrize("paper", ["jeddah", "usa", "school", "valencia"])
def test_every_figure_is_drawn_with_labelled_axes_and_has_a_shipped_scenario(paper, monkeypatch):
    def brief(source, *_, **__):
        return source.replace(size=200, replicates=2, until=source.run.every * 3)

    original = drawing.Runs.__init__
    monkeypatch.setattr(drawing.Runs, "__init__", lambda runs, source, _: original(runs, brief(source), 1))
    for name, one in PAPERS[paper].figures.items():
        assert any(re.fullmatch(rf"{paper}(-\w+)?-{name}[a-e]?", stem) for stem in shipped())
        panels = [axis for axis in one.draw(1).axes if axis.lines]
        assert panels and all(axis.get_xlabel() for axis in panels) and panels[0].get_ylabel()


def test_every_figures_scenario_loads_and_says_what_it_is():
    files = [path for path in shipped().values() if path.parent.name == "figures"]
    assert len(files) >= 36
    for path in files:
        loaded = scenario(path)
        assert loaded.description and loaded.model.name.split("-")[0] == path.stem.split("-")[0]


def test_agents_in_the_bistable_scenario_end_in_either_stable_state():
    bistable = scenario("school-preference-bistable", replicates=30)
    stable = np.array([one.state for one in find_equilibria(bistable.model) if one.stability == "stable"])
    distances = np.abs(simulate(bistable).shares[:, -1, None] - stable).max(axis=2)
    assert len(stable) == 2 and np.abs(stable[0] - stable[1]).max() > 0.5
    assert distances.min(axis=1).max() < 0.15
    assert np.bincount(distances.argmin(axis=1), minlength=2).min() >= 5
