"""A run is stopped at each step of saving in turn, over an earlier run's results, and then run again."""

import errno
import itertools
import os
import shutil
import signal
import sqlite3

import pytest

import abm
from abm.ensembles import results, saving
from abm.ground.ledger import LEDGER
from meanfield import InputError

resource = pytest.importorskip("resource", reason="needs POSIX processes")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def shown(folder):
    return {name: content for name, content in contents(folder).items() if "peerweight" not in name}


class Saving:
    """A folder with a run that had groups, and a run without them that is to take its place."""

    def __init__(self, tmp_path):
        self.out, self.template = tmp_path / "out", tmp_path / "earlier"
        self.scenario = abm.scenario("school-standard", size=50, replicates=2, seed=1, until=1, every=1)
        earlier = self.scenario.replace(seed=2, groups={"by": "sex", "shares": {"F": 1, "M": 1}})
        abm.simulate(earlier, out=self.template)
        (self.template / "notes.txt").write_text("mine")
        self.old = shown(self.template)
        abm.simulate(self.scenario, out=tmp_path / "alone")
        self.new = {**shown(tmp_path / "alone"), "notes.txt": b"mine"}

    def start(self):
        shutil.rmtree(self.out, ignore_errors=True)
        shutil.copytree(self.template, self.out)

    def run(self):
        abm.simulate(self.scenario, out=self.out, workers=1)

    def run_in_a_child(self, prepare):
        """The exit status: 0 if the run ends, 2 if it is refused, and negative for a signal."""
        self.start()
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        try:
            prepare()
            self.run()
            os._exit(0)
        except InputError:
            os._exit(2)
        finally:
            os._exit(1)

    def check_that_the_same_command_mends_it(self):
        left = shown(self.out).items()
        assert left <= self.old.items() or left <= self.new.items()
        self.run()
        assert shown(self.out) == self.new and set(contents(self.out)) == {LEDGER, *self.new}


@pytest.fixture
def run(tmp_path, monkeypatch):
    made = {}

    def files_made_once(ensemble, folder):
        key = ensemble.group_counts.tobytes()
        return made.get(key) or made.setdefault(key, saving.result_files(ensemble, folder))

    monkeypatch.setattr(results.Ensemble, "plot", lambda self, by_group=False: self.group_counts)
    monkeypatch.setattr(saving, "figure_bytes", lambda counts: counts.tobytes())
    monkeypatch.setattr(results, "result_files", files_made_once)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return Saving(tmp_path)


def before_each_step(patch, act, calls):
    """Call ``act(name)`` before each of these calls to the system, and before each write to the database."""

    def watched(name, function):
        return lambda *given, **options: (act(name), function(*given, **options))[1]

    class Connection(sqlite3.Connection):
        executemany = watched("sqlite", sqlite3.Connection.executemany)

        def execute(self, statement, *values):
            if statement.startswith(("BEGIN", "CREATE", "INSERT")):
                act("sqlite")
            return super().execute(statement, *values)

    connect = sqlite3.connect
    patch.setattr(
        sqlite3, "connect", lambda *given, **options: connect(*given, **options, factory=Connection)
    )
    for name in calls:
        patch.setattr(os, name, watched(name, getattr(os, name)))


def test_after_a_kill_at_any_step_the_same_command_gives_the_unbroken_files(run, monkeypatch):
    for step in itertools.count():
        steps = iter(range(step, -1, -1))

        def kill(name, steps=steps):
            if not next(steps):
                os.kill(os.getpid(), signal.SIGKILL)

        calls = ("mkdir", "fsync", "replace", "unlink", "rmdir")
        status = run.run_in_a_child(lambda kill=kill, calls=calls: before_each_step(monkeypatch, kill, calls))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        run.check_that_the_same_command_mends_it()
    assert step > 30


def test_a_disk_that_fills_at_any_step_keeps_the_earlier_files_and_the_same_command_mends_it(
    run, monkeypatch
):
    for step in itertools.count():
        steps = itertools.count(-step)

        def fill(name, steps=steps):
            late = next(steps)
            if late >= 0 and name == "sqlite":
                raise sqlite3.OperationalError("database or disk is full")
            if late == 0 or (late > 0 and name != "replace"):  # moving a file back needs no room
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        run.start()
        with monkeypatch.context() as patch:
            before_each_step(patch, fill, ("mkdir", "fsync", "replace"))
            try:
                run.run()
                if next(steps) <= 0:
                    break
            except InputError as error:
                assert "No space left" in str(error) or "disk is full" in str(error)
                assert shown(run.out) == run.old
        run.check_that_the_same_command_mends_it()
    assert step > 20


def test_writes_that_the_system_cuts_short_block_nothing(run):
    for most in (0, 600, 5000, 13000):  # within the first save: its journal, and each page
        limit = resource.RLIMIT_FSIZE, (most, most)
        assert run.run_in_a_child(lambda limit=limit: resource.setrlimit(*limit)) == 2
        run.check_that_the_same_command_mends_it()
