"""Run blocks: through joblib in threads or processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.backend import resource_tracker

from syconia import portable
from syconia.engines.interface import Cancelled, Tick
from syconia.ensemble.cluster import Cluster
from syconia.ensemble.request import Block, Finished, Request, run_block

_MOST_ON_WINDOWS = 60  # processes that it can wait for at once


def ignore(share: float) -> None:
    pass


class Task(NamedTuple):
    work: Callable[[Tick], Any]
    progress: Tick = ignore


class Workers:
    """Compiled engines release the GIL, so threads serve them and share one compilation. Agents need processes."""

    def __init__(self, jobs: int | None = None, cluster: Any = None) -> None:
        self._jobs = jobs
        self._cluster = Cluster(cluster) if cluster else None

    @property
    def count(self) -> int:
        if self._jobs:
            return self._jobs
        return max(1, self._cluster.threads()) if self._cluster else int(joblib.cpu_count())

    def close(self) -> None:
        if self._cluster:
            self._cluster.close()

    def running(
        self, request: Request, blocks: Iterator[Block], progress: Callable[[Block, float], None]
    ) -> AbstractContextManager[Iterator[Finished]]:
        """Yield the results as they finish. On leaving, for any reason, the work that is left is cancelled."""
        tasks = (
            Task(partial(run_block, request.only(block.points), block), partial(progress, block)) for block in blocks
        )
        return self.doing(tasks, in_processes=request.engine == "agents")

    def doing(self, tasks: Iterator[Task], in_processes: bool) -> AbstractContextManager[Iterator[Any]]:
        """Likewise for any work. Only a task that runs in a thread reports its progress."""
        if self._cluster:
            return closing(self._cluster.results((task.work for task in tasks), self._jobs))
        return self._locally(tasks, in_processes and self.count > 1)

    def in_order(
        self, tasks: Sequence[Task], in_processes: bool, on_result: Callable[[Any], object] | None = None
    ) -> list[Any]:
        """The result of each task. `on_result` sees each as it comes."""
        numbered = (Task(partial(_numbered, number, task.work), task.progress) for number, task in enumerate(tasks))
        results = [None] * len(tasks)
        with self.doing(numbered, in_processes) as finished:
            for number, result in finished:
                results[number] = result
                if on_result:
                    on_result(result)
        return results

    @contextmanager
    def _locally(self, tasks: Iterator[Task], in_processes: bool) -> Iterator[Iterator[Any]]:
        cancelled = threading.Event()
        busy = set[int]()

        def in_thread(task: Task) -> Any:
            def tick(share: float) -> None:
                if cancelled.is_set():
                    raise Cancelled
                task.progress(share)

            busy.add(id(task))
            try:
                tick(0)
                return task.work(tick)
            finally:
                busy.discard(id(task))

        options: dict[str, Any] = {"backend": "threading"}
        calls = (joblib.delayed(in_thread)(task) for task in tasks)
        jobs = self.count
        if in_processes:
            options = {"backend": "loky", "initializer": _serve, "initargs": (os.getpid(),)}
            calls = (joblib.delayed(task.work)(ignore) for task in tasks)
            if portable.WINDOWS:
                jobs = min(jobs, _MOST_ON_WINDOWS)
        with joblib.parallel_config(**options):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=jobs)
        results = None
        try:
            with _ctrl_c_held() if in_processes else nullcontext():
                results = parallel(calls)
            yield results
        finally:
            cancelled.set()
            if results is not None:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # joblib remarks on the results that go unused
                    results.close()
            while busy:
                time.sleep(0.005)


def _numbered(number: int, work: Callable[[Tick], Any], tick: Tick) -> tuple[int, Any]:
    return number, work(tick)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Processes started here inherit the hold, so that Ctrl-C cannot break into their imports with a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for tracker in (resource_tracker, multiprocessing.resource_tracker):
        tracker.ensure_running()  # starting one would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Start a worker process: leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # an agent's print() must not end up inside the JSON

    def follow() -> None:
        import psutil  # on Windows, os.getppid() goes on naming a parent that has gone

        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
