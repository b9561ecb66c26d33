"""Against a real Dask scheduler and two worker processes, all on the loopback address."""

import socket
import threading
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import ROOT, run

import syconia


def test_results_equal_the_local_ones_although_a_worker_is_killed(write):
    source = write((ROOT / "agents" / "prey_predators.py").read_text(), "mine.py")
    path = write(
        'model = "prey-refuge"\nuntil = 20\nreplicates = 120\n[agents]\nfile = "mine.py"\nclass = "PreyAndPredators"'
    )
    scenario = syconia.load(path)
    source.unlink()  # so the workers cannot be reading it from a shared disk
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as cluster:
        with Client(cluster, set_as_default=False) as client:
            victim = psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values())))
        unfinished = []

        def kill_midway():
            deadline = time.monotonic() + 90
            while len(list(Path("out").glob("batches/*/*.npz"))) < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
            victim.kill()
            unfinished.append(not Path("out/result.json").exists())

        killer = threading.Thread(target=kill_midway)
        killer.start()
        remote = {"cluster": cluster.scheduler_address, "jobs": None}
        agents = run(scenario, out="out", report=False, **remote)
        killer.join()
        study = {"to": "N <= 50", "method": "simulate", "seed": 1, "progress": False}
        assert (
            syconia.passage("prey-refuge", **study, **remote).to_dict()
            == syconia.passage("prey-refuge", **study).to_dict()
        )
    assert unfinished == [True]
    assert agents.trajectories.equals(run(scenario).trajectories)


def test_an_unreachable_cluster_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("syconia.ensemble.workers._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(syconia.SyconiaError, match="cannot reach the cluster"):
            run("commensalism", cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
