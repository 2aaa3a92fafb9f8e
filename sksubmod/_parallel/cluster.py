"""Runs rounds on a Dask cluster, whose workers may come and go."""

import uuid
from contextlib import suppress
from functools import partial
from typing import Any, cast

from .._functions.base import Function
from .process import Settings, serial_blas
from .queries import Task


def inside_a_worker() -> bool:
    """Tell whether this thread is running a task of a cluster."""
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _perform(name: str, settings: Settings, task: Task) -> Any:
    from distributed import get_worker

    with serial_blas():
        return settings.call(task, cast(Any, get_worker().plugins[name]).f)


class Cluster:
    """Sends each set function to each worker once.

    It travels as a worker plugin. The scheduler hands those to workers that join, and
    unlike scattered data they are neither lost with a worker nor dropped as spare.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self._names: dict[Function, str] = {}

    def run(self, jobs: list[tuple[Function, Task]], settings: Settings) -> list[Any]:
        from distributed import rejoin, secede

        submit = partial(self.client.submit, _perform, pure=False)
        futures = [submit(self._share(f), settings, task) for f, task in jobs]
        # A task that waits for others must not hold the thread that they need.
        if waiting := inside_a_worker():
            secede()
        try:
            return self.client.gather(futures)
        except BaseException:
            self.client.cancel(futures)
            raise
        finally:
            if waiting:
                rejoin()

    def _share(self, f: Function) -> str:
        from distributed import WorkerPlugin

        if f not in self._names:
            self._names[f] = name = f"sksubmod-{uuid.uuid4().hex}"
            plugin: Any = WorkerPlugin()
            plugin.f = f
            try:
                self.client.register_plugin(plugin, name)
            except OSError:  # a worker was lost just then
                self.client.register_plugin(plugin, name)
        return self._names[f]

    def close(self) -> None:
        for name in self._names.values():
            with suppress(OSError):
                self.client.unregister_worker_plugin(name)
        self._names.clear()
