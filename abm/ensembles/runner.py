"""Sharing replicates out to cores or a cluster, reporting progress, and resuming saved work."""

from __future__ import annotations

import contextlib
import inspect
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from abm.ensembles.batches import Job
from abm.ensembles.cores import Cores
from abm.ensembles.keeping import SUMMED, Arrays, Gathering
from abm.ensembles.unfinished import Unfinished
from abm.ground.files import check_writable
from abm.ground.locking import locked
from abm.ground.progress import progress_bar
from abm.scenarios import Scenario
from abm.scenarios.identity import fingerprint
from meanfield.errors import InputError, notify

MAX_WORKERS = 1_024
_POLL_SECONDS = 0.1
Progress = Callable[[float, float], None] | bool | None
F = TypeVar("F", bound=Callable[..., Any])


@dataclass
class _Collecting:
    number: int
    job: Job
    gathering: Gathering
    missing: int


class Runner:
    """Runs jobs; use it in a ``with`` block. The numbers never depend on where or in what order they run.

    Run options:
        workers: Cores to use; all by default. The numbers do not depend on it.
        scheduler: The address of a Dask scheduler to run on.
        client: A ``distributed.Client`` to run on.
        progress: True for a bar on a terminal, or a function ``progress(done, total)``.
        out: A folder for the results. Replicates are saved there as they end, so that stopped work resumes.
        restart: Discard unfinished work in ``out``.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        client: Any = None,
        progress: Progress = None,
        out: str | Path | None = None,
        restart: bool = False,
    ) -> None:
        if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
            raise InputError(f"--workers is {workers}; give a whole number from 1 to {MAX_WORKERS:,}.")
        if scheduler is not None and client is not None:
            raise InputError("Give a scheduler's address or a client, not both.")
        self._workers, self._cluster = workers, scheduler if client is None else client
        self._progress, self.out, self._restart = progress, out, restart
        self._exits = contextlib.ExitStack()
        self._unfinished: Unfinished | None = None
        self._done = self._total = 0

    def __enter__(self) -> Self:
        self._place = Cores(self._workers) if self._cluster is None else _cluster(self._cluster)
        self._exits.callback(self._place.close)
        if self._progress is True:
            self._progress = self._exits.enter_context(progress_bar("Replicates"))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._exits:
            if self._unfinished and failure:
                self._unfinished.close()
            elif self._unfinished:
                self._unfinished.discard()

    def resume(self, scenario: Scenario, purpose: Any, names: Iterable[str]) -> Scenario:
        """Save batches in ``out`` until the ``with`` block ends well, and reuse those already there.

        No other run can use the folder meanwhile. Call ``save`` inside the block. ``purpose`` is the
        command's name with any settings that decide its numbers, as JSON can hold them. ``names`` are the
        files that the results will take.

        Returns:
            The scenario to run: one with no seed takes that of the saved work.
        """
        if (folder := self.out) is None:
            return scenario
        check_writable(folder, names)
        self._exits.enter_context(locked(Path(folder)))
        identity = json.dumps([purpose, fingerprint(scenario, with_seed=False)], default=str)
        self._unfinished = saved = Unfinished(Path(folder), identity, self._restart)
        if saved.seed is not None:
            if scenario.seed_drawn:
                scenario = scenario.replace(seed=saved.seed)
            elif saved.seed != scenario.run.seed:
                raise InputError(
                    f"{folder} holds unfinished work of a different scenario: its seed is {saved.seed}. "
                    "Run that again to finish it, choose another --out, or add --restart to discard it."
                )
            notify(f"Resuming the unfinished work in {folder}.")
        saved.seed = scenario.run.seed
        return scenario

    def save(self, result: Any) -> Any:
        """Hand a result back, saved in ``out`` if there is one."""
        if self._unfinished:
            self._unfinished.keep()
        if self.out is not None:
            result.save(self.out)
        return result

    def expect(self, replicates: int) -> None:
        """Say how many more replicates are coming, so that progress has the right total from the start."""
        self._total = max(self._total, self._done + replicates)

    def counts(self, job: Job) -> np.ndarray:
        """One job's counts, as (replicate, time, group, class)."""
        return dict(self.each([job]))[0]

    def each(self, jobs: Iterable[Job]) -> Iterator[tuple[int, np.ndarray]]:
        """Each job's position and counts, as it ends."""
        return ((number, arrays["counts"]) for number, arrays in self.results(jobs))

    def results(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Arrays]]:
        """Each job's position and named arrays, as it ends. Jobs are taken only as there is room for them."""
        pending: dict[Any, tuple[_Collecting, range]] = {}
        asked = self._done
        for number, job in enumerate(jobs):
            asked += len(job.replicates)
            self._total = max(self._total, asked)
            gathering = Gathering(job.scenario, job.replicates, job.keep)
            if self._unfinished:
                gathering.restore(self._unfinished.saved(job.key), self._unfinished.saved_sums(job.key))
            missing = gathering.missing
            self._done += len(job.replicates) - len(missing)
            collecting = _Collecting(number, job, gathering, len(missing))
            if not len(missing):
                yield number, gathering.arrays()
            for replicates in job.batches(missing, self._place.workers):
                while len(pending) >= self._place.capacity(job):
                    yield from self._collect(pending)
                pending[self._place.submit(job, replicates)] = collecting, replicates
        while pending:
            yield from self._collect(pending)

    def _collect(self, pending: dict[Any, tuple[_Collecting, range]]) -> list[tuple[int, Arrays]]:
        ended = []
        for future, arrays in self._place.finished(list(pending), _POLL_SECONDS):
            collecting, replicates = pending.pop(future)
            job, gathering = collecting.job, collecting.gathering
            gathering.add(replicates, arrays)
            collecting.missing -= len(replicates)
            self._done += len(replicates)
            if self._unfinished:
                own = {name: array for name, array in arrays.items() if name not in SUMMED}
                self._unfinished.add(job.key, replicates, own, gathering.sums if job.keep.people else None)
            if not collecting.missing:
                ended.append((collecting.number, gathering.arrays()))
        if self._unfinished:
            self._unfinished.save()
        if callable(self._progress):
            self._progress(self._done + self._place.partway, self._total)
        return ended


def with_run_options(function: F) -> F:
    """Show ``Runner``'s arguments in the signature and docstring of a function that takes ``**options``."""
    own = inspect.signature(function)
    shared = [one.replace(kind=one.KEYWORD_ONLY) for one in inspect.signature(Runner).parameters.values()]
    signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])
    words = (inspect.getdoc(Runner) or "").partition("\n")[2]
    function.__dict__["__signature__"], function.__doc__ = signature, f"{inspect.getdoc(function)}\n{words}"
    return function


def _cluster(scheduler: Any) -> Any:
    try:
        from abm.ensembles.cluster import Cluster
    except ModuleNotFoundError as error:
        if error.name not in ("dask", "distributed"):
            raise
        raise InputError('A cluster needs Dask. In the checkout, run: pip install ".[cluster]"') from None
    return Cluster(scheduler)
