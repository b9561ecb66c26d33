"""Run blocks as Dask's own futures, on workers that may join, leave or die at any time."""

from __future__ import annotations

import math
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from syconia.engines.interface import Tick
from syconia.errors import Notice, SyconiaError

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 0.5  # between looks at the workers
_GRACE_SECONDS = 2  # for a worker to be replaced, before its absence is mentioned
_REMINDER_SECONDS = 60


class Cluster:
    """From an address, a cluster object or a `Client`. A client that was given is left open."""

    def __init__(self, given: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SyconiaError("a cluster needs Dask; install syconia with its `cluster` extra") from None
        self._ours = not isinstance(given, Client)
        self.address = str(getattr(given, "scheduler_address", given) if self._ours else given.scheduler)
        try:
            self._client = Client(self.address, timeout=_CONNECT_SECONDS, set_as_default=False) if self._ours else given
        except (OSError, ValueError) as error:
            fix = "check that a Dask scheduler is listening there, as in tcp://127.0.0.1:8786"
            raise SyconiaError(f"cannot reach the cluster at {self.address!r} ({error}); {fix}") from None
        if self._client.status != "running":
            raise SyconiaError("the Dask client is closed; create a new one")
        self.address = self._client.scheduler.address
        self._identify, self._task = _portable()
        self._version = self._identify()
        self._threads = 0
        self._looked = -math.inf
        self._next_reminder: float | None = time.monotonic()

    def close(self) -> None:
        if self._ours:
            self._client.close()

    def threads(self) -> int:
        now = time.monotonic()
        if now - self._looked >= _LOOK_SECONDS:
            with self._failing():
                self._threads = sum(self._client.nthreads().values())
            self._looked = now
            self._mention_if_empty(now)
        return self._threads

    def _mention_if_empty(self, now: float) -> None:
        if self._threads:
            self._next_reminder = None
        elif self._next_reminder is None:
            self._next_reminder = now + _GRACE_SECONDS
        elif now >= self._next_reminder:
            self._next_reminder = now + _REMINDER_SECONDS
            said = f"The cluster at {self.address} has no workers at {time.strftime('%H:%M:%S')}. Waiting for one"
            warnings.warn(f"{said}; Ctrl-C stops, and finished work is kept.", Notice, stacklevel=2)

    def results(self, tasks: Iterator[Callable[[Tick], Any]], most: int | None) -> Generator[Any, None, None]:
        """At `most` so many tasks are under way, or else one more than the threads that the cluster has by then."""
        pending: set[Any] = set()
        news = threading.Event()  # Dask's own `wait` needs a default client
        try:
            while True:
                threads = self.threads()
                with self._failing():
                    for task in islice(tasks, max(0, (most or threads + 1) - len(pending))):
                        # As bytes, so that a worker of another version can refuse it without failing to read it.
                        work = pickle.dumps(task)
                        future = self._client.submit(self._task, work, self._version, pure=False)
                        future.add_done_callback(lambda _: news.set())
                        pending.add(future)
                    if not pending:
                        return
                    news.wait(_LOOK_SECONDS)
                    news.clear()
                    done = [future for future in pending if future.done()]
                    answers = [future.result() for future in done]
                pending.difference_update(done)
                yield from map(self._accepted, answers)
        finally:
            with suppress(Exception):  # the scheduler may be what failed
                self._client.cancel(list(pending))

    def _accepted(self, answer: tuple[str, str, Any]) -> Any:
        worker, version, finished = answer
        if finished is None:
            raise SyconiaError(
                f"the worker {worker} has {version}, but this is {self._version}; install the same version there, "
                "then repeat the command; finished work is kept"
            )
        return finished

    @contextmanager
    def _failing(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except Exception as error:
            # A closed client raises different classes in different versions of Dask.
            is_dasks = isinstance(error, KilledWorker | CancelledError | OSError | ImportError)
            if not is_dasks and self._client.status == "running":
                raise
            fix = "check its scheduler and its workers' memory, then repeat the command; finished work is kept"
            raise SyconiaError(
                f"the cluster at {self.address} failed ({type(error).__name__}: {error}); {fix}"
            ) from error


def _portable() -> tuple[Callable[[], str], Callable[[bytes, str], Any]]:
    """Nested functions are sent whole, so these run on a worker that has another syconia, or none."""

    def identify() -> str:
        """The number alone does not tell two commits apart."""
        import hashlib
        from importlib import metadata, util
        from pathlib import Path

        spec = util.find_spec("syconia")
        if spec is None or spec.origin is None:
            return "no syconia"
        root, digest = Path(spec.origin).parent, hashlib.sha256()
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            if not name.startswith("papers/"):
                digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
        return f"syconia {metadata.version('syconia')} (code {digest.hexdigest()[:8]})"

    def task(work: bytes, expected: str) -> tuple[str, str, Any]:
        import pickle

        from distributed import get_worker

        worker = get_worker()
        if "syconia_version" not in vars(worker):
            worker.syconia_version = identify()
        name = worker.address if worker.name == worker.address else f"{worker.name} at {worker.address}"
        if worker.syconia_version != expected:
            return name, worker.syconia_version, None
        from syconia.engines.interface import Cancelled

        state = worker.state.tasks[worker.get_current_task()]

        def tick(share: float) -> None:
            # Dask cannot stop a thread, but marks its task, even if the client died.
            if state.state == "cancelled" or worker.status.name in ("closing", "closed"):
                raise Cancelled

        try:
            return name, expected, pickle.loads(work)(tick)
        except Cancelled:
            from distributed import Reschedule

            raise Reschedule from None  # in case it was wanted again at the last moment

    return identify, task
