"""A real cluster, started on the loopback address."""

import pickle
import traceback

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_array_equal
from reference import by_name

from sksubmod import SubmodularSelector, maximize

X = np.random.default_rng(0).random((600, 2000))  # 9.6 MB


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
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
        20, 0.2, objective, select="exemplars", random_state=0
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
