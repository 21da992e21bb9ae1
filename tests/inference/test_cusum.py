"""Goodness of fit from cumulated scores."""

import numpy as np
import pandas as pd
import pytest

import qreg.formula.api as qrf


def curved(n, square, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-2, 2, (2, n))
    y = x + z + square * z**2 + (1 + 0.3 * x) * rng.standard_normal(n)
    return pd.DataFrame({"y": y, "x": x, "z": z})


@pytest.mark.parametrize("model", [qrf.quantreg, qrf.expectreg, qrf.cogper, qrf.cqr])
def test_an_omitted_square_is_found_and_its_inclusion_accepted(model):
    data = curved(500, 0.7)
    wrong, right = (model(f, data).fit().gof() for f in ("y ~ x + z", "y ~ x + z + I(z**2)"))
    assert max(wrong.pvalue, wrong.cvm_pvalue) < 0.01 < min(right.pvalue, right.cvm_pvalue)
    assert f"{wrong.statistic:.4f}" in str(wrong)


def test_p_values_are_uniform_under_the_model():
    """Ignoring the estimated parameters would put their mean near 0.9."""
    fits = (qrf.quantreg("y ~ x + z", curved(200, 0, seed)).fit(0.7) for seed in range(60))
    assert np.mean([fit.gof(50).cvm_pvalue for fit in fits]) == pytest.approx(0.5, abs=0.12)


def test_the_distance_is_the_largest_cumulated_residual():
    data = curved(50, 0.3)
    fit = qrf.expectreg("y ~ x + z", data).fit()
    orders = (np.argsort(each) for each in (fit.fittedvalues, data["x"], data["z"]))
    largest = max(np.abs(fit.resid.to_numpy()[order].cumsum()).max() for order in orders)
    assert fit.gof().statistic == pytest.approx(largest / np.linalg.norm(fit.resid), rel=1e-6)


def test_clusters_share_their_signs():
    copies = curved(200, 0).loc[np.arange(200).repeat(10)]
    fit = qrf.expectreg("y ~ x + z", copies).fit()
    clustered = fit.get_robustcov_results("cluster", groups=copies.index)
    assert fit.gof().pvalue < 0.01 < clustered.gof().pvalue


def test_a_penalized_fit_is_tested_against_the_columns_it_dropped():
    fit = qrf.quantreg("y ~ x + z", curved(300, 0)).fit_regularized(alpha=10)
    assert not fit.selected
    assert fit.gof().pvalue < 0.01


def test_a_saturated_model_cannot_be_rejected():
    assert qrf.expectreg("y ~ I(x > 0)", curved(200, 0)).fit().gof().pvalue == 1


@pytest.mark.parametrize("model", [qrf.quantreg, qrf.expectreg])
def test_a_perfect_fit_is_refused(model):
    with pytest.raises(ValueError, match="perfect"):
        model("I(2 * x + 0.3) ~ x", curved(50, 0)).fit().gof()
