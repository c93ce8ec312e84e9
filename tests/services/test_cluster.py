import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count, islice

import numba
import numpy as np
import pytest
from distributed import Future
from threadpoolctl import threadpool_info

from tests.services.dask_cluster import LocalDask
from tests.services.running import PATIENCE, WAVEMAX, receive, wait_for
from tests.terminal import run
from wavemax_services.runtime.cluster import TASKS_A_SLOT, Cluster, ClusterLostError, solve
from wavemax_stream import CrossGrid, DelayDopplerGrid, InputError, recover, relative_error
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.waveforms import add_noise, lfm, random_pulse, transmit

GRID = DelayDopplerGrid(32)
AFS = [GRID.ambiguity(random_pulse("time-limited", GRID.n, seed)) for seed in range(24)]


@pytest.fixture(scope="module")
def plain():
    return [recover(af, GRID, accuracy=1e-7).waveform for af in AFS]


@pytest.fixture(scope="module")
def shared_dask(tmp_path_factory, plain):
    with closing(LocalDask(tmp_path_factory.mktemp("dask"))) as local:
        local.add_worker(threads=2)
        yield local


@pytest.fixture
def dask(shared_dask):
    """The cluster, once it is idle. Dask cannot stop a thread, so a cancelled task outlives its test."""
    client = shared_dask.client
    wait_for(lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))
    return shared_dask


def worst_difference(waveforms, others):
    return max(relative_error(one, other, GRID) for one, other in zip(waveforms, others, strict=True))


def test_a_stack_comes_back_in_order_with_the_librarys_waveforms(dask, plain):
    with Cluster(dask.address) as cluster:
        waveforms = [recovery.waveform for recovery in cluster.recover_each(AFS, GRID, accuracy=1e-7)]
    assert worst_difference(plain, waveforms) < 1e-6


def test_a_stack_is_read_only_a_little_ahead(dask):
    taken = count()
    with Cluster(dask.address) as cluster:
        next(cluster.recover_each((AFS[0] for _ in islice(taken, 1000)), GRID))
        assert next(taken) <= TASKS_A_SLOT * cluster.slots


def test_a_task_uses_one_thread_although_dask_limits_none_here(dask):
    with Cluster(dask.address) as cluster:
        cluster.recover(AFS[0], GRID)

    (pools,) = dask.client.run(threadpool_info).values()
    assert {pool["num_threads"] for pool in pools} == {1}
    with pytest.raises(ValueError, match="not initialized"):
        dask.client.run(numba.threading_layer)


def test_bad_input_is_named_as_it_is_without_a_cluster(dask):
    with Cluster(dask.address) as cluster, pytest.raises(InputError, match="shape"):
        cluster.recover(np.ones((3, 3)), GRID)


def test_a_cluster_with_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr("wavemax_services.runtime.cluster.__version__", "99.0")
    with pytest.raises(InputError, match=r"install 99\.0 there"):
        Cluster(dask.address)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_an_address_where_no_scheduler_listens_is_named(address):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            Cluster(address.format(port=held.getsockname()[1]), timeout=0.5)


def test_a_cluster_with_no_workers_and_then_no_scheduler_says_so(tmp_path, caplog):
    def connect():
        # The short timeout is for the loss. A busy machine may need several tries to connect within it.
        with suppress(InputError):
            return Cluster(local.address, timeout=3)

    with closing(LocalDask(tmp_path)) as local, wait_for(connect) as cluster:
        assert "no workers yet" in caplog.text

        def afs():
            yield AFS[0]
            local.scheduler.kill()

        with pytest.raises(ClusterLostError, match="lost the Dask scheduler"):
            list(cluster.recover_each(afs(), GRID))


def test_a_cancelled_task_is_not_taken_for_a_lost_scheduler(dask, tmp_path):
    def until_released():
        for _ in range(10 * PATIENCE):
            if (tmp_path / "released").exists():
                return
            time.sleep(0.1)

    with Cluster(dask.address) as cluster, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(cluster.call, until_released)
        keys = wait_for(lambda: [key for keys in dask.client.processing().values() for key in keys])
        dask.client.cancel([Future(key, dask.client) for key in keys], force=True)
        with pytest.raises(InputError, match="was cancelled"):
            waiting.result(PATIENCE)
        (tmp_path / "released").touch()
        assert cluster.recover(AFS[0], GRID).status == "recovered"


def test_a_task_compiles_under_the_lock_before_it_solves(monkeypatch):
    calls = []
    monkeypatch.setattr("wavemax_services.runtime.cluster._use_one_thread", lambda: None)
    monkeypatch.setattr("wavemax_stream.recovery.warm_up", lambda *arguments: calls.append(arguments))
    monkeypatch.setattr("wavemax_stream.recover", lambda *_, **__: calls.append("recover"))
    solve(AFS[0], GRID, {"method": "convex"})
    assert calls == [(GRID, "convex"), "recover"]


def test_a_cross_grid_is_integrated_on_the_cluster(dask, start_pipeline):
    chirp, jobs = lfm(32), free_endpoint()
    bank, sent = CrossGrid(chirp, dopplers=np.arange(-8, 9) / 32), transmit(chirp, seed=0)
    clustered = start_pipeline("--solvers=0", "--jobs", jobs, "--integrate=4", nodes=0)
    clustered.add(*WAVEMAX, "solve", "--jobs", jobs, "--scheduler", dask.address)
    with clustered.wait_ready(nodes=2).subscriber() as subscriber, clustered.sender() as sender:
        for seed in range(4):
            sender.send(add_noise(bank.ambiguity(sent), 40, seed), bank, intended=chirp)
        results = receive(subscriber, 4)
    assert [result.frames for result in results] == [1, 2, 3, 4]
    assert relative_error(sent, results[-1].waveform, bank) < 0.02


def test_recover_solves_a_files_stack_on_the_cluster(dask, plain, tmp_path):
    np.save(tmp_path / "stack.npy", AFS)
    tasks_before = dask.client.run(lambda dask_worker: dask_worker.state.executed_count)
    flags = ["--scheduler", dask.address, "--accuracy=1e-7", "-o", tmp_path / "out.npy"]
    run([*WAVEMAX, "recover", tmp_path / "stack.npy", *flags])

    tasks = dask.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(tasks.values()) - sum(tasks_before.values()) == len(AFS)
    assert worst_difference(plain, np.load(tmp_path / "out.npy")) < 1e-6


def test_a_pipeline_on_the_cluster_matches_a_plain_node_and_outlives_a_worker(dask, pipeline, start_pipeline):
    def send_all(to):
        with to.sender() as sender:
            for af in AFS:
                sender.send(af, GRID, stream="dask", options={"accuracy": 1e-7})

    with pipeline.subscriber("dask") as subscriber:
        send_all(pipeline)
        from_plain_node = [result.waveform for result in receive(subscriber, len(AFS))]

    victim, jobs = dask.add_worker(), free_endpoint()
    clustered = start_pipeline("--solvers=0", "--jobs", jobs, nodes=0)
    relay = clustered.add(*WAVEMAX, "solve", "--jobs", jobs, "--scheduler", dask.address)
    with clustered.wait_ready(nodes=3).subscriber() as subscriber:
        # Held first, so that it is sure to have work when it dies.
        victim.send_signal(signal.SIGSTOP)
        send_all(clustered)
        wait_for(lambda: dask.client.processing()[victim.address])
        victim.kill()
        results = receive(subscriber, len(AFS))

    assert [(result.seq, result.status) for result in results] == [(i, "recovered") for i in range(len(AFS))]
    assert worst_difference(from_plain_node, [result.waveform for result in results]) < 1e-6
    relay.terminate()
    assert relay.wait(PATIENCE) == 0
