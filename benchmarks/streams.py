"""Chunks and Dask collections, beside a fit on all rows."""

import threading
from contextlib import contextmanager

import contenders as c
import datasets
import numpy as np
from common import Lift, header, row, skipping, timed
from sklearn.base import clone
from speed import in_fresh_process, peak_megabytes

from sksubmod import SubmodularSelector
from sksubmod.objectives import FacilityLocation, FeatureBased


def _selector(k, objective="auto"):
    return SubmodularSelector(
        k, objective=objective, select="exemplars", n_jobs=-1, random_state=0
    )


def _feed(selector, chunks):
    for chunk in chunks:
        selector.partial_fit(chunk)
    return selector


def _chunk(number, n=100_000):
    return datasets.blobs(n, seed=number)


def _long_stream(n_chunks):
    seconds, _ = timed(
        lambda: _feed(_selector(1000), map(_chunk, range(n_chunks))).selected_
    )
    return seconds, peak_megabytes()


def streams():
    header("250,000 patches, k = 1,000", "method", "seconds", "inertia", "above `fit`")
    X = datasets.patches(250_000)
    reference = None
    for name, select in {
        "`fit`": lambda: _selector(1000).fit(X).exemplars_,
        "chunks of 10,000, shuffled": lambda: (
            _feed(_selector(1000), np.split(X, 25)).exemplars_
        ),
        "chunks of 10,000, by brightness": lambda: (
            _feed(
                _selector(1000), np.split(X[np.argsort(X.sum(axis=1))], 25)
            ).exemplars_
        ),
    }.items():
        seconds, exemplars = timed(select)
        cost = c.inertia(np.r_[exemplars, X], np.arange(1000))
        reference = reference or cost
        row(name, f"{seconds:.1f}", f"{cost:,.0f}", f"{cost / reference - 1:.1%}")

    import apricot

    header(
        "Lift on digits in chunks of 200, k = 100", "objective", "sksubmod", "apricot"
    )
    X = datasets.digits()
    chunks = np.array_split(X, 9)
    for objective, peer in (
        (FacilityLocation(), apricot.FacilityLocationSelection(100)),
        (FeatureBased(), apricot.FeatureBasedSelection(100)),
    ):
        lift = Lift(objective.bind(X, select="exemplars"), 100)
        ours, theirs = (
            _feed(_selector(100, objective), chunks).selected_,
            _feed(peer, chunks).ranking,
        )
        row(f"`{type(objective).__name__}`", f"{lift(ours):.3f}", f"{lift(theirs):.3f}")

    header(
        "Generated rows of 32 columns in chunks of 100,000, k = 1,000",
        "rows",
        "seconds",
        "peak MB",
    )
    for n_chunks in (10, 100):
        seconds, megabytes = in_fresh_process(_long_stream, n_chunks)
        row(f"{n_chunks * 100_000:,}", f"{seconds:.1f}", f"{megabytes:,.0f}")


def regions():
    header(
        "A tenth of a Dask array: cost over a random set's, and share of the gain",
        "data",
        "in memory",
        "8 partitions",
        "32",
        "8, sorted by class",
        "32, sorted",
        "`partial_fit`, 32 chunks",
    )
    for name, load, metric, dtype in (
        ("WordNet", datasets.wordnet, "cosine", "f4"),
        ("Fashion-MNIST", datasets.fashion, "auto", "f4"),
        ("Fashion-MNIST in float64", datasets.fashion, "auto", "f8"),
    ):
        with skipping():
            X, y = load()
            row(name, *_shares_of_gain(X.astype(dtype), y, metric))


def _shares_of_gain(X, y, metric):
    import dask.array as da

    k, rng = round(len(X) / 10), np.random.default_rng(0)
    selector, found = _selector(k, FacilityLocation(metric)), []
    for order in rng.permutation(len(X)), np.argsort(y, kind="stable"):
        for n_parts in 8, 32:
            table = da.from_array(X[order], (-(-len(X) // n_parts), -1))
            found.append(order[selector.fit(table).selected_])
    found.append(_feed(clone(selector), np.array_split(X, 32)).selected_)
    random = c.one_pass(X, rng.choice(len(X), k, replace=False))
    best = c.one_pass(X, selector.fit(X).selected_) / random
    costs = (c.one_pass(X, rows) / random for rows in found)
    return f"{best:.3f}", *(f"{v:.3f}, {(1 - v) / (1 - best):.0%}" for v in costs)


@contextmanager
def _two_workers(memory):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=memory, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _generated(n_parts, n, d):
    import dask
    import dask.array as da

    make = dask.delayed(datasets.blobs)
    return da.concatenate(
        [da.from_delayed(make(n, d, i), (n, d), float) for i in range(n_parts)]
    )


def _fit_on(client, X, k, kill_after=None):
    """Return the selected rows, the seconds, and the other cells of the table."""
    import psutil

    pids = [worker.pid for worker in client.cluster.workers.values()]
    if kill_after:
        threading.Timer(kill_after, psutil.Process(pids[0]).kill).start()
    before = psutil.net_io_counters().bytes_sent
    seconds, fitted = timed(_selector(k).fit, X)
    moved = psutil.net_io_counters().bytes_sent - before
    # A worker that ran out of memory would be replaced, and its peak forgotten.
    assert sum(map(psutil.pid_exists, pids)) == (1 if kill_after else 2)
    client.wait_for_workers(2)
    peaks = max(client.run(peak_megabytes).values()), peak_megabytes()
    cells = f"{seconds:.0f}", *(f"{peak:,.0f}" for peak in peaks), f"{moved / 1e9:.2f}"
    return fitted.selected_, seconds, cells


def _on_cluster():
    with _two_workers("1GB") as client:
        _selector(0.1).fit(_generated(4, 10_000, 4))  # so that the workers are warm
        for n_parts in 4, 8:
            cells = _fit_on(client, _generated(n_parts, 125_000, 32), 0.1)[2]
            row(f"{125_000 * n_parts:,} x 32", "a tenth", *cells, "")
    with _two_workers("1GB") as client:
        X, shape = _generated(200, 2500, 1024), "500,000 x 1,024"
        first, seconds, cells = _fit_on(client, X, 0.1)
        row(shape, "a tenth", *cells, "")
        second, _, cells = _fit_on(client, X, 0.1, kill_after=0.6 * seconds)
        same = "the same rows" if np.array_equal(first, second) else "other rows"
        row(shape, "a tenth", *cells, f"one worker killed: {same}")
    with _two_workers("1GB") as client:
        row(shape, "200", *_fit_on(client, X, 200)[2], "by a summary")


def cluster():
    header(
        "Generated arrays of up to 4.1 GB, on two workers of 1 GB",
        "shape",
        "k",
        "seconds",
        "a worker's peak MB",
        "the client's",
        "GB sent",
        "",
    )
    in_fresh_process(_on_cluster)
