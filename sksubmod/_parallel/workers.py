"""Where work runs: inline, or on joblib's threads, processes or Dask cluster."""

import itertools
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from time import perf_counter
from typing import Any, Self

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import SequentialBackend, get_active_backend

from .._functions.base import Function
from .._input.parameters import check_int, is_int
from .cluster import Cluster, inside_a_worker
from .process import Settings, serial_blas
from .queries import Task

# joblib looks for results every 10 ms, and a pool takes as long to start and to end. So
# less work than this, in seconds, is quicker inline.
_WORTH_THREADS = 0.05
# If this many pieces take less than that, each is quicker done than handed over.
_MOST_PIECES = 150


class Workers:
    """The workers of one fit. A context manager, which holds joblib's pools open.

    `built_in` says that the fit runs none of the user's code. Without `n_jobs`, it then
    takes the threads that BLAS would have taken.
    """

    def __init__(
        self, n_jobs: int | None, verbose: int = 0, built_in: bool = False
    ) -> None:
        if n_jobs is not None and (not is_int(n_jobs) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None or a non-zero int; got {n_jobs!r}.")
        backend, default = get_active_backend()
        client = getattr(backend, "client", None)
        # A fit that is itself a task of a cluster has its share of that already.
        self._nested = client is not None and inside_a_worker()
        unasked = 1 if self._nested else default or (-1 if client else 1)
        self._n_jobs = count = n_jobs or unasked
        self._cluster = Cluster(client) if client and self._n_jobs != 1 else None
        # Not joblib's count for processes, which is 1 in a daemon.
        self._n_threads = count if count > 0 else max(cpu_count() + 1 + count, 1)
        # In a thread of joblib's, BLAS has no limit but the cores are shared out.
        in_thread = threading.current_thread().name != "MainThread"
        shared = backend.nesting_level and in_thread
        if built_in and not (n_jobs or default or client or shared):
            self._n_threads = min(serial_blas.n_allowed(), cpu_count())
        if isinstance(backend, SequentialBackend):
            self._n_jobs = self._n_threads = 1
        self.progress = Progress(verbose)
        self._settings = Settings()
        self._stack = ExitStack()
        self._pools: dict[bool, Parallel] = {}

    @property
    def n_callers(self) -> int:
        """How many can call a user's function at once, at this moment."""
        if self._cluster is not None:
            return int(sum(self._cluster.client.nthreads().values()))
        return int(effective_n_jobs(self._n_jobs))

    def __enter__(self) -> Self:
        # glibc hands freed memory back, to be faulted in again for the next tile,
        # until it has once freed a block much larger than a tile. This is that block.
        np.empty(2**24, dtype=np.uint8)
        self._stack.callback(self.progress.close)
        if self._cluster is not None:
            self._stack.callback(self._cluster.close)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def map(self, func: Any, pieces: Sequence[Any], small: bool = False) -> list[Any]:
        """Run NumPy work in this process, on threads if it proves long enough."""
        results: list[Any] = []
        worth = _WORTH_THREADS * (10 if small else 1)  # which threads hardly speed up
        # With one BLAS thread for each of ours, cores are not oversubscribed and
        # sums round the same way for every n_jobs.
        with self.numpy_work():
            start = perf_counter()
            for done, piece in enumerate(pieces, 1):
                results.append(func(piece))
                self.progress.tick(done, len(pieces))
                left = len(pieces) - done
                ahead = (perf_counter() - start) / done * min(left, _MOST_PIECES)
                if self._n_threads > 1 and left > 1 and ahead > worth:
                    # From the end, where a round has its longest tasks.
                    call = delayed(self._settings.call)
                    calls = (call(func, piece) for piece in pieces[: done - 1 : -1])
                    coming = self._pool(local=True)(calls)
                    return results + self._collect(coming, len(pieces), done)[::-1]
        return results

    def numpy_work(self) -> Any:
        """Return a context in which BLAS leaves the cores to our threads."""
        return serial_blas()

    def run(self, jobs: list[tuple[Function, Task]]) -> list[Any]:
        """Run a round of a set function: on threads, unless a back end is named."""
        backend, _ = get_active_backend(prefer="threads")
        if self._n_jobs == 1 or self._nested or getattr(backend, "uses_threads", False):
            small = all(f.is_small for f, _ in jobs)
            return self.map(lambda job: job[1](job[0]), jobs, small)
        return self._send(jobs)

    def evaluate(self, batches: list[tuple[Function, list[Any]]]) -> list[Any]:
        """Run a round of a user's callable, a batch of sets to each worker."""
        jobs = [(f, Task("evaluate", batch)) for f, batch in batches]
        if self._cluster is None and self.n_callers == 1:
            return self._collect((task(f) for f, task in jobs), len(jobs))
        if not getattr(get_active_backend()[0], "uses_threads", False):
            return self._send(jobs)
        # A thread cannot be killed, so it looks between two calls whether to stop.
        over = threading.Event()
        going = partial(itertools.takewhile, lambda _: not over.is_set())
        jobs = [(f, Task("evaluate", going(batch))) for f, batch in batches]
        try:
            with self.numpy_work():
                return self._send(jobs)
        finally:
            over.set()

    def call(self, calls: Sequence[Callable[[], Any]]) -> list[Any]:
        """Run and count whole fits, on processes unless a back end is named."""
        # Only some back ends can hand over results as they come.
        streams = get_active_backend()[0].supports_return_generator
        pool = Parallel(self._n_jobs, return_as="generator" if streams else "list")
        results = []
        for result in pool(delayed(self._settings.call)(call) for call in calls):
            results.append(result)
            self.progress.advance(1)
        return results

    def _send(self, jobs: list[tuple[Function, Task]]) -> list[Any]:
        if self._cluster is not None:
            return self._collect(self._cluster.run(jobs, self._settings), len(jobs))
        calls = [delayed(self._settings.call)(task, f) for f, task in jobs]
        return self._collect(self._pool(local=False)(calls), len(jobs))

    def _pool(self, local: bool) -> Parallel:
        if local not in self._pools:
            # n_jobs may count the cores of a whole cluster.
            count = min(self._n_threads, cpu_count()) if local else self._n_jobs
            backend = "threading" if local else None
            output = "generator" if self.progress.shown and local else "list"
            pool = Parallel(count, backend, output, batch_size=1, pre_dispatch="all")
            self._pools[local] = self._stack.enter_context(pool)
        return self._pools[local]

    def _collect(self, coming: Any, total: int, done: int = 0) -> list[Any]:
        results = []
        for result in coming:
            results.append(result)
            self.progress.tick(done + len(results), total)
        return results


class Progress:
    """Shows items, round and value, and how far the current piece of work is."""

    def __init__(self, verbose: int) -> None:
        if not isinstance(verbose, bool):
            check_int("verbose", verbose, 0)
        self.shown = bool(verbose)
        self._bar: Any = None
        self._standing = "set-up"

    def start(self, total: int, unit: str = "items") -> None:
        if self.shown:
            from tqdm import tqdm

            form = "{l_bar}{bar}| {n}/{total} {unit} [{elapsed}{postfix}]"
            style = {"desc": "Selecting", "postfix": self._standing, "bar_format": form}
            self._bar = tqdm(total=total, unit=unit, miniters=0, **style)

    def tick(self, done: int, total: int) -> None:
        self._show(f"{self._standing}, task {done}/{total}", 0)

    def advance(self, count: int) -> None:
        self._standing = ""
        self._show(self._standing, count)

    def end_round(self, number: int, n_selected: int, value: float) -> None:
        if self._bar is not None:
            self._standing = f"round={number}, value={value:.6g}"
            self._show(self._standing, n_selected - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._show(self._standing, 0)
            self._bar.close()

    def _show(self, text: str, new_items: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(new_items)
