"""The ``run`` command, and what every command does with bad input."""

import subprocess
import sys

import pytest

import abm

SMALL = ("--set", "population.size=200", "--set", "run.replicates=3")


def test_json_is_all_of_standard_output_and_matches_the_saved_results(cli):
    document = cli(
        "run", "school-standard", *SMALL, "--set", "parameters.beta=.5", "--out", "out", "--json"
    ).json
    saved = abm.load_results("out")
    assert (document["size"], document["replicates"], document["seed"]) == (200, 3, saved.seed)
    assert document["time"] == saved.time.tolist()
    assert (document["mean"], document["sd"]) == (saved.mean().to_dict("list"), saved.sd().to_dict("list"))
    assert saved.model.parameters["beta"] == 0.5


def test_a_command_that_needs_one_core_still_takes_workers(cli):
    assert (
        cli("solve", "school-standard", "--workers", 2, "--json").json
        == cli("solve", "school-standard", "--json").json
    )


def test_one_replicate_has_a_null_spread(cli):
    document = cli("run", "school-standard", "--set", "run.replicates=1", "--json").json
    assert set(document["sd"]["L"]) == {None}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "parameters.bta=1"], "Did you mean beta"),
        (["--set", "parameters.phi=-1"], "negative"),
        (["--set", "network.file=absent.csv"], "absent.csv"),
        (
            [
                "--set",
                "population.size=2000000000",
                "--set",
                "network.kind=regular",
                "--set",
                "network.mean_degree=1000",
            ],
            "GB",
        ),
        (["--set", "run.replicates=100000000", "--set", "run.every=0.001"], "GB of memory"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_earlier_results(cli, tmp_path, arguments, cause):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/notes.txt").write_text("earlier")
    outcome = cli("run", "school-standard", *arguments, "--out", "out", "--json")
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 1)
    assert cause in outcome.err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes.txt"]


def test_a_users_scenario_in_the_output_folder_is_not_overwritten(cli, tmp_path):
    (tmp_path / "scenario.toml").write_text('model = "school-standard"')
    outcome = cli("run", "scenario.toml", "--out", ".")
    assert outcome.status == 2
    assert (tmp_path / "scenario.toml").read_text() == 'model = "school-standard"'


def test_help_imports_no_heavy_package():
    script = "import sys, peerweight.cli; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    )
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "matplotlib", "mesa", "solara", "dask", "sympy"}
