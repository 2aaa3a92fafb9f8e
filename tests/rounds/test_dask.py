"""A real cluster, started on the loopback address."""

import os
import pickle
import threading
import time
import traceback
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream, get_worker
from joblib import parallel_config
from numpy.testing import assert_array_equal
from reference import by_name
from sklearn.model_selection import cross_val_score

from sksubmod import SubmodularSampler, SubmodularSelector, maximize
from sksubmod._streaming.partitions import as_they_come
from sksubmod.solvers import Greedy

X = np.random.default_rng(0).random((600, 2000))  # 9.6 MB


def local_cluster(n_workers, **options):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # any free port: clusters run side by side
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


def bytes_received(client):
    """Count what each worker reads from all its connections, from now on."""

    def start(dask_worker):
        from tornado.iostream import IOStream

        def counting(stream, buffer):
            size = dask_worker.read_from_fd(stream, buffer)
            dask_worker.received += size or 0
            return size

        if not hasattr(dask_worker, "received"):
            dask_worker.read_from_fd, IOStream.read_from_fd = (
                IOStream.read_from_fd,
                counting,
            )
        dask_worker.received = 0

    client.run(start)
    return lambda: list(client.run(lambda dask_worker: dask_worker.received).values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "objective",
    [
        "facility_location",
        "feature_based",
        lambda X, y, S: np.sqrt(X[S].sum(axis=0)).sum(),
    ],
)
def test_same_selection_with_the_data_sent_once(client, objective):
    selector = SubmodularSelector(
        45, 0.2, objective, select="exemplars", random_state=0
    )
    inline = selector.fit(X).selected_
    data = (
        X.nbytes
        if callable(objective)
        else len(pickle.dumps(by_name(objective).bind(X, select="exemplars")))
    )
    received = bytes_received(client)
    with parallel_config(backend="dask"):
        selector.fit(X)
    assert_array_equal(selector.selected_, inline)
    for total in received():
        per_round = (total - data) / selector.n_adaptive_rounds_
        print(f"{data:,} bytes of data, and {per_round:,.0f} a round")
        assert 0 < per_round < 100_000


def test_an_exception_arrives_with_its_traceback(client):
    def deep_inside(S):
        return 1 / (len(S) - 2)

    with parallel_config(backend="dask"), pytest.raises(ZeroDivisionError) as caught:
        maximize(deep_inside, 3, n_items=6)
    assert "in deep_inside" in "".join(traceback.format_exception(caught.value))


def small_cluster(n_workers):
    return local_cluster(n_workers, processes=False, protocol="tcp://")


def test_one_worker_is_enough_and_so_is_none_at_first():
    with small_cluster(0) as cluster, Client(cluster), parallel_config(backend="dask"):
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        assert maximize(len, 3, n_items=9).objective_value == 3


def test_workers_may_join_and_leave_during_a_fit(tmp_path):
    def f(S):
        (tmp_path / f"{len(S)}-{get_worker().name}").touch()
        time.sleep(0.01)
        return S.sum() ** 0.5

    def change(cluster, client):
        while not list(tmp_path.glob("2-*")):
            time.sleep(0.01)
        cluster.scale(2)
        while not list(tmp_path.glob("*-1")):
            time.sleep(0.01)
        client.sync(cluster.workers[0].close, executor_wait=False)

    with small_cluster(1) as cluster, Client(cluster) as client:
        thread = threading.Thread(target=change, args=(cluster, client), daemon=True)
        thread.start()
        with parallel_config(backend="dask"):
            result = maximize(f, 10, n_items=20, solver=Greedy(lazy=False))
        thread.join(10)
        assert list(client.nthreads().values()) == [1]
        assert not any("sksubmod" in name for name in cluster.workers[1].plugins)
    assert sorted(result.selected) == list(range(10, 20))


@pytest.mark.parametrize("n_jobs", [None, 1])
def test_a_fit_inside_a_task_sends_no_tasks_of_its_own(client, n_jobs):
    selector = SubmodularSelector(20, select="exemplars", n_jobs=n_jobs)
    with get_task_stream(client) as tasks, parallel_config(backend="dask"):
        cross_val_score(selector, X[:, :5], cv=2, n_jobs=2)
    assert 1 <= len(tasks.data) <= 4


def test_a_collection_gives_the_same_on_a_cluster(client):
    table = da.random.default_rng(0).random((30_000, 4), chunks=(6000, 4))
    selector = SubmodularSelector(10, select="exemplars", random_state=0)
    on_cluster = selector.fit(table).selected_
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(selector.fit(table).selected_, on_cluster)


@pytest.mark.slow
def test_regions_are_the_same_without_a_cluster_or_a_worker(
    client, tmp_path, monkeypatch
):
    monkeypatch.setattr("sksubmod._streaming.regions._FEWEST_ROWS", 100)
    table = da.random.default_rng(0).random((14_000, 3), chunks=(1000, 3))
    sampler = SubmodularSampler(0.1, refine=0, random_state=0)
    weights = np.arange(14_000) // 1000  # the first partition sends nothing
    with dask.config.set(scheduler="synchronous"):  # though there is a client
        alone = sampler.fit(table, None, weights).selected_

    def note(name, text, fatal):
        with (path := tmp_path / name).open("a") as file:
            print(text, file=file)
        if len(path.read_text().split()) == fatal:
            os._exit(1)

    def read(block, block_id):
        if block_id[0] == 3:  # whose fifth reading is for the second shuffle
            note("readings", 3, fatal=5)
        return block

    def select(*args):
        from sksubmod.estimators._from_collection import _select  # the worker's own

        note("visits", args[-2], fatal=9)
        return _select(*args)

    monkeypatch.setattr("sksubmod.estimators._from_collection._select", select)
    table = table.map_blocks(read, meta=np.empty((0, 3)))
    with local_cluster(2, silence_logs=50) as cluster, Client(cluster):
        assert_array_equal(sampler.fit(table, None, weights).selected_, alone)
    assert len((tmp_path / "readings").read_text().split()) > 5
    # What was selected before the loss has left its worker, and is not selected again.
    visits = (tmp_path / "visits").read_text().split()
    assert len(visits) > len(set(visits)) and visits.count(visits[0]) == 1


@pytest.mark.slow
def test_regions_run_on_a_client_that_is_not_the_default(monkeypatch):
    monkeypatch.setattr("sksubmod._streaming.regions._FEWEST_ROWS", 100)
    table = da.random.default_rng(0).random((4000, 3), chunks=(1000, 3))
    sampler = SubmodularSampler(0.3, refine=0, random_state=0)
    with small_cluster(2) as cluster, Client(cluster, set_as_default=False) as chosen:
        with dask.config.set(scheduler=chosen), get_task_stream(chosen) as tasks:
            on_cluster = sampler.fit(table).selected_
        # A shuffle on disk would lose the rows that other machines hold.
        assert any("shuffle-barrier" in str(task["key"]) for task in tasks.data)
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(sampler.fit(table).selected_, on_cluster)


def test_results_do_not_wait_on_the_workers(client):
    def held():
        time.sleep(0.05)
        return len(get_worker().data)

    def fails():
        raise KeyError("in a task")

    tasks = [dask.delayed(held, pure=False)() for _ in range(40)]
    counts = list(as_they_come(tasks))
    assert len(counts) == 40 and min(counts[-5:]) < 10 <= max(dask.compute(*tasks))
    with pytest.raises(KeyError, match="in a task"):
        list(as_they_come([dask.delayed(fails)(), *tasks]))


FRAME = pd.DataFrame(X[:, :3], columns=list("abc")).assign(key=np.arange(600) % 20)
FRAME["y"] = FRAME["a"] + 2 * FRAME["b"]


def from_parquet(frame, folder):
    frame.to_parquet(folder)
    return dd.read_parquet(folder)


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True], ids=["threads", "cluster"])
@pytest.mark.parametrize(
    "step",
    [
        lambda D, _: D.merge(dd.from_pandas(pd.DataFrame({"key": range(20)}), 3)),
        lambda D, _: D.shuffle("key"),
        from_parquet,
    ],
    ids=["merge", "shuffle", "parquet"],
)
def test_rows_keep_their_y_and_weight(client, on_cluster, step, tmp_path):
    threads = {"scheduler": "threads", "dataframe.shuffle.method": "disk"}
    with dask.config.set({} if on_cluster else threads):
        D = step(dd.from_pandas(FRAME, 5), tmp_path)
        # The second has no summary, and is gathered.
        for objective in ("auto", "graph_cut"):
            sampler = SubmodularSampler(20, objective=objective, refine=0)
            with warnings.catch_warnings():
                warnings.filterwarnings("error", ".*shuffle")
                warnings.filterwarnings("ignore", ".*gathered")
                rows, y = sampler.fit_resample(D[list("abc")], D["y"], D["c"] > 0.5)
            assert_array_equal(rows["a"] + 2 * rows["b"], y)
            assert (rows["c"] > 0.5).all()
        if step is not from_parquet:  # as arrays, each has a shuffle of its own
            with (
                warnings.catch_warnings(action="error"),
                pytest.raises(UserWarning, match="same Dask shuffle"),
            ):
                SubmodularSelector(1).fit(D[list("abc")].values, D["y"].values)
