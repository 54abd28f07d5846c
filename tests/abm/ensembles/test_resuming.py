"""Stopping part-way, and going on."""

import contextlib
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import abm
from abm.ensembles import batches
from abm.ensembles.runner import Runner
from abm.ensembles.unfinished import NAME
from abm.ground import locking
from abm.ground.files import write_files
from meanfield import InputError, Notice

KEYS = {"size": 300, "replicates": 12}


def stop_early(done, total):
    if done >= 1:
        raise KeyboardInterrupt


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A folder with some replicates of a run that had no seed, and the scenario with the seed it drew."""
    monkeypatch.setattr(batches, "_PROPOSALS_PER_BATCH", 1)
    scenario = abm.scenario("school-standard", **KEYS)
    with pytest.raises(KeyboardInterrupt):
        abm.simulate(scenario, workers=1, out=tmp_path, progress=stop_early)
    assert [path.name for path in tmp_path.iterdir()] == [NAME]
    return tmp_path, scenario


def test_a_stopped_run_resumes_with_its_seed_and_runs_only_the_rest(stopped, monkeypatch):
    folder, first = stopped
    unbroken, started, history = abm.simulate(first), [], batches.History
    monkeypatch.setattr(batches, "History", lambda *given: started.append(given[1]) or history(*given))
    resumed = abm.simulate(abm.scenario("school-standard", **KEYS), out=folder)
    assert np.array_equal(resumed.counts, unbroken.counts)
    assert 0 < len(started) < 12
    assert not (folder / NAME).exists()


@pytest.mark.parametrize("change", [{"parameters": {"beta": 1}}, {"seed": 1}, {"network": "regular"}])
def test_unfinished_work_of_a_different_scenario_is_refused_and_kept(stopped, change):
    folder, _ = stopped
    other, before = abm.scenario("school-standard", **KEYS, **change), (folder / NAME).read_bytes()
    with pytest.raises(InputError, match=r"different scenario.*--restart"):
        abm.simulate(other, out=folder)
    assert (folder / NAME).read_bytes() == before


def test_restart_discards_unfinished_work(stopped):
    other = abm.scenario("school-standard", **KEYS, parameters={"beta": 1})
    assert np.array_equal(
        abm.simulate(other, out=stopped[0], restart=True).counts, abm.simulate(other).counts
    )


def test_a_run_that_fills_the_disk_says_so_and_then_resumes(stopped, monkeypatch):
    folder, first = stopped
    connect = sqlite3.connect

    def on_a_full_disk(*given, **options):
        database = connect(*given, **options)
        database.execute("PRAGMA max_page_count = 1")  # SQLite raises this to the file's present size
        return database

    longer = first.replace(replicates=400)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"disk is full.*resumes"):
        patch.setattr(sqlite3, "connect", on_a_full_disk)
        patch.setattr("abm.ensembles.unfinished._SECONDS_BETWEEN_SAVES", 0)
        abm.simulate(longer, out=folder)
    assert np.array_equal(abm.simulate(longer, out=folder).counts, abm.simulate(longer).counts)


def test_someone_elses_file_of_that_name_is_left_alone_and_blocks_nothing(tmp_path):
    (tmp_path / NAME).write_text("my notes")
    with pytest.warns(Notice, match="left as it is"), Runner(out=tmp_path, restart=True) as runner:
        runner.counts(
            batches.Job(runner.resume(abm.scenario("school-standard", **KEYS), "run", []), range(2))
        )
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {NAME: "my notes"}


def test_no_damage_to_the_file_blocks_a_run_or_changes_its_numbers(stopped):
    folder, scenario = stopped
    job, whole = batches.Job(scenario, range(2)), (folder / NAME).read_bytes()
    with Runner(workers=1) as runner:
        unbroken = runner.counts(job)
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    places = [0, 16, 18, 19, 28, 68, *used[:: len(used) // 25]]
    damaged = [whole[:length] for length in (0, 9, 60, 200, 5000)] + [bytes(len(whole))]
    damaged += [whole[:at] + bytes([whole[at] ^ 0x85]) + whole[at + 1 :] for at in places]
    for content in damaged:
        (folder / NAME).write_bytes(content)
        with Runner(workers=1, out=folder) as runner:
            runner.resume(scenario.replace(seed=scenario.run.seed), "run", [])
            assert np.array_equal(runner.counts(job), unbroken)
        assert not list(folder.iterdir())


def test_work_saved_without_checksums_resumes(stopped):
    folder, first = stopped
    with contextlib.closing(sqlite3.connect(folder / NAME)) as database:
        database.executescript("ALTER TABLE work DROP checksum; ALTER TABLE batches DROP checksum")
    with Runner(out=folder) as runner:
        resumed = runner.resume(abm.scenario("school-standard", **KEYS), "run", [])
        assert resumed.run.seed == first.run.seed
        assert runner._unfinished.saved(batches.Job(resumed, range(12)).key)


def test_a_folder_is_held_from_before_the_first_save_until_the_run_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "_SECONDS_TO_WAIT", 0)
    scenario, out = abm.scenario("school-standard", **KEYS, seed=1), tmp_path / "new" / "out"
    others = (lambda: abm.simulate(scenario, out=out, restart=True), lambda: write_files(out, {"a": ""}))
    with ThreadPoolExecutor(1) as elsewhere:
        with Runner(out=out) as runner:
            runner.resume(scenario, "run", [])
            for other in others:
                with pytest.raises(InputError, match="Another run is using"):
                    elsewhere.submit(other).result()
        assert not list(tmp_path.iterdir())
        assert elsewhere.submit(others[1]).result() == out


def test_a_killed_sweep_resumes_and_equals_an_unbroken_one(cli, tmp_path):
    command = ["sweep", "jeddah-workout", "--vary", "parameters.beta=0.05:0.2:12", "--workers", "1"]
    command += ["--set", "run.seed=1", "--set", "run.replicates=10", "--set", "population.size=30000"]
    process = subprocess.Popen([sys.executable, "-m", "peerweight", *command, "--out", "broken"])
    saved = tmp_path / "broken" / NAME
    while process.poll() is None and not (saved.exists() and saved.stat().st_size):
        time.sleep(0.01)
    time.sleep(0.1)
    process.kill()
    process.wait()
    assert not (tmp_path / "broken/sweep.csv").exists()
    resumed = cli(*command, "--out", "broken")
    assert cli(*command, "--out", "whole").status == resumed.status == 0
    assert (tmp_path / "broken/sweep.csv").read_text() == (tmp_path / "whole/sweep.csv").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_replicate_that_would_take_hours():
    script = (
        "import signal, abm; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "abm.simulate(abm.scenario('jeddah-workout', size=10**6, until=10**7),"
        "progress=lambda done, total: done and print(flush=True))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
