import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qreg.robust import quantiles, robust_scale
from tests.oracles import normal_mad


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 4)), min_size=1, max_size=12))
def test_weights_act_as_repeated_rows(rows):
    values, counts = np.array(rows).T
    repeated, levels = np.repeat(values, counts), [0.25, 0.5, 0.875]
    expected = np.quantile(repeated, levels, method="averaged_inverted_cdf")
    np.testing.assert_array_equal(quantiles(values, counts / 7, levels), expected)
    assert robust_scale(values, counts / 7) == robust_scale(repeated, np.ones(len(repeated)))


def test_scale_is_the_median_absolute_deviation():
    values = np.random.default_rng(0).standard_cauchy(101)
    assert robust_scale(values, np.ones(101)) == pytest.approx(normal_mad(values))


def test_scale_is_zero_only_for_a_constant():
    assert robust_scale(np.full(5, 3.0), np.ones(5)) == 0
    assert robust_scale(np.array([0, 0, 0, 0, 2.0]), np.ones(5)) == pytest.approx(2 / 0.67449)
