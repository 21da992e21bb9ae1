import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qreg import QRCM
from qreg.inference.uniformity import distances


def model(errors, **options):
    x = np.column_stack([np.ones(len(errors)), np.linspace(0, 1, len(errors))])
    return QRCM(x[:, 1] + errors, x, basis="qnorm(p)", **options)


@pytest.mark.parametrize("power", [0.5, 2])
def test_distances_agree_with_scipy(power):
    u = np.random.default_rng(0).random(50) ** power
    expected = stats.kstest(u, "uniform").statistic, stats.cramervonmises(u, "uniform").statistic
    assert_allclose(distances(u, np.full(50, 1 / 50)), expected)


def test_a_true_model_passes_for_any_number_of_threads():
    fit = model(np.random.default_rng(0).standard_normal(300)).fit()
    test = fit.gof(40, rng=1, n_jobs=1)
    assert min(test.pvalue, test.cvm_pvalue) > 0.05
    assert test == fit.gof(40, rng=1, n_jobs=2)


def test_skewed_data_fail_a_normal_basis():
    skewed = model(np.random.default_rng(0).exponential(size=300))
    for fit in (skewed.fit(), skewed.fit_regularized(alpha=0.01)):
        test = fit.gof(19)
        assert test.pvalue == test.cvm_pvalue == 1 / 20


def test_fractional_frequencies_are_refused():
    fit = model(np.random.default_rng(0).random(50), freq_weights=np.full(50, 1.5)).fit()
    with pytest.raises(ValueError, match="whole"):
        fit.gof()
