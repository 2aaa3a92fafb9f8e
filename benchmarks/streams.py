"""Chunks and Dask collections, beside a fit on all rows."""

import contenders as c
import datasets
import numpy as np
from common import Lift, header, row, timed
from sklearn.cluster import kmeans_plusplus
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


def _on_cluster():
    import threading

    import dask
    import dask.array as da
    import psutil
    from distributed import Client, LocalCluster

    n = 125_000
    blocks = [
        da.from_delayed(dask.delayed(_chunk)(i, n), (n, 32), float) for i in range(125)
    ]
    X, lines = da.concatenate(blocks), []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1GB",
            silence_logs=50,
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        seconds, first = timed(_selector(200).fit, X)
        victim = next(iter(cluster.workers.values()))
        threading.Timer(seconds / 3, psutil.Process(victim.pid).kill).start()
        pid = victim.pid
        again, second = timed(_selector(200).fit, X)
        same = np.array_equal(first.selected_, second.selected_) and victim.pid != pid
        client.wait_for_workers(2)
    megabytes, new = peak_megabytes(), _chunk(1000)
    seeding, (seeds, _) = timed(
        kmeans_plusplus, _chunk(0, 500_000), 200, random_state=0
    )
    for name, own, centers, note in (
        ("sksubmod", seconds, first.exemplars_, f"client at {megabytes:,.0f} MB"),
        (
            "with a worker killed",
            again,
            second.exemplars_,
            "the same selection" if same else "another selection",
        ),
        ("k-means++ on 500,000 rows", seeding, seeds, ""),
    ):
        lines.append(
            (
                name,
                f"{own:.0f}",
                f"{c.inertia(np.r_[centers, new], np.arange(200)) / len(new):.2f}",
                note,
            )
        )
    return lines


def cluster():
    header(
        "A Dask array of 4 GB on two workers of 1 GB, k = 200",
        "method",
        "seconds",
        "mean cost of new rows",
        "",
    )
    for line in in_fresh_process(_on_cluster):
        row(*line)
