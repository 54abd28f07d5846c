import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs a script as a user would, and gives its variables and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


def test_the_first_simulation_prints_shares_and_saves_a_plot(example, tmp_path):
    names, printed = example("first_simulation.py")
    assert str(names["ensemble"].mean().round(3)) in printed
    assert (tmp_path / "first_simulation.png").read_bytes().startswith(b"\x89PNG")


def test_own_network_runs_on_the_karate_club_or_a_file(example, tmp_path):
    assert "34 people and 78 ties" in example("own_network.py")[1]
    (tmp_path / "ring.csv").write_text("".join(f"p{i},p{(i + 1) % 20}\n" for i in range(20)))
    assert "20 people and 20 ties" in example("own_network.py", "ring.csv")[1]


def test_own_model_settles_where_its_r0_says(example):
    names, printed = example("own_model.py")
    assert " = 3\n" in printed
    assert names["ensemble"].mean()["D"].iloc[-1] == pytest.approx(1 - 1 / 3, abs=0.01)


def test_the_custom_agent_leaves_fewer_people_obese(example):
    names, _ = example("custom_agent.py")
    plain = names["abm"].MesaModel(names["scenario"])
    plain.run_model()
    assert names["model"].counts["O"] < plain.counts["O"] / 2


def test_influence_and_selection_look_the_same_until_a_programme_is_tried(example):
    influence, selection = example("influence_or_selection.py")[0]["table"].to_numpy().T
    assert influence[:2] == pytest.approx(selection[:2], abs=0.005)
    # Without influence, only the tenth who are reached change, from 0.0944 / 0.2944 to 0.0944 / 2.0944.
    assert selection[2] == pytest.approx(0.1 * (0.0944 / 2.0944 - 0.0944 / 0.2944), abs=0.002)
    assert influence[2] < 2.5 * selection[2]
