"""Workers, memory and responsiveness."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import time
from statistics import median

from benchmarks.measuring import run, show, timed

COMMAND = [sys.executable, "-m", "syconia"]


def workers() -> None:
    def seconds(jobs: int) -> float:
        return timed(lambda: run("commensalism", size=200, replicates=1500, jobs=jobs))[0]

    run("commensalism", size=200, replicates=32)
    rounds = [(seconds(1), seconds(2)) for _ in range(3)]
    show(
        ["one worker, s", "two workers, s", "speed-up"],
        [[*map(median, zip(*rounds, strict=True)), median(a / b for a, b in rounds)]],
    )


def command(*words: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a whole command."""
    with tempfile.TemporaryDirectory() as folder:
        started, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(
            [*COMMAND, *map(str, words)], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            # The kernel's own maximum would include this process's memory, which the child starts from.
            with open(f"/proc/{process.pid}/status") as status:
                marks = [int(line.split()[1]) / 1000 for line in status if line.startswith("VmHWM")]
            peak = marks[0] if marks else peak
            time.sleep(0.005)
        if process.wait():
            raise RuntimeError(f"syconia {words} failed")
        return time.perf_counter() - started, peak


def memory() -> None:
    short = {n: command("run", "prey-refuge", "--until", 1, "--replicates", n) for n in (10**5, 10**6, 10**7)}
    agents = {
        n: command(
            "run", "commensalism", "--until", 8, "--engine", "agents", "--jobs", 1, "--replicates", n, "--no-report"
        )
        for n in (50, 500)
    }
    rows = []
    for kind, results in (("short", short), ("agent", agents)):
        for n, (seconds, megabytes) in results.items():
            fewer = results.get(n // 10)
            rows.append(
                [f"{n:,} {kind}", seconds, megabytes, *((seconds / fewer[0], megabytes / fewer[1]) if fewer else "--")]
            )
    show(["replicates", "s", "peak MB", "time over a tenth as many", "memory over a tenth as many"], rows)


def _interruption(engine: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = ["run", "commensalism", "--engine", engine, "--until", "1e12", "--replicates", "2"]
        process = subprocess.Popen([*COMMAND, *words], cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True)
        time.sleep(8)
        os.killpg(process.pid, signal.SIGINT)
        return timed(process.wait)[0]


def responsiveness() -> None:
    show(["Ctrl-C in one long replicate", "s"], [[name, _interruption(name)] for name in ("gillespie", "agents")])
