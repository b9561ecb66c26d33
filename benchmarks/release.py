"""This checkout against an earlier commit of its own, taken in turns in fresh processes."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import show, timed

COMMIT = "99d7f2c"
_ROOT = Path(__file__).parents[1]
_ROUNDS = 5
# The difference of two whole runs, so that the fixed costs cancel.
_GENERATION = """
import sys, time, syconia

def cost(replicates):
    started = time.perf_counter()
    result = syconia.run("nicholson-bailey", size=int(sys.argv[1]), replicates=replicates, seed=1, jobs=1)
    return time.perf_counter() - started, result.events

cost(1000)
(short, few), (long, many) = cost(20_000), cost(1_020_000)
print(1e9 * (long - short) / (many - few))
"""


def _python(tree: Path, *words: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(tree / "src"), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output(
            [sys.executable, *words], cwd=folder, env=environment, stderr=subprocess.DEVNULL, text=True
        )


def _generation(size: int, tree: Path) -> float:
    return float(_python(tree, "-c", _GENERATION, str(size)))


def _command(line: str, tree: Path) -> float:
    return timed(lambda: _python(tree, "-m", "syconia", *line.split()))[0]


def release() -> None:
    tasks: dict[str, Callable[[Path], float]] = {
        "a Nicholson-Bailey generation at size 1, ns": partial(_generation, 1),
        "at size 100, ns": partial(_generation, 100),
        "the demo, s": partial(_command, "run fig-wasp-boundary"),
        "equilibria fig-wasp, s": partial(_command, "equilibria fig-wasp"),
        "--help, s": partial(_command, "--help"),
    }
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        rows = []
        for name, task in tasks.items():
            rounds = [(task(Path(earlier)), task(_ROOT)) for _ in range(_ROUNDS)]
            then, now = map(min, zip(*rounds, strict=True))
            rows.append([name, then, now, then / now])
    show(["", COMMIT, "now", "speed-up"], rows)
