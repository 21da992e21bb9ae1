import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qreg
from qreg.parallel import run_all, serial_blas
from tests.samples import grouped_problem


def test_tasks_overlap_and_keep_their_order():
    both = threading.Barrier(2, timeout=30)
    assert run_all(lambda k: (both.wait(), k)[1], range(4), 2, 0) == [0, 1, 2, 3]


def test_blas_is_held_until_the_last_caller_leaves():
    def threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    with threadpool_limits(2, user_api="blas"):
        before, first, second = threads(), serial_blas(), serial_blas()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            held = threads()
        assert held != before or before == [1] * len(before)
        assert threads() == before


@pytest.mark.parametrize("kind", [qreg.QuantReg, qreg.ExpectileReg])
def test_threads_may_share_a_model(kind):
    model, levels = kind(*grouped_problem(0, n=300)[:2]), [0.2, 0.4, 0.6, 0.8]

    def fit(q):
        return model.fit_path(q, n_alphas=20).params

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, levels)), [fit(q) for q in levels])
