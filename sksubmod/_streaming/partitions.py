"""Works on a Dask collection where its partitions live."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn import config_context, get_config

from .._arrays import strips
from .._input.containers import is_dask, join_rows, length, take_rows
from .._input.mixed import LEVELLED
from .._input.parameters import check_length, warn
from .._input.schema import (
    Schema,
    columns_of,
    is_numeric,
    merge_schemas,
    without_levels,
)
from .._parallel.cluster import inside_a_worker
from .._parallel.process import serial_blas
from .._typing import TableLike
from .plan import FAN_IN, Plan, Summary

#: A partition of X with its y and weights, or the task that gives those three.
Piece: TypeAlias = Any


class _Part(NamedTuple):
    summary: Summary
    schema: Schema
    #: Each way in which one of its partitions was read.
    readings: frozenset[Any]


class _CutElsewhereError(Exception):
    """The partitions of y or of the weights are not as long as those of X."""


def as_task(func: Callable[..., Any], *shared: Any) -> Callable[..., Any]:
    """Return a lazy `func`, whose first arguments are `shared` by all its tasks."""
    from dask import delayed

    context = delayed((get_config(), func, shared), traverse=False)
    return partial(delayed(_call, pure=False), context)


def _call(context: Any, *args: Any) -> Any:
    config, func, shared = context
    with config_context(**config), serial_blas():
        return func(*shared, *args)


def cluster_client() -> Any:
    """Return the client on which Dask would compute, or None if it would use none."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def as_they_come(tasks: list[Any]) -> Iterator[Any]:
    """Yield the results of some tasks, in any order.

    `dask.compute` would leave them on the workers, and at last load them all at once.
    """
    import dask

    # A task that waits must give up its thread, which only `dask.compute` does.
    if (client := cluster_client()) is None or inside_a_worker():
        yield from dask.compute(*tasks)
        return
    from distributed import as_completed

    futures = client.compute(tasks)
    try:
        for future in as_completed(futures, client.loop):
            yield future.result()
            future.release()
    finally:
        client.cancel(futures)


def summarize_pieces(plan: Plan, pieces: list[Piece]) -> tuple[Summary, Schema]:
    """Summarize each partition, merge the summaries in a tree, and fetch the last."""
    summary, schema, readings = _tree(plan, pieces)
    if len(readings) > 1 and not summary.get("complete", True):
        # Rows were dropped by distances that the whole table does not bear out.
        plan = replace(plan, schema=without_levels(schema))
        summary, schema, _ = _tree(plan, pieces)
    return summary, schema


def _tree(plan: Plan, pieces: list[Piece]) -> _Part:
    leaf, merge = as_task(_leaf, plan), as_task(_merge, plan)
    # Seeds follow the place in the tree, so a part that is computed again is the same.
    level, depth = [leaf(i, piece) for i, piece in enumerate(pieces)], 0
    while len(level) > 1:
        depth += 1
        groups = strips(len(level), FAN_IN)
        level = [merge((i, depth), *level[group]) for i, group in enumerate(groups)]
    if (part := level[0].compute()) is None:
        raise ValueError("X has no rows.")
    return part


def _leaf(plan: Plan, number: int, piece: Piece) -> _Part | None:
    if not length(piece[0]):
        return None
    rows, schema = plan.read(*piece)
    summary = replace(plan, schema=schema).summarize([rows], (number, 0))
    reading = is_numeric(schema), *columns_of(schema, *LEVELLED)
    return _Part(summary, schema, frozenset([reading]))


def _merge(plan: Plan, place: tuple[int, int], *parts: _Part | None) -> _Part | None:
    if not (filled := [part for part in parts if part is not None]):
        return None
    summaries, schemas, readings = zip(*filled, strict=True)
    schema = reduce(merge_schemas, schemas)
    summary = replace(plan, schema=schema).summarize(summaries, place)
    return _Part(summary, schema, frozenset().union(*readings))


def _is_array(X: TableLike) -> bool:
    """Tell a Dask array by its class, since a frame has its columns as attributes."""
    return hasattr(type(X), "rechunk")


def _partitions(X: TableLike, together: bool = False) -> list[Any]:
    """Return the lazy partitions, each with all the columns.

    Dask optimizes each collection on its own. Those that go `together` are left as they
    are, so that they share a shuffle, whose order differs from one run to the next.
    """
    X = X.rechunk({1: -1}) if X.ndim == 2 and _is_array(X) else X
    parts = X.to_delayed(optimize_graph=not together)
    return list(np.ravel(parts)) if _is_array(X) else parts


def _warn_of_shuffles(X: TableLike, *columns: Any) -> None:
    """Warn unless all come from the same shuffles, as the names of their tasks show."""

    def shuffles(table: Any) -> set[str]:
        graph = table.__dask_graph__() if is_dask(table) else ()
        names = {str(key[0] if isinstance(key, tuple) else key) for key in graph}
        return {n for n in names if n.startswith(("diskshuffle-", "shuffle-barrier-"))}

    others = [c for c in columns if is_dask(c) or _has_rows(c)]
    if others and any(shuffles(c) != shuffles(X) for c in others):
        warn(
            "X and y, or the weights, do not come from the same Dask shuffle or merge, "
            "so their rows may be in different orders. Pass them as columns of one "
            "Dask frame, or persist that frame before you convert or compute any."
        )


def gather(*tables: Any) -> tuple[Any, ...]:
    """Bring the Dask collections among some tables into memory, all in one run."""
    if not (n_lazy := sum(map(is_dask, tables))):
        return tables
    import dask

    _warn_of_shuffles(*tables)
    lazy = [_partitions(t, n_lazy > 1) if is_dask(t) else [] for t in tables]
    parts = dask.compute(*lazy)
    return tuple(join_rows(p) if p else t for t, p in zip(tables, parts, strict=True))


def over_partitions(
    run: Callable[[list[Any]], Any], X: TableLike, columns: dict[str, Any]
) -> Any:
    """Call `run` on lazy tuples: a partition of X, and the same rows of each column.

    Lengths that Dask does not know cost a pass over the data. So equal numbers of
    partitions are first taken to be cut alike, which each tuple checks.
    """
    import dask

    _warn_of_shuffles(X, *columns.values())
    lazy = {name: c for name, c in columns.items() if is_dask(c)}
    in_memory = {n: c for n, c in columns.items() if n not in lazy and _has_rows(c)}
    tables = _partitions(X, together=bool(lazy))
    parts = {name: _partitions(c, together=True) for name, c in lazy.items()}

    def pieces() -> list[Any]:
        sides = [parts.get(name, [c] * len(tables)) for name, c in columns.items()]
        return list(map(dask.delayed(_pair, pure=False), tables, *sides))

    lengths: Any = {name: _known_lengths(c) for name, c in (lazy | {"X": X}).items()}
    alike = all(len(cut) == len(tables) for cut in parts.values())
    if alike and not in_memory and len(set(lengths.values()) - {None}) <= 1:
        with suppress(_CutElsewhereError):
            return run(pieces())
    for name, cut in (parts | {"X": tables}).items():
        lengths[name] = lengths[name] or list(map(dask.delayed(length), cut))
    [lengths] = dask.compute(lengths)
    for name, c in in_memory.items():
        parts[name], lengths[name] = [c], [length(c)]
    for name, cut in parts.items():
        check_length(name, range(sum(lengths[name])), sum(lengths["X"]))
        parts[name] = _recut(cut, lengths[name], lengths["X"])
    return run(pieces())


def _has_rows(column: Any) -> bool:
    return np.iterable(column) and not isinstance(column, str)


def _known_lengths(X: TableLike) -> tuple[int, ...] | None:
    return X.chunks[0] if _is_array(X) and not np.isnan(X.shape[0]) else None


def _pair(X: TableLike, *columns: Any) -> tuple[Any, ...]:
    if any(_has_rows(c) and length(c) != length(X) for c in columns):
        raise _CutElsewhereError
    return X, *columns


def _recut(
    parts: list[Any], lengths: Sequence[int], wanted: Sequence[int]
) -> list[Any]:
    """Return the same rows in parts of other lengths."""
    from dask import delayed, is_dask_collection

    def take(i: int, start: int, stop: int) -> Any:
        rows = max(start, edges[i]) - edges[i], min(stop, edges[i + 1]) - edges[i]
        if is_dask_collection(parts[i]):
            return delayed(_between)(parts[i], *rows)
        return delayed(_between(parts[i], *rows), traverse=False)

    edges, cut = np.cumsum([0, *lengths]), []
    for start, stop in pairwise(np.cumsum([0, *wanted])):
        first = min(int(np.searchsorted(edges, start, "right")), len(parts)) - 1
        spanned = range(first, max(int(np.searchsorted(edges, stop)), first + 1))
        cut.append(delayed(join_rows)([take(i, start, stop) for i in spanned]))
    return cut


def _between(X: TableLike, start: int, stop: int) -> Any:
    return take_rows(X, np.arange(start, stop))


def sum_over_rows(
    func: Callable[[Any, Any], float], X: TableLike, sample_weight: Any
) -> float:
    """Return the sum of ``func(partition, its weights)``."""
    import dask

    def run(pieces: list[Any]) -> float:
        call = dask.delayed(lambda piece: func(*piece), pure=False)
        return float(sum(dask.compute(*map(call, pieces))))

    return over_partitions(run, X, {"sample_weight": sample_weight})


def on_partitions(func: Callable[[Any], Any], X: TableLike) -> Any:
    """Compute ``func(X)`` by partitions. It is an array, or a list of them."""
    import dask

    call = dask.delayed(lambda part: func(part) if length(part) else None, pure=False)
    found = [out for out in dask.compute(*map(call, _partitions(X))) if out is not None]
    if not found:
        raise ValueError("X has no rows.")
    if isinstance(found[0], list):
        return [join_rows(output) for output in zip(*found, strict=True)]
    return join_rows(found)


def map_rows(
    func: Callable[[Any], Any], X: TableLike, width: int | None, dtype: Any
) -> Any:
    """Apply `func` lazily. It gives `width` numbers for each row, or else one."""
    import dask
    import dask.array as da

    parts, tail = _partitions(X), () if width is None else (width,)
    lengths = X.chunks[0] if _is_array(X) else [np.nan] * len(parts)
    call = dask.delayed(partial(_unless_empty, func, tail, dtype), pure=False)
    pairs = zip(parts, lengths, strict=True)
    blocks = [da.from_delayed(call(part), (n, *tail), dtype) for part, n in pairs]
    return da.concatenate(blocks, allow_unknown_chunksizes=True)


def _unless_empty(
    func: Callable[[Any], Any], tail: tuple[int, ...], dtype: Any, X: TableLike
) -> Any:
    return np.asarray(func(X), dtype) if X.shape[0] else np.empty((0, *tail), dtype)
