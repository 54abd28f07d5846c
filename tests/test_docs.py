"""The README's example runs, and the pages' links and keys are real."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

import abm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_readmes_script_prints_shares_and_a_verdict(capsys):
    (script,) = blocks(ROOT / "README.md", "python")
    exec(script, {})
    assert capsys.readouterr().out.split()[-1] == "differs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_documented_scenario_groups_and_interventions_load_together():
    text = "\n".join(
        blocks(ROOT / "docs/scenarios.md", "toml") + blocks(ROOT / "docs/interventions.md", "toml")
    )
    scenario = abm.scenario(tomllib.loads(text))
    assert (len(scenario.interventions), scenario.people().group_names) == (2, ("F", "M"))


def test_the_reference_is_what_the_docstrings_give():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]()
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == made, (
        "run python docs/make_reference.py"
    )
