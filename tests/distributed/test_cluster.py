"""Fits on a cluster of two worker processes, which these tests start on loopback."""

import os
from itertools import count

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

import qreg
import qreg.formula.api as qrf
from qreg.solvers.distributed import simplex
from tests.distributed import data

ROUNDING = 1e-12  # an array that has travelled may be aligned, and so summed, differently


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    patient = {"distributed.comm.timeouts.connect": "300s", "distributed.comm.timeouts.tcp": "300s"}
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.admin.tick.interval": "1s",
    }
    with (
        dask.config.set(patient | quiet),
        LocalCluster(n_workers=2, memory_limit=0, silence_logs=50, **options) as started,
        Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler=cluster), cluster.as_current():
        yield cluster


def test_formula_fit_with_clusters(client):
    frame, options = data.table(), {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    found, expected = (
        qrf.expectreg("y ~ center(a) + g", each).fit(**options)
        for each in (data.frame(frame).persist(), frame)
    )
    data.assert_same(found, expected)
    np.testing.assert_allclose(found.predict(data.frame(frame)).compute(), expected.predict(), 1e-5)


def test_folds_and_draws_through_joblib(client):
    random = np.random.default_rng(0)
    x = np.column_stack([np.ones(60), random.normal(size=(60, 40))])
    y = 3 * x[:, 1] + random.normal(size=60)

    def run():
        tuned = qreg.QuantReg(y, x).fit_regularized(cv=3, n_alphas=50)
        drawn = qreg.QuantReg(y, x[:, :3]).fit(cov_type="bootstrap", cov_kwds={"reps": 9})
        return tuned.path.criteria, drawn.bse

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    with joblib.parallel_config(backend="dask", client=client):
        found = run()
    assert executed() >= before + 4
    assert len(found[0]) < 50  # the folds' scores are cut where threads stop
    for each, expected in zip(found, run(), strict=True):
        np.testing.assert_allclose(each, expected, rtol=ROUNDING)


def test_a_killed_worker_changes_nothing(client, tmp_path, monkeypatch):
    y, x = data.regression(20_000)
    order, driver = tmp_path / "die", os.getpid()

    def read(block):
        if order.exists() and os.getpid() != driver:
            try:
                order.rename(tmp_path / f"died-{os.getpid()}")
            except FileNotFoundError:  # the other worker came first
                return block
            os._exit(1)
        return block

    model = qreg.QuantReg(data.array(y), data.array(x).map_blocks(read, meta=x[:0]))
    with dask.config.set(scheduler="synchronous"):
        expected = model.fit(0.2)
    rounds = count(1)
    monkeypatch.setattr(simplex, "check_stop", lambda: next(rounds) == 2 and order.touch())
    found = model.fit(0.2)
    assert list(tmp_path.glob("died-*"))
    assert found.n_iter == expected.n_iter
    np.testing.assert_allclose(found.params, expected.params, rtol=ROUNDING)
    data.assert_same(found, qreg.QuantReg(y, x).fit(0.2))
