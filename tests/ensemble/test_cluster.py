"""Against a real Dask scheduler and worker processes, all on the loopback address."""

import _thread
import socket
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import mesa
import psutil
import pytest
from counted import arrivals
from distributed import Client, LocalCluster
from helpers import ROOT, logistic, one_species, run

import syconia


@contextmanager
def cluster_of(workers, **options):
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def wait_until(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


@contextmanager
def meanwhile(work):
    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        thread.join()


@pytest.mark.slow
def test_results_equal_the_local_ones_although_a_worker_is_killed(write):
    source = write((ROOT / "agents" / "prey_predators.py").read_text(), "mine.py")
    path = write(
        'model = "prey-refuge"\nuntil = 20\nreplicates = 120\n[agents]\nfile = "mine.py"\nclass = "PreyAndPredators"'
    )
    scenario = syconia.load(path)
    source.unlink()  # so the workers cannot be reading it from a shared disk
    with cluster_of(2) as (cluster, client):
        victim = psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values())))
        unfinished = []

        def kill_midway():
            wait_until(lambda: len(list(Path("out").glob("batches/*/*.npz"))) >= 2)
            victim.kill()
            unfinished.append(not Path("out/result.json").exists())

        remote = {"cluster": cluster.scheduler_address, "jobs": None}
        with meanwhile(kill_midway):
            agents = run(scenario, out="out", report=False, **remote)
        study = {"to": "N <= 50", "method": "simulate", "seed": 1, "progress": False}
        there, here = (syconia.passage("prey-refuge", **study, **where).to_dict() for where in (remote, {}))
    assert there == here
    assert unfinished == [True]
    assert agents.trajectories.equals(run(scenario).trajectories)


@pytest.mark.slow
def test_one_worker_of_one_thread_does_the_work_and_a_client_stays_open():
    class Where(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)

        def step(self):
            pass

        def counts(self):
            return {"N": psutil.Process().pid}

    with cluster_of(1) as (_, client):
        with pytest.warns(syconia.Notice):
            found = run(logistic(), agents=Where, until=1, replicates=3, cluster=client, jobs=None, max_count=1e9)
        assert set(found.outcomes["final N"]) == set(client.run(lambda: psutil.Process().pid).values())


def test_a_cluster_without_workers_says_so_until_one_joins():
    with (
        cluster_of(0, processes=False, protocol="tcp://") as (cluster, client),
        pytest.warns(syconia.Notice, match="has no workers") as said,
        meanwhile(lambda: wait_until(lambda: len(said)) and cluster.scale(1)),
    ):
        found = run(logistic(), until=1, replicates=50, cluster=client, jobs=None)
    assert found.summary.equals(run(logistic(), until=1, replicates=50).summary)


def endless(client):
    return run(one_species(1000, "1000", "N"), until=1e9, points=2, replicates=1, cluster=client, jobs=None)


def test_losing_every_worker_is_said_and_ctrl_c_stops_the_work(monkeypatch):
    monkeypatch.setattr("syconia.ensemble.cluster._GRACE_SECONDS", 0)
    with cluster_of(1, processes=False, protocol="tcp://") as (cluster, client):

        def is_busy():
            return any(worker.state.executing_count for worker in list(cluster.workers.values()))

        def leave_then_return_then_interrupt():
            wait_until(is_busy)
            gone = next(iter(cluster.workers.values()))
            cluster.scale(0)
            wait_until(lambda: any("has no workers" in str(notice.message) for notice in said), 30)
            cluster.scale(1)
            wait_until(lambda: gone not in cluster.workers.values() and is_busy())
            _thread.interrupt_main()

        with (
            pytest.warns(syconia.Notice, match="has no workers") as said,
            pytest.raises(KeyboardInterrupt),
            meanwhile(leave_then_return_then_interrupt),
        ):
            endless(client)
        assert wait_until(lambda: not is_busy(), 20)


def test_a_worker_with_another_version_is_refused_by_name():
    with cluster_of(1, processes=False, protocol="tcp://") as (cluster, client):
        cluster.workers[0].syconia_version = "syconia 0.0.1"
        with pytest.raises(syconia.SyconiaError, match=r"the worker 0 at tcp://127.* has syconia 0\.0\.1, but this is"):
            run(logistic(), until=1, replicates=5, cluster=client)


def test_an_unreachable_cluster_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("syconia.ensemble.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(syconia.SyconiaError, match="cannot reach the cluster"):
            run("commensalism", cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.slow
def test_a_fit_and_a_likelihood_equal_the_local_ones():
    settings = {"data": {"t": [1, 2, 3], "count": [4, 2, 5]}, "origin": 0, "seed": 1}
    with cluster_of(2) as (_, client):
        for study, more in ((syconia.likelihood, {}), (syconia.fit, {"iterations": 50, "compare": False})):
            there, here = (study(arrivals(), **settings, **more, **own) for own in ({"cluster": client}, {"jobs": 1}))
            assert there.log_likelihood == here.log_likelihood
            assert there.predictions.equals(here.predictions)
