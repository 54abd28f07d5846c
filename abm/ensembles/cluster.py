"""Running batches on a Dask cluster whose workers share no disk with the client.

A network's files, or a network given from Python, travel as a worker plugin. The scheduler hands a plugin
to each worker once, also to one that joins or restarts later. Generated networks are not sent at all:
each worker draws them from the seed.
"""

from __future__ import annotations

import contextlib
import logging
import shutil
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from abm.ensembles.batches import Job, Stopped, run_batch
from abm.ensembles.keeping import Arrays, Keep
from abm.ground.versions import versions
from abm.networks.network import Network
from abm.people.network_store import files_of
from abm.scenarios import Scenario
from abm.scenarios.identity import network_digest
from meanfield.errors import InputError, Notice, notify

CONNECT_SECONDS = 5
_DECIDE_THE_DRAWS = ("peerweight", "numpy")
_SCENARIOS_KEPT = 2


class Parcel(WorkerPlugin):  # type: ignore[misc]
    """One network on a worker, and the scenarios last built on it."""

    idempotent = True

    def __init__(self, files: list[tuple[str, bytes]], graph: Network | None) -> None:
        self.files, self.graph = files, graph
        self.versions = {name: versions()[name] for name in _DECIDE_THE_DRAWS}

    def setup(self, worker: Any) -> None:
        self.closed, self.lock = False, threading.Lock()
        self.scenarios: dict[str, Scenario] = {}
        self.folder = Path(tempfile.mkdtemp(prefix="peerweight-", dir=worker.local_directory))
        self.paths = [self.folder / f"{number}-{name}" for number, (name, _) in enumerate(self.files)]
        for path, (_, content) in zip(self.paths, self.files, strict=True):
            path.write_bytes(content)
        self.files = []

    def teardown(self, worker: Any) -> None:
        self.closed = True
        shutil.rmtree(self.folder, ignore_errors=True)

    def unpack(self, key: str, sent: Scenario) -> Scenario:
        """The scenario with its network back in place."""
        for name, version in self.versions.items():
            if versions()[name] != version:
                raise InputError(
                    f"A worker has {name} {versions()[name]}, not {version}, and the version decides the "
                    "random draws. Install the same one on every machine."
                )
        with self.lock:
            if key not in self.scenarios:
                network = sent.network.with_paths(lambda number: str(self.paths[int(number)]))
                scenario = replace(sent, graph=self.graph, network=network)
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", Notice)  # the client has given these already
                    scenario.people()
                self.scenarios = dict([*self.scenarios.items(), (key, scenario)][-_SCENARIOS_KEPT:])
            return self.scenarios[key]


def _run(name: str, key: str, sent: Scenario, replicates: range, least_bound: float, keep: Keep) -> Arrays:
    parcel: Any = get_worker().plugins[name]

    def pause(_: float) -> None:
        if parcel.closed:
            raise Stopped

    return run_batch(parcel.unpack(key, sent), replicates, least_bound, keep, pause)


class Cluster:
    """A connection to a scheduler: the caller's client, or one made from an address."""

    partway = 0.0

    def __init__(self, scheduler: Any) -> None:
        self._owned = isinstance(scheduler, str)
        self._parcels: dict[str, str] = {}
        self._pending: set[Any] = set()
        self._ended = threading.Event()
        self.client = _connect(scheduler) if self._owned else scheduler
        if not isinstance(self.client, Client) or self.client.status != "running":
            raise InputError("client must be a running distributed.Client; an address goes in scheduler.")
        self._count_workers()
        if not self._threads:
            notify("The cluster has no workers yet; waiting for one. Start it with `dask worker ADDRESS`.")

    def _count_workers(self) -> None:
        self._threads, self._counted = sum(self.client.nthreads().values()), time.monotonic()

    @property
    def workers(self) -> int:
        return max(self._threads, 1)

    def capacity(self, job: Job) -> int:
        """How many batches may be under way at once."""
        return 4 * self.workers + 8

    def _parcel(self, scenario: Scenario) -> str:
        digest = network_digest(scenario)
        if digest not in self._parcels:
            files = [
                (path.name, path.read_bytes())
                for path in files_of(scenario.network, scenario.folder).values()
            ]
            name = f"peerweight-{uuid.uuid4().hex}"
            self._parcels[digest] = name
            try:
                self.client.register_plugin(Parcel(files, scenario.graph), name=name)
            except (ImportError, OSError) as error:
                raise InputError(
                    f"The cluster could not take the scenario ({error}). "
                    "The scheduler and every worker need peerweight installed."
                ) from None
        return self._parcels[digest]

    def submit(self, job: Job, replicates: range) -> Any:
        scenario = job.scenario
        written = list(files_of(scenario.network, scenario.folder))
        network = scenario.network.with_paths(lambda path: str(written.index(path)))
        sent = replace(scenario, graph=None, network=network, written={})
        future = self.client.submit(
            _Call(self._parcel(scenario), job.key, sent, replicates, job.least_bound, job.keep),
            key=f"peerweight-{uuid.uuid4().hex}",
        )
        future.add_done_callback(lambda _: self._ended.set())
        self._pending.add(future)
        return future

    def finished(self, pending: list[Any], seconds: float) -> list[tuple[Any, Arrays]]:
        """The batches that end within a short wait, with their arrays."""
        if not any(future.done() for future in pending):
            self._ended.wait(seconds)
        self._ended.clear()
        try:
            if self.client.status != "running":
                raise OSError
            if time.monotonic() > self._counted + 5:
                self._count_workers()
            done = [future for future in pending if future.done()]
            results = self.client.gather(done) if done else []
        except KilledWorker:
            raise InputError(
                "One batch ended several workers in turn; they may have too little memory."
            ) from None
        except (OSError, CancelledError):
            raise InputError(
                "The scheduler was lost. With an output folder, the same command resumes."
            ) from None
        self._pending.difference_update(done)
        return list(zip(done, results, strict=True))

    def close(self) -> None:
        if self.client.status == "running":
            with contextlib.suppress(OSError, ValueError):
                self.client.cancel(list(self._pending))
                for name in self._parcels.values():
                    self.client.unregister_worker_plugin(name)
        if self._owned:
            with _quietly():
                self.client.close(timeout=2)


class _Call:
    """``_run`` with its arguments, as one object that Dask passes on without looking inside."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> Arrays:
        return _run(*self.arguments)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Keep Dask from logging tracebacks of a failed connection, which gets a message of its own."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)  # Dask gives each of its loggers a level of its own
    try:
        yield
    finally:
        logging.disable(level)


def _connect(address: str) -> Client:
    try:
        with _quietly():
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, AssertionError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Give the address that `dask scheduler` "
            "printed, such as tcp://127.0.0.1:8786, or leave the option out to use this machine's cores."
        ) from None
