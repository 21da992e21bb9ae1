"""Ctrl-C in the middle of cross-validation."""

import signal
from itertools import count

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qreg.formula.api as qrf
from qreg.selection import validation
from tests.samples import grouped_problem

Y, X, _ = grouped_problem(0, sizes=(2, 1))


@pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("name", qrf.__all__)
def test_the_model_fits_as_before_and_blas_gets_its_threads_back(name, n_jobs, monkeypatch):
    model = getattr(qrf, name).__self__(Y > 0 if name == "mnlogit" else Y, X)
    options = {"cv": 3, "n_alphas": 3, "alpha_min_ratio": 0.1, "n_jobs": n_jobs}
    before = model.fit_regularized(**options)
    score, calls = validation.target_losses, count()

    def interrupted(*args, **kwargs):
        if next(calls) == 1:
            signal.raise_signal(signal.SIGINT)
        return score(*args, **kwargs)

    monkeypatch.setattr(validation, "target_losses", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        with threadpool_limits(2, "blas"):
            threads = threadpool_info()
            with pytest.raises(KeyboardInterrupt):
                model.fit_regularized(**options)
            assert threadpool_info() == threads
    finally:
        signal.signal(signal.SIGINT, handler)
    np.testing.assert_array_equal(model.fit_regularized(**options).params, before.params)
