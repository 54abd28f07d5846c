"""A real Dask cluster of worker processes, on loopback."""

import os
import signal
import socket

import networkx as nx
import numpy as np
import pytest

import abm
import validation
from abm.ensembles import batches

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_one_local_workers_numbers_and_gets_the_network_once(client, monkeypatch):
    monkeypatch.setattr(batches, "_PROPOSALS_PER_BATCH", 1)
    sent, register = [], client.register_plugin
    monkeypatch.setattr(
        client, "register_plugin", lambda *given, **name: sent.append(register(*given, **name))
    )
    scenario = abm.scenario("school-standard", network=nx.karate_club_graph(), replicates=4, seed=1)
    vary = {"parameters.beta": [1, 2, 3]}
    there, here = validation.sweep(scenario, vary, client=client), validation.sweep(scenario, vary, workers=1)
    assert there.table().equals(here.table())
    assert [len(workers) for workers in sent] == [2]
    assert not any(
        "peerweight" in str(names)
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    )


def test_commands_take_a_schedulers_address(client, cli):
    for command in ("run", "validate"):
        arguments = (command, "school-network", "--set", "run.replicates=4", "--json")
        assert (
            cli(*arguments, "--scheduler", client.scheduler.address).json
            == cli(*arguments, "--workers", 1).json
        )


@pytest.mark.parametrize("package", ["numpy", "peerweight"])
def test_a_worker_with_another_version_is_refused(client, monkeypatch, package):
    from abm.ensembles import cluster

    ours = {**cluster.versions(), package: "0.0.1"}
    monkeypatch.setattr(cluster, "versions", lambda: ours)
    with pytest.raises(ValueError, match=f"A worker has {package} .*, not 0.0.1"):
        abm.simulate(abm.scenario("school-standard", size=50, replicates=2), client=client)


def test_workers_need_no_shared_disk_and_one_may_be_killed_part_way(client, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_PROPOSALS_PER_BATCH", 1)
    ties = tmp_path / "ties.txt"
    nx.write_edgelist(nx.gnm_random_graph(300, 2_000, seed=1), ties, data=False)
    layers = [{"file": str(ties)}, {"kind": "household"}]
    scenario = abm.scenario(
        "jeddah-workout", network={"layers": layers, "redraw": True}, replicates=60, seed=2
    )
    local, victims = abm.simulate(scenario, workers=1), list(client.run(os.getpid).values())[:1]
    register = client.register_plugin

    def send_then_remove_the_file(*given, **name):
        register(*given, **name)
        ties.unlink()

    def kill_a_worker(done, total):
        if 10 <= done < total and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(client, "register_plugin", send_then_remove_the_file)
    assert np.array_equal(abm.simulate(scenario, client=client, progress=kill_a_worker).counts, local.counts)
    assert not victims


def test_a_scheduler_that_does_not_answer_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr("abm.ensembles.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli("run", "school-standard", "--scheduler", address)
    assert outcome.status == 2
    assert f"--scheduler {address}: no Dask scheduler answers" in outcome.err
