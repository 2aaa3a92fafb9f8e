"""Where work runs: inline, or on joblib's threads, processes or Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import Any, Self

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from .._functions.base import Function
from .._input.parameters import is_int
from .progress import Progress
from .queries import Task

# joblib looks for results every 10 ms, so less work than this is quicker inline.
_WORTH_THREADS = 0.015


class _SerialBlas:
    """Holds BLAS to one thread for as long as any fit asks for it.

    The limit is the whole process's. Fits that overlap must share one, or the
    last to end would restore the limit of the first and leave it for good.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            # Finding the libraries takes longer than a small fit.
            self._controller = self._controller or ThreadpoolController()
            if not self._holders:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.restore_original_limits()


_serial_blas = _SerialBlas()


def _perform(f: Function, task: Task) -> Any:
    return task(f)


class Workers:
    """The workers of one fit. A context manager, which holds joblib's pools open."""

    def __init__(self, n_jobs: int | None, verbose: int = 0) -> None:
        if n_jobs is not None and (not is_int(n_jobs) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or a non-zero int; got {n_jobs!r}.")
        self.n_jobs: int = effective_n_jobs(n_jobs)
        self.progress = Progress(verbose)
        self._stack = ExitStack()
        self._pools: dict[bool, Parallel] = {}
        self._scattered: dict[Function, Any] = {}

    def __enter__(self) -> Self:
        # glibc hands freed memory back, to be faulted in again for the next tile,
        # until it has once freed a block much larger than a tile. This is that block.
        np.empty(2**24, dtype=np.uint8)
        self._stack.callback(self.progress.close)
        self._stack.callback(self._scattered.clear)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def map(self, func: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
        """Run NumPy work in this process, on threads if it proves long enough."""
        results: list[Any] = []
        # With one BLAS thread for each of ours, cores are not oversubscribed and
        # sums round the same way for every n_jobs.
        with self.numpy_work():
            start = perf_counter()
            for done, piece in enumerate(pieces, 1):
                results.append(func(piece))
                self.progress.tick(done, len(pieces))
                left = len(pieces) - done
                time_left = (perf_counter() - start) / done * left
                if self.n_jobs > 1 and left > 1 and time_left > _WORTH_THREADS:
                    # From the end, where a round has its longest tasks.
                    calls = (delayed(func)(piece) for piece in pieces[: done - 1 : -1])
                    rest = self._collect(
                        self._pool(local=True)(calls), len(pieces), done
                    )
                    return results + rest[::-1]
        return results

    def numpy_work(self) -> Any:
        """Return a context in which BLAS leaves the cores to our threads."""
        return _serial_blas()

    def run(self, jobs: list[tuple[Function, Task]], slow: bool) -> list[Any]:
        """Run a round. `slow` work, a user's callable, is never kept inline."""
        backend, _ = get_active_backend(prefer=None if slow else "threads")
        on_threads = getattr(backend, "uses_threads", False)
        client = getattr(backend, "client", None)
        inline = self.n_jobs == 1 and client is None
        if not slow and (inline or on_threads):
            return self.map(lambda job: _perform(*job), jobs)
        if inline:
            return self._collect((task(f) for f, task in jobs), len(jobs))
        calls = [delayed(_perform)(self._share(f, client), task) for f, task in jobs]
        with ExitStack() as stack:
            if on_threads:
                stack.enter_context(self.numpy_work())
            return self._collect(self._pool(local=False)(calls), len(jobs))

    def _share(self, f: Function, client: Any) -> Any:
        """Send f to each Dask worker once. joblib would send it with every task."""
        if client is None:
            return f
        if f not in self._scattered:
            [self._scattered[f]] = client.scatter([f], broadcast=True, hash=False)
        return self._scattered[f]

    def _pool(self, local: bool) -> Parallel:
        if local not in self._pools:
            pool = Parallel(
                # n_jobs may count the cores of a whole cluster.
                min(self.n_jobs, cpu_count()) if local else self.n_jobs,
                backend="threading" if local else None,
                batch_size=1,
                pre_dispatch="all",
                return_as="generator" if self.progress.shown and local else "list",
            )
            self._pools[local] = self._stack.enter_context(pool)
        return self._pools[local]

    def _collect(self, coming: Any, total: int, done: int = 0) -> list[Any]:
        results = []
        for result in coming:
            results.append(result)
            self.progress.tick(done + len(results), total)
        return results
