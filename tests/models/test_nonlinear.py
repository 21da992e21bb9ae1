import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import ndtri
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from benchmarks.studies.nonlinear import TRUTH, saturation, saturation_jacobian
from qreg import QRCM, ConvergenceWarning, InferenceWarning
from qreg.models.nonlinear import NonlinearQRCM

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 5, (80, 1))
Y = saturation(TRUTH, RNG.random((80, 1)), X)[:, 0]


def curved(y=Y, x=X, **options):
    return NonlinearQRCM(y, x, saturation, jacobian=saturation_jacobian, **options)


def line(params, p, exog):
    return params[0] + params[1] * exog + params[2] * ndtri(p)


@pytest.fixture(scope="module")
def fit():
    return curved().fit(TRUTH)


def test_a_linear_function_gives_qrcm(engel):
    def linear(params, p, exog):
        eta = exog @ params.reshape(2, 2)
        return eta[:, [0]] + eta[:, [1]] * ndtri(p)

    options = {"data": engel, "weights": np.linspace(1, 3, len(engel))}
    exact = QRCM.from_formula("foodexp ~ income", basis="qnorm(p)", **options).fit()
    model = NonlinearQRCM.from_formula("foodexp ~ income", quantile_function=linear, **options)
    found, new = model.fit(0 * exact.params), pd.DataFrame({"income": [500, np.nan, 2000]})
    assert_allclose(found.params, exact.params, rtol=0, atol=1e-4)
    assert_allclose(found.bse, exact.bse, rtol=0.02)
    for call in (
        lambda fit: fit.llf,
        lambda fit: fit.predict(new, [0.1, 0.9]),
        lambda fit: fit.get_prediction(new, 0.9).conf_int(),
        lambda fit: fit.cdf(new, 500),
        lambda fit: fit.pdf(new[:1], [300, 400]),
        lambda fit: fit.simulate(new, rng=1),
        lambda fit: fit.gof(1).cvm,
    ):
        assert_allclose(call(found), call(exact), rtol=1e-3, atol=1e-6)


def test_every_root_counts_where_quantiles_cross():
    def cubic(params, p, exog):
        eta = exog @ params.reshape(2, 4)
        return sum(eta[:, [h]] * p**h for h in range(4))

    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(100), rng.uniform(0, 1, 100)])
    y = rng.exponential(size=100) ** 4 * (0.1 + x[:, 1])
    exact = QRCM(y, x, basis="p + I(p**2) + I(p**3)").fit()
    found = NonlinearQRCM(y, x, cubic).fit(np.zeros(8))
    assert exact.crossing > 0.05
    assert_allclose(found.params, exact.params, atol=1e-4)
    assert found.crossing == pytest.approx(exact.crossing, abs=0.02)
    assert "Quantiles cross" in str(found.summary())


def test_estimate_and_sandwich_match_the_normal_closed_form_under_a_wrong_model():
    y = Y + np.sin(2 * X[:, 0])

    def losses(params):
        median, above = saturation(params, np.array([0.5, stats.norm.cdf(1)]), X).T
        z = (y - median) / (above - median)
        crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        return (above - median) * crps / 2

    found = curved(y).fit(TRUTH.to_numpy())
    scores = approx_fprime(found.params, losses, centered=True)
    bread = np.linalg.inv(approx_hess(found.params, lambda params: losses(params).sum()))
    assert found.loss == pytest.approx(losses(found.params).mean(), rel=1e-7)
    assert_allclose(bread @ scores.sum(axis=0), 0, atol=1e-6)
    assert_allclose(found.bse, np.linalg.norm(scores @ bread, axis=0) * (80 / 76) ** 0.5, rtol=2e-3)


def test_a_heavy_tail_is_integrated():
    def pareto(params, p, exog=None):
        return params[0] * ((1 - p) ** -params[1] - 1)

    y = np.random.default_rng(0).pareto(2, 30)
    found = NonlinearQRCM(y, np.ones(30), pareto).fit([1, 0.1])

    def integrand(p):
        resid = y - pareto(found.params, p)
        return np.mean(resid * (p - (resid < 0)))

    expected = integrate.quad(integrand, 0, 1, points=found.cdf(), limit=200)[0]
    assert found.loss == pytest.approx(expected, rel=1e-6)


def test_numerical_derivatives_agree_in_any_units(fit):
    units = np.array([1e8, 1e-6, 1e8, 1e-6])
    found = NonlinearQRCM(1e8 * Y, 1e6 * X, saturation).fit(units * [1, 1, 1, 0])
    assert_allclose(found.params / units, fit.params, rtol=1e-5)
    assert_allclose(found.bse / units, fit.bse, rtol=1e-4)


def test_frequency_weights_repeat_rows():
    counts = 1 + np.arange(80) % 3 * 12  # more rows than one band holds
    weighted = curved(freq_weights=counts).fit(TRUTH)
    repeated = curved(Y.repeat(counts), X.repeat(counts, axis=0)).fit(TRUTH)
    assert_allclose(weighted.summary_frame(), repeated.summary_frame(), rtol=1e-5, atol=1e-12)
    assert weighted.prsquared == pytest.approx(repeated.prsquared)


def test_pseudo_r_squared_is_measured_from_the_mean_difference(fit):
    assert fit.prsquared == pytest.approx(1 - fit.loss / (np.abs(Y - Y[:, None]).mean() / 4))


def test_gof_rejects_only_the_wrong_shape(fit):
    assert fit.gof(19).cvm_pvalue > 0.05
    skewed = np.random.default_rng(0).exponential(size=80) ** 2
    assert NonlinearQRCM(skewed, X, line).fit([0, 0, 1]).gof(19).cvm_pvalue == 0.05


def test_names_tests_and_pickling(fit):
    assert fit.t_test("rate = 0").tvalue == pytest.approx(fit.tvalues["rate"])
    assert list(fit.wald_test_terms().table.index) == list(TRUTH.index)
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())


def test_unidentified_parameters_get_no_standard_errors():
    model = NonlinearQRCM(Y, X, lambda b, p, x: b[0] + b[1] + b[2] * ndtri(p))
    with pytest.warns(InferenceWarning, match="not identified"):
        assert np.isnan(model.fit([0, 0, 1]).bse).all()


def test_mistakes_are_named():
    with pytest.warns(ConvergenceWarning):
        assert not curved().fit(TRUTH, max_iter=1).converged
    with pytest.raises(TypeError, match="must be functions"):
        NonlinearQRCM(Y, X, "a + b * x")
    with pytest.raises(ValueError, match="one finite number"):
        curved().fit([1, np.nan, 1, 1])
    with pytest.raises(ValueError, match="shape of p"):
        NonlinearQRCM(Y, X, lambda b, p, x: b[0] * x).fit([1])
    with pytest.raises(ValueError, match="inside its domain"):
        NonlinearQRCM(Y, X, lambda b, p, x: np.log(b[0] * p)).fit([-1])
    with pytest.raises(ValueError, match="each of the 3 parameters"):
        NonlinearQRCM(Y, X, line, jacobian=lambda b, p, x: [1, x]).fit([0, 0, 1])
