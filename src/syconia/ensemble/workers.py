"""Run blocks: through joblib in threads or processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import joblib
from joblib.externals.loky.backend import resource_tracker

from syconia import portable
from syconia.engines.interface import Cancelled
from syconia.ensemble.cluster import Cluster
from syconia.ensemble.request import Block, Finished, Request, run_block

_MOST_ON_WINDOWS = 60  # processes that it can wait for at once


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
        if self._cluster:
            return closing(self._cluster.results(request, blocks, self._jobs))
        return self._locally(request, blocks, progress)

    @contextmanager
    def _locally(
        self, request: Request, blocks: Iterator[Block], progress: Callable[[Block, float], None]
    ) -> Iterator[Iterator[Finished]]:
        cancelled = threading.Event()
        busy = set[Block]()

        def in_thread(part: Request, block: Block) -> Finished:
            def tick(share: float) -> None:
                if cancelled.is_set():
                    raise Cancelled
                progress(block, share)

            busy.add(block)
            try:
                tick(0)
                return run_block(part, block, tick)
            finally:
                busy.discard(block)

        task: Callable[[Request, Block], Finished] = partial(run_block, tick=_ignore)
        options: dict[str, Any]
        jobs = self.count
        if request.engine == "agents" and self.count > 1:
            options = {"backend": "loky", "initializer": _serve, "initargs": (os.getpid(),)}
            if portable.WINDOWS:
                jobs = min(jobs, _MOST_ON_WINDOWS)
        else:
            options = {"backend": "threading"}
            task = in_thread
        with joblib.parallel_config(**options):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=jobs)
        results = None
        try:
            with _ctrl_c_held() if options["backend"] == "loky" else nullcontext():
                results = parallel(joblib.delayed(task)(request.only(block.points), block) for block in blocks)
            yield results
        finally:
            cancelled.set()
            if results is not None:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # joblib remarks on the results that go unused
                    results.close()
            while busy:
                time.sleep(0.005)


def _ignore(share: float) -> None:
    pass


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
