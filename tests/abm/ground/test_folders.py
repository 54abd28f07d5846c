"""An output folder holds one run of each command, and the user's files are never touched."""

import hashlib
import json
import os
from pathlib import Path

import pandas as pd
import pytest

from abm.ground.files import check_writable, csv_text, write_files
from abm.ground.ledger import LEDGER
from meanfield import InputError, Notice


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LEDGER)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_only_files_that_peerweight_wrote_are_replaced(tmp_path):
    write_files(tmp_path, {"a.csv": "1"})
    write_files(tmp_path, {"a.csv": "2"})
    (tmp_path / "b.csv").write_text("mine")
    with pytest.raises(InputError, match=r"b\.csv is not peerweight's"):
        write_files(tmp_path, {"a.csv": "3", "b.csv": "3"})
    with pytest.raises(InputError, match="a file where a folder has to go"):
        check_writable(tmp_path, ["b.csv/c"])
    assert contents(tmp_path) == {"a.csv": "2", "b.csv": "mine"}
    (tmp_path / "a.csv").write_text("edited")
    with pytest.raises(InputError, match="was changed since"):
        write_files(tmp_path, {"a.csv": "4"})


def test_a_run_takes_away_all_of_the_last_ones_files_and_none_of_the_users(tmp_path):
    write_files(tmp_path, dict.fromkeys(["people.csv", "plots/a.svg", "edited.csv", "results.json"], "old"))
    for name in ("edited.csv", "notes.txt"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(Notice, match=r"edited\.csv is from an earlier run"):
        write_files(tmp_path, {"results.json": "new"})
    assert contents(tmp_path) == {"results.json": "new", "edited.csv": "mine", "notes.txt": "mine"}
    assert not (tmp_path / "plots").exists()


def test_another_commands_files_stay_whole_in_their_place_or_in_a_subfolder(tmp_path):
    run = {"summary.csv": "run", "scenario.toml": "a = 1", "results.json": "run"}
    write_files(tmp_path, run)
    with pytest.warns(Notice, match="also holds the files of an earlier `run`"):
        write_files(tmp_path, {"solution.csv": "solved"})
    write_files(tmp_path, {"scenario.toml": "a = 1", "fit.json": "fit"})
    assert contents(tmp_path) == {**run, "solution.csv": "solved", "fit.json": "fit"}

    with pytest.warns(Notice, match="have moved to"):
        write_files(tmp_path, {"sweep.csv": "sweep", "scenario.toml": "a = 2"})
    fitted, ran = sorted(tmp_path.glob("earlier-*"))
    assert (contents(ran), contents(fitted)) == (run, {"scenario.toml": "a = 1", "fit.json": "fit"})
    assert {name for name in contents(tmp_path) if "/" not in name} == {
        "sweep.csv", "scenario.toml", "solution.csv"
    }  # fmt: skip


def test_an_earlier_runs_file_stays_while_it_is_an_input(tmp_path):
    scenario = {"scenario.toml": '[network]\nfile = "network.graphml"', "results.json": ""}
    write_files(tmp_path, {"network.graphml": "ties", "people.csv": "", "flows.csv": "", **scenario})
    write_files(tmp_path, scenario, inputs=[tmp_path / "people.csv"])
    assert set(contents(tmp_path)) == {"network.graphml", "people.csv", *scenario}


def test_a_ledger_without_sets_is_sorted_by_the_names_in_it(tmp_path):
    names = ["results.json", "summary-by-group.csv", "solution.csv", "validation.json", "a/report.html"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("old")
    digests = [hashlib.sha256(b"old").hexdigest()]
    (tmp_path / LEDGER).write_text(json.dumps(dict.fromkeys(names[:4], digests)))
    (tmp_path / "a" / LEDGER).write_text(json.dumps({"report.html": digests}))
    write_files(tmp_path, {"results.json": "new"})
    write_files(tmp_path, dict.fromkeys(names[3:], "new"))
    assert contents(tmp_path) == {"solution.csv": "old", **dict.fromkeys(["results.json", *names[3:]], "new")}


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"a": 1, "/sets": {"run": ["a", 2]}}', '{"/sets": 3}', "outside"]
)
def test_a_damaged_ledger_removes_nothing(tmp_path, text):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("mine")
    if text == "outside":
        text = json.dumps({"../mine": [hashlib.sha256(b"mine").hexdigest()], "/sets": {"run": ["../mine"]}})
    (tmp_path / "out" / LEDGER).write_text(text)
    write_files(tmp_path / "out", {"results.json": "new"})
    assert contents(tmp_path) == {"mine": "mine", "out/results.json": "new"}


def test_a_file_that_is_open_elsewhere_is_named_and_all_stays_as_it_was(tmp_path, monkeypatch):
    old = {"summary.csv": "old", "people.csv": "old", "results.json": "old"}
    write_files(tmp_path, old)
    replace = os.replace

    def as_on_windows(source, target):
        if Path(source).name == "summary.csv":
            raise PermissionError(13, "The file is being used by another process", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(InputError, match=r"summary\.csv could not be written: The file is being used"):
        write_files(tmp_path, {"summary.csv": "new", "results.json": "new"})
    assert contents(tmp_path) == old


def test_text_that_a_spreadsheet_would_run_stays_text():
    assert csv_text(pd.DataFrame({"=a": ["=1+1", "b"], "x": [-1, 2]})) == "'=a,x\n'=1+1,-1\nb,2\n"
    for text in ("-1+2", "-A1", "-1, =2", "-2\n=1", "-1 ± cmd|' /C calc'!A0"):
        assert "'" + text[:2] in csv_text(pd.DataFrame({"a": [text]}))


def test_negative_numbers_in_a_column_of_text_stay_numbers():
    table = pd.DataFrame({"a": ["-0.2", "-1e-05", "-0.2, -3 ± 0.5i"]})
    assert csv_text(table) == 'a\n-0.2\n-1e-05\n"-0.2, -3 ± 0.5i"\n'
