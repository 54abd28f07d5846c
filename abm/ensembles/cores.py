"""Running batches on this machine's cores. The kernel frees Python's lock, so threads share one network."""

from __future__ import annotations

import os
import threading
from concurrent import futures
from typing import Any

from abm import scenarios
from abm.engine.history import History
from abm.engine.recorder import Recorder
from abm.ensembles.batches import Job, Stopped, run_batch
from abm.ensembles.keeping import Arrays, Keep
from abm.ground.memory import memory_limit
from abm.scenarios.checks.footprint import of_people


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load_kernel(everything: bool) -> None:
    """Load an edition, which may compile it. Here, unlike in a thread, Ctrl-C can stop that."""
    empty = scenarios.scenario({"model": {"classes": ["A"], "flows": []}}, size=1)
    History(empty, recorder=Recorder(empty) if everything else None).advance(0)


class Cores:
    """A pool of threads."""

    def __init__(self, workers: int | None) -> None:
        self.workers = workers or available_cores()
        self._pool = futures.ThreadPoolExecutor(self.workers, "peerweight")
        self._stop = threading.Event()
        self._partway: dict[object, float] = {}
        self._compiled = False

    def capacity(self, job: Job) -> int:
        """How many batches may be under way at once."""
        scenario = job.scenario
        network = scenario.people().network
        each = of_people(scenario.size, bool(scenario.model.lag), False, scenario.interventions)
        each += 48 * scenario.size * len(scenario.model.states) * job.keep.people
        if network and scenario.network.redraw:
            each += 16 * len(network.contacts)
        fit = max(1, int(memory_limit() / 2 / each))
        return 3 * self.workers if fit >= self.workers else fit

    def submit(self, job: Job, replicates: range) -> Any:
        if not self._compiled:
            model = job.scenario.model
            load_kernel(bool(model.lag or model.births or job.scenario.ties or job.keep != Keep()))
            self._compiled = True
        return self._pool.submit(self._run, job, replicates)

    def _run(self, job: Job, replicates: range) -> Arrays:
        ticket = object()

        def pause(done: float) -> None:
            if self._stop.is_set():
                raise Stopped
            self._partway[ticket] = done

        try:
            return run_batch(job.scenario, replicates, job.least_bound, job.keep, pause)
        finally:
            self._partway.pop(ticket, None)

    def finished(self, pending: list[Any], seconds: float) -> list[tuple[Any, Arrays]]:
        """The batches that end within a short wait, with their arrays."""
        done, _ = futures.wait(pending, seconds, futures.FIRST_COMPLETED)
        return [(future, future.result()) for future in done]

    @property
    def partway(self) -> float:
        """The replicates done within batches that are still running."""
        return sum(self._partway.copy().values())

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
