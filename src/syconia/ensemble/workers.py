"""Run blocks through joblib: in threads, in processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import joblib
from joblib.externals.loky.backend import resource_tracker

from syconia.ensemble.request import Arrays, Block, Request, run_block
from syconia.errors import Notice, SyconiaError

Finished = tuple[Block, Arrays, float]
_CONNECT_SECONDS = 10


class _Cancelled(Exception):
    pass


class Workers:
    """Compiled engines release the GIL, so threads serve them and share one compilation. Agents need processes."""

    def __init__(self, jobs: int | None = None, cluster: str | None = None) -> None:
        self.client = _connect(cluster) if cluster else None
        threads = sum(self.client.nthreads().values()) if self.client else joblib.cpu_count()
        self.count = jobs or max(1, threads)

    def close(self) -> None:
        if self.client:
            self.client.close()

    @contextmanager
    def running(
        self, request: Request, blocks: Iterator[Block], progress: Callable[[Block, float], None]
    ) -> Iterator[Iterator[Finished]]:
        """Yield the results as they finish. On leaving, for any reason, no block is still being worked on here."""
        cancelled = threading.Event()
        busy = set[Block]()

        def in_thread(part: Request, block: Block) -> Finished:
            def tick(share: float) -> None:
                if cancelled.is_set():
                    raise _Cancelled
                progress(block, share)

            busy.add(block)
            try:
                tick(0)
                return run_block(part, block, tick)
            finally:
                busy.discard(block)

        task: Callable[[Request, Block], Finished] = partial(run_block, tick=_ignore)
        options: dict[str, Any]
        if self.client:
            options = {"backend": "dask", "client": self.client}
        elif request.engine == "agents" and self.count > 1:
            options = {"backend": "loky", "initializer": _serve, "initargs": (os.getpid(),)}
        else:
            options = {"backend": "threading"}
            task = in_thread
        # A cluster of one would otherwise run the work here.
        jobs = max(self.count, 2) if self.client else self.count
        with joblib.parallel_config(**options):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=jobs)
        results = None
        failures = _cluster_failures() if self.client else ()
        try:
            with _ctrl_c_held() if options["backend"] == "loky" else nullcontext():
                results = parallel(joblib.delayed(task)(request.only(block.points), block) for block in blocks)
            yield results
        except failures as error:
            fix = "check that its workers have this version of syconia, then repeat the command; finished work is kept"
            raise SyconiaError(f"the cluster failed ({type(error).__name__}: {error}); {fix}") from error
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
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _cluster_failures() -> tuple[type[BaseException], ...]:
    from distributed import KilledWorker

    return KilledWorker, CancelledError, ConnectionError, ImportError


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SyconiaError("a cluster needs Dask; install syconia with its `cluster` extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        fix = "check that a Dask scheduler is listening there, as in tcp://127.0.0.1:8786"
        raise SyconiaError(f"cannot reach the cluster at {address!r} ({error}); {fix}") from None
    if not client.nthreads():
        warnings.warn(f"The cluster at {address} has no workers yet. Waiting for one.", Notice, stacklevel=2)
        client.wait_for_workers(1)
    return client
