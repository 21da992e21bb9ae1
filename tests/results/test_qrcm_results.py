import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.datasets import engel

from qreg import QRCM

DATA = engel.load_pandas().data
NEW = pd.DataFrame({"income": [500.0, np.nan, 2000.0]}, list("abc"))


def fit(basis, **options):
    return QRCM.from_formula("foodexp ~ income", DATA, basis=basis).fit(**options)


@pytest.fixture(scope="module")
def normal():
    return fit("qnorm(p)")


def test_a_normal_basis_predicts_a_normal_distribution(normal):
    x = np.column_stack([np.ones(3), NEW["income"]])
    law = stats.norm(*(x @ normal.theta.to_numpy()).T)
    assert_allclose(normal.predict(NEW), law.median())
    assert_allclose(normal.predict(NEW, q=[0.1, 0.7])[0.7], law.ppf(0.7))
    assert_allclose(normal.predict_interval(NEW, 0.9)[["lower", "upper"]].T, law.interval(0.9))
    y = [350, 0, 1000]
    assert_allclose(normal.cdf(NEW, y), law.cdf(y), atol=1e-6)
    assert_allclose(normal.pdf(NEW, y), law.pdf(y), rtol=1e-3)
    assert normal.cdf(NEW, 400).index.equals(NEW.index)
    assert normal.crossing == 0 and "cross" not in str(normal.summary())

    many = pd.DataFrame({"income": np.full(2000, 500.0)})
    draws = normal.simulate(many, rng=0)
    assert stats.kstest((draws - law.mean()[0]) / law.std()[0], "norm").pvalue > 0.01
    assert_array_equal(draws, normal.simulate(many, rng=0))


@pytest.mark.parametrize(
    "cov", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": DATA.index % 50}}]
)
def test_coefficients_and_predictions_are_contrasts_of_theta(cov):
    normal, b = fit("qnorm(p)", **cov), [1, stats.norm.ppf(0.05)]
    at, expected = normal.at(0.05), normal.t_test(np.kron(np.eye(2), b))
    assert_allclose(at.params, expected.effect)
    assert_allclose(at.bse, expected.sd)
    assert_allclose(at.conf_int(), expected.conf_int())
    assert "q = 0.05" in str(at.summary())
    prediction = normal.get_prediction({"income": [500]}, q=0.05)
    assert_allclose(prediction.conf_int(), at.t_test([1, 500]).conf_int())


def test_wald_tests_of_rows_columns_and_constancy(normal):
    def f(hypothesis):
        return pytest.approx(normal.f_test(hypothesis).fvalue)

    entries = np.eye(4)
    assert normal.wald_test_terms().table.loc["income", "statistic"] == f(entries[2:])
    assert normal.wald_test_basis().table.loc["qnorm(p)", "statistic"] == f(entries[1::2])
    assert normal.test_equal_slopes().fvalue == f(entries[3])
    with pytest.raises(ValueError, match="nothing to test"):
        fit({"income": "1", "*": "p"}).test_equal_slopes()


def test_constancy_does_not_depend_on_how_the_basis_is_written():
    first = fit("slp(p, 3)").test_equal_slopes("income")
    second = fit("bs(p, 4, include_intercept=True) - 1").test_equal_slopes("income")
    assert first.df_num == second.df_num == 3
    assert first.fvalue == pytest.approx(second.fvalue, rel=1e-4)


def test_the_summary_fits_a_terminal():
    results = fit({"Intercept": "log(p) + log(1 - p)", "*": "slp(p, 5)"})
    text = str(results.summary())
    assert max(map(len, text.splitlines())) <= 80
    for name, value in results.params.items():
        assert name.partition(":")[2] in text
        assert abs(value) < 0.01 or f"{value:.4f}" in text
    assert f"{results.test_equal_slopes().pvalue:.3f}" in text


def test_crossing_is_measured_and_noted_and_the_cdf_still_rises():
    # The quantile lines meet at x = 1, and a few rows lie beyond.
    x, p = np.append(np.linspace(0, 0.9, 300), [1.5] * 5), (np.arange(4000) + 0.5) / 4000
    y = (1 - x) * np.random.default_rng(0).standard_normal(len(x))
    results = QRCM(y, np.column_stack([np.ones_like(x), x])).fit()
    share = (np.diff(results.predict(q=p)) < 0).mean()
    assert share > 0.001 and results.crossing == pytest.approx(share, abs=3e-4)
    assert "Quantiles cross" in str(results.summary())
    cdf = results.cdf([1, 1.5], np.linspace(-10, 10, 500))
    assert np.diff(cdf).min() >= 0 and (cdf[0], cdf[-1]) == (0, 1)


def test_refusals(normal):
    with pytest.raises(ValueError, match="need y"):
        normal.cdf(NEW)
    with pytest.raises(ValueError, match="each of the 3 rows"):
        normal.pdf(NEW, [1, 2])
    with pytest.raises(ValueError, match=r"write 0\.5"):
        normal.at(50)
    with pytest.raises(ValueError, match="refit"):
        normal.model.fit_regularized(alpha=0.1).at(0.5)
