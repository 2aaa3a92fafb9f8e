"""Moves the rows of a Dask collection into compact regions, by Dask's shuffle.

Partitions are as a rule random folds, which would all select the same kinds of row. A
region is a cell of k-means within one class, so what it selects is needed nowhere else.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._arrays import rank_within, serial, split_by
from .._input.containers import length, take_rows
from .._input.schema import merge_schemas, new_schema, without_levels
from .._input.targets import check_target, class_codes
from .._medoids.cells import cut, most_central, near_labels
from .._pairwise.metrics import distance_matrix, read_rows
from .._pairwise.points import MeasuredPoints, Points
from .._pairwise.similarities import measure_rows
from .._typing import Indices, Matrix, Rng
from ..objectives._names import for_data
from .partitions import Piece, as_task, as_they_come, cluster_client
from .plan import Plan
from .rows import Kept, counted, join, take

# A region is as large as the largest partition, or else has this many rows or bytes.
# Regions of 10,000 rows keep over 80% of the gain on WordNet and Fashion-MNIST. The
# bytes are few since a worker holds several copies of a region beside Dask's buffers.
_FEWEST_ROWS, _FEWEST_BYTES = 10_000, 2**25
# With fewer rows to select from a region, too many clusters would straddle its border.
# With more, its exact pass would outweigh all else, so it is made smaller.
_FEWEST_SELECTED, _MOST_SELECTED = 50, 3000
# The rows that k-means runs on, for each region and at least.
_SAMPLE_EACH, _LEAST_SAMPLE = 64, 5000
# Lloyd's steps. A cell over `_MOST` times a region's size is cut again, or dealt out.
_STEPS, _MOST = 10, 1.5
# The frame that is shuffled. "start" is the first row of the partition that sent one.
_PARCELS = {"home": "int64", "region": "int64", "start": "int64", "parcel": "object"}


@dataclass
class Router:
    """Knows the region of every row. It goes to each worker."""

    plan: Plan
    metric: Any
    metric_params: dict[str, Any]
    #: For each class, the number of its first cell, and a row for each of its cells.
    #: A class of one cell has None for those.
    cells: dict[Any, tuple[int, Matrix]]

    def cells_of(self, rows: Kept) -> Indices:
        cells, params = np.empty(len(rows["index"]), np.intp), self.metric_params
        rng = np.random.default_rng(self.plan.seed)
        for name, at in _classes(self.plan, rows).items():
            cells[at], centres = self.cells[name]
            if centres is not None:
                X = read_rows(take_rows(rows["X"], at), self.metric, params)
                pairs = distance_matrix(centres, self.metric, params, X)
                cells[at] += near_labels(pairs.items, pairs.targets, rng, serial)
        return cells

    def count(self, n_cells: int, piece: Piece) -> Indices:
        return np.bincount(self.cells_of(_read(self.plan, 0, piece)), None, n_cells)

    def parcels(
        self, edges: Indices, homes: Indices, turn: int, start: int, piece: Piece
    ) -> Any:
        """Return a frame with the partition's rows for each region, and its home.

        Cell i deals its rows to the regions from ``edges[i]`` up to ``edges[i + 1]``.
        """
        import pandas as pd

        cells = self.cells_of(rows := _read(self.plan, start, piece))
        regions = edges[cells] + (turn + rank_within(cells)) % np.diff(edges)[cells]
        # As bytes, the rows of any container pass through a frame unchanged.
        parcels = [
            (homes[region], region, start, pickle.dumps(take(rows, sent)))
            for region, sent in enumerate(split_by(regions))
            if len(sent)
        ]
        return pd.DataFrame(parcels, columns=list(_PARCELS)).astype(_PARCELS)


class Regions:
    """The rows of a collection: first counted, then cut into regions and visited."""

    def __init__(self, plan: Plan, pieces: list[Piece]) -> None:
        from dask import compute

        counts = compute(*map(as_task(_count, plan), pieces))
        lengths, widths, schemas, tables = zip(*counts, strict=True)
        self._least = min(_FEWEST_ROWS, _FEWEST_BYTES // max(1, *widths))
        self.n, self.size = sum(lengths), max(self._least, *lengths)
        starts = np.cumsum([0, *lengths]).tolist()
        #: The partitions that have rows, by the first of those.
        self.pieces = {starts[i]: pieces[i] for i in np.flatnonzero(lengths)}
        self.schema = reduce(merge_schemas, filter(None, schemas), new_schema())
        self.plan = replace(plan, schema=without_levels(self.schema))
        #: How many rows of positive weight each class has, and their weight.
        self.classes: dict[Any, Any] = defaultdict(int)
        for name, totals in sorted(chain(*tables), key=lambda pair: repr(pair[0])):
            self.classes[name] += totals
        self.n_counted = int(sum(n for n, _ in self.classes.values()))

    def cut_for(self, k: int) -> bool:
        """Find the regions on a sample, unless they would not serve to select k."""
        from dask import compute

        n, plan, size = self.n_counted, self.plan, self.size
        least = max(_FEWEST_SELECTED * n / size, len(self.classes))
        if n <= size or not least <= k < n:
            return False
        size = min(size, max(_MOST_SELECTED * n // k, self._least))
        replace(plan, schema=self.schema).refuse_disguises()
        draw = as_task(_draw, plan, max(_SAMPLE_EACH / size, _LEAST_SAMPLE / n))
        self.sample = join(compute(*map(draw, self.pieces, self.pieces.values())))
        data, rng = plan.data(self.sample), np.random.default_rng(plan.seed)
        self.objective = for_data(plan.objective, data)
        metric, given = self.objective.exemplar_metric()
        X, params = measure_rows(data, metric, given)
        self.router = Router(plan, metric, params, {})
        members, class_of = _classes(plan, self.sample), list[int]()
        for number, (name, (n_rows, _)) in enumerate(self.classes.items()):
            centres = None
            if n_rows > _MOST * size:
                points = distance_matrix(X[members[name]], metric, params).items
                centres = _centres(points, size * len(points) / n_rows, metric, rng)
            self.router.cells[name] = len(class_of), centres
            class_of += [number] * (1 if centres is None else centres.shape[0])
        # The sample misjudges the sizes, as its rows lie near the centres they made.
        count = as_task(self.router.count, len(class_of))
        sizes: Any = sum(as_they_come(list(map(count, self.pieces.values()))))
        shares = np.ceil(sizes / (_MOST * size)).clip(min=1).astype(np.intp)
        self._edges = np.r_[0, shares.cumsum()]
        #: About how many rows each region has, and the number of its class.
        self.sizes = np.repeat(sizes / shares, shares)
        self.class_of = np.repeat(class_of, shares)
        return len(self.sizes) <= k

    def map(self, func: Callable[[int, Kept], Any]) -> dict[int, Any]:
        """Return ``func(number, rows)`` for each region that has rows.

        Each call shuffles anew, since to keep the regions would be to hold all of X.
        """
        import dask
        import dask.dataframe as dd

        # Small regions share a partition, their home, for as long as they fit in one.
        loads = accumulate(self.sizes, lambda a, b: a + b if a + b <= self.size else b)
        homes = np.cumsum(np.equal(list(loads), self.sizes)) - 1
        send = as_task(self.router.parcels, self._edges, homes)
        sent = [send(turn, *piece) for turn, piece in enumerate(self.pieces.items())]
        # Dask's own choice goes by whether a default client exists, used or not.
        method = dask.config.get(key := "dataframe.shuffle.method", None)
        method = method or ("p2p" if cluster_client() else "disk")
        with dask.config.set({key: method, "dataframe.convert-string": False}):
            parcels = dd.from_delayed(sent, meta=_PARCELS, verify_meta=False)
            moved = parcels.set_index("home", divisions=list(range(homes[-1] + 2)))
            visits = list(map(as_task(_visit, func), moved.to_delayed()))
        return dict(sorted(chain(*as_they_come(visits)), key=lambda pair: pair[0]))


def _read(plan: Plan, start: int, piece: Piece) -> Kept:
    rows = counted(plan.read(*piece)[0]["rows"])
    return rows | {"index": rows["index"] + start}


def _classes(plan: Plan, rows: Kept) -> dict[Any, Indices]:
    """Return the rows of each class. Without `stratify`, all are of one class."""
    if not ((n := len(rows["index"])) and plan.stratify):
        return {(): np.arange(n)} if n else {}
    y = check_target(rows["y"], n, "stratify=True")
    return {tuple(y[at[0]].tolist()): at for at in split_by(class_codes(y))}


def _count(plan: Plan, piece: Piece) -> tuple[int, int, Any, list[Any]]:
    """Return a partition's length, the bytes of a row, its schema and its classes."""
    if not length(piece[0]):
        return 0, 0, None, []
    part, schema = plan.read(*piece)
    classes = _classes(plan, rows := counted(part["rows"])).items()
    totals = [(c, np.array([len(at), rows["weights"][at].sum()])) for c, at in classes]
    itemsize = getattr(getattr(piece[0], "dtype", None), "itemsize", 8)
    return part["n"], piece[0].shape[1] * itemsize, schema, totals


def _draw(plan: Plan, chance: float, start: int, piece: Piece) -> Kept:
    rows, rng = _read(plan, start, piece), np.random.default_rng([plan.seed, start])
    return take(rows, np.flatnonzero(rng.random(len(rows["index"])) < chance))


def _visit(func: Callable[[int, Kept], Any], frame: Any) -> list[tuple[int, Any]]:
    """Call `func` on each region in a frame of parcels, which come in any order."""
    import pyarrow

    # Or its allocator would keep the memory of the copies that the shuffle has made.
    pyarrow.default_memory_pool().release_unused()
    regions = frame.sort_values("start").groupby("region")["parcel"]
    return [(at, func(at, join(list(map(pickle.loads, sent))))) for at, sent in regions]


def _centres(points: Points, size: float, metric: Any, rng: Rng) -> Matrix:
    """Return a row for each cell of that size: its mean, if the metric can have one."""
    labels = cut(points, size, rng, serial, _STEPS, _MOST)
    if isinstance(points, MeasuredPoints) or metric == "hamming":
        medoids = most_central(points, labels, np.ones(len(labels)), 1, serial)[0]
        return points.read(medoids)
    shares = 1 / np.bincount(labels)[labels], (labels, np.arange(len(labels)))
    return sp.csr_array(shares) @ points.rows.astype(np.float64)
