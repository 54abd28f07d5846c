import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import meanfield
from abm.scenarios import shipped

DOCS = Path(__file__).resolve().parents[2] / "docs"
NARROW = ["--set", "parameters.beta=2.072", "--set", "parameters.r=0.8258", "--set", "parameters.p=0.9298"]


def words(outcome):
    assert outcome.status == 0, outcome.err
    return " ".join(outcome.out.split())


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_list_names_every_model_and_shipped_scenario(cli):
    document = cli("list", "--json").json
    assert [one["name"] for one in document["models"]] == meanfield.names()
    assert [one["name"] for one in document["scenarios"]] == list(shipped())
    assert {*meanfield.names(), *shipped()} <= set(words(cli("list")).split())


def test_show_prints_flows_and_equations_and_marks_assumed_values(cli):
    text = words(cli("show", "school-preference"))
    assert "A L r * beta * peers(L)" in text and "dP/dt = p * alpha * A - mu * P" in text
    assert "p 0.25†" in text and "† The paper does not state" in text
    assert "†" not in words(cli("show", "school-preference", "--set", "parameters.p=0.5"))
    assert "starting share†" in words(cli("show", "jeddah-peer"))


def test_show_writes_the_same_files_on_every_run(cli):
    assert cli("show", "valencia-delay", "--out", "out").status == 0
    first = {path.name: path.read_bytes() for path in Path("out").glob("[!.]*")}
    document = cli("show", "valencia-delay", "--out", "out", "--json").json
    assert first == {path.name: path.read_bytes() for path in Path("out").glob("[!.]*")}
    assert first["diagram.png"].startswith(b"\x89PNG") and b"<svg" in first["diagram.svg"]
    assert document["equations"]["latex"] in first["equations.tex"].decode()
    assert cli("show", "valencia-delay", "--latex").out.strip() == document["equations"]["latex"]


@pytest.mark.parametrize("name", meanfield.names())
def test_analyse_gives_the_reference_values_as_json(name, cli, shared):
    expected = json.loads((shared / "reference.json").read_text())[name]
    document = cli("analyse", name, "--json").json
    assert document["R0"] == pytest.approx(expected["R0"], abs=1e-6)
    for one, reference in zip(document["equilibria"], expected["equilibria"], strict=True):
        assert one["shares"] == pytest.approx(reference["shares"], abs=1e-6)
        assert one["stability"] == reference["stability"]
    model = meanfield.load(name)
    assert model.closed_forms(model).values.items() <= document["thresholds"].items()


def test_analyse_prints_the_papers_closed_forms_in_words(cli):
    text, model = words(cli("analyse", "usa-no-relapse")), meanfield.load("usa-no-relapse")
    assert "R0 = 5.928854 = beta *" in text and "alpha1†=0.1" in text and "The list is complete" in text
    for threshold in model.closed_forms(model).thresholds:
        assert " ".join(threshold.meaning.split()) in text
    assert "no problem-free state" in words(cli("analyse", "korea-body-image"))


def test_analyse_resolves_the_narrow_window_and_writes_it_out(cli):
    options = ["--threshold", "beta", "--bifurcation", "beta", "--range", 1, 3, "--out", "out", "--json"]
    document = cli("analyse", "school-preference", *NARROW, *options).json
    assert sorted(one["stability"] for one in document["equilibria"]) == ["stable", "stable", "unstable"]
    assert document["crossings"][0]["value"] == pytest.approx(2.072554, abs=1e-6)
    assert [one["kind"] for one in document["bifurcation"]["points"]] == ["fold", "transcritical"]
    assert pd.read_csv("out/bifurcation-points.csv")["beta"].tolist() == pytest.approx(
        [2.071167, 2.072554], abs=1e-6
    )
    assert list(pd.read_csv("out/bifurcation.csv")) == ["branch", "beta", "M", "A", "L", "P", "stability"]
    assert len(pd.read_csv("out/equilibria.csv")) == 3


def test_analyse_says_that_it_leaves_out_interventions(cli):
    Path("a.toml").write_text('model = "school-standard"\n[[interventions]]\nat = 1\nset = { beta = 0.1 }\n')
    document = cli("analyse", "a.toml", "--json").json
    assert document["R0"] == pytest.approx(3) and "base parameters" in document["notes"][-1]
    assert "base parameters" in words(cli("analyse", "a.toml"))
    assert "base parameters" not in words(cli("analyse", "school-standard"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--threshold", "bta"], "Did you mean beta"),
        (["--of", "Rc1"], "Did you mean Rc_1"),
        (["--range", 0, 1], "needs a parameter"),
        (["--bifurcation", "beta", "--range", -1, 1], "cannot be negative"),
        (["--bifurcation", "beta", "--range", 0, "nan"], "finite numbers"),
    ],
)
def test_a_bad_option_exits_2_and_writes_nothing(options, message, cli):
    outcome = cli("analyse", "school-standard", *options, "--out", "out", "--json")
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert not Path("out").exists()


def test_analyse_leaves_a_users_file_alone(cli):
    Path("equilibria.csv").write_text("mine")
    assert cli("analyse", "school-standard", "--out", ".").status == 2
    assert Path("equilibria.csv").read_text() == "mine"


def test_every_model_in_the_manual_is_shown_and_analysed(cli):
    examples = blocks("own-model.md", "toml")
    assert len(examples) >= 3
    for text in examples:
        Path("own.toml").write_text(text, encoding="utf-8")
        assert f"d{tomllib.loads(text)['model']['classes'][0]}/dt" in words(cli("show", "own.toml"))
        assert "The list is complete" in words(cli("analyse", "own.toml"))
        assert cli("solve", "own.toml").status == 0


@pytest.mark.parametrize("page", ["own-model.md", "analysis.md"])
def test_the_manuals_python_gives_the_results_in_its_comments(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    code = "\n".join(blocks(page, "python"))
    exec(code, names)
    claims = re.findall(r"^(.+?)  # = (.+)$", code, re.MULTILINE)
    assert claims
    for expression, result in claims:
        assert eval(expression, names) == pytest.approx(eval(result), rel=1e-4)
