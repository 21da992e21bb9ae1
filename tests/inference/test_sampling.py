"""Inference where rows are not alike: shares of trials, lone rows, weights and clusters."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import qreg
import qreg.formula.api as qrf

BINOMIAL = sm.families.Binomial()


def draw(seed=0, n=200):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    trials = rng.integers(10, 30, n)
    share = rng.binomial(trials, expit(data.x)) / trials
    return data.assign(y=data.x + rng.normal(size=n), trials=trials, share=share)


def shares(data):
    return qrf.glm("share ~ x + z", data, family=BINOMIAL, freq_weights="trials")


def test_shares_of_trials_have_the_errors_of_statsmodels():
    data = draw()
    model = shares(data)
    theirs = sm.GLM(data.share, model.exog, BINOMIAL, var_weights=data.trials)
    assert_allclose(model.fit().bse, theirs.fit().bse, rtol=1e-6)
    robust = theirs.fit(cov_type="HC0").bse * np.sqrt(200 / 197)
    assert_allclose(model.fit(cov_type="sandwich").bse, robust, rtol=1e-6)
    assert_allclose(model.fit_regularized(alpha=0.01).debias().bse, robust, rtol=1e-6)
    assert_allclose(model.fit(cov_type="bootstrap").bse, robust, rtol=0.2)


def test_gof_seldom_rejects_true_shares_of_trials():
    pvalues = np.array([shares(draw(seed, 100)).fit().gof(99).pvalue for seed in range(40)])
    assert np.mean(pvalues <= 0.05) <= 0.15


def test_other_shares_are_repeated():
    data = draw(n=40).assign(share=lambda each: expit(each.y))
    repeated = qrf.glm("share ~ x + z", data.loc[data.index.repeat(data.trials)], family=BINOMIAL)
    assert_allclose(*(each.fit(cov_type="sandwich").bse for each in (shares(data), repeated)))


@pytest.mark.parametrize("level", ["a", "c"])  # the reference, and another
@pytest.mark.parametrize(
    ("kind", "cov_type"), [(qrf.expectreg, "sandwich"), (qrf.quantreg, "bootstrap")]
)
def test_a_level_of_one_row_draws_a_warning(kind, cov_type, level):
    model = kind("y ~ x + g", draw().assign(g=[level] + ["b"] * 199))
    with pytest.warns(qreg.InferenceWarning, match="single row"):
        model.fit(cov_type=cov_type).summary()
    assert model.fit(cov_type="iid").bse.iloc[1] > 0.8


def test_unequal_weights_do_not_make_bic_keep_more_noise():
    rng, kept = np.random.default_rng(0), []
    for _ in range(40):
        x = sm.add_constant(rng.normal(size=(200, 8)))
        model = qreg.ExpectileReg(
            x[:, 1] + rng.normal(size=200), x, weights=rng.lognormal(size=200)
        )
        kept.append(len(model.fit_regularized(alpha="bic", n_alphas=30).selected))
    assert 1 <= np.mean(kept) < 2


def test_a_test_of_the_distribution_warns_of_clusters():
    data = draw().assign(firm=np.arange(200) // 5)
    fit = qrf.qrcm("y ~ x", data).fit(cov_type="cluster", cov_kwds={"groups": "firm"})
    with pytest.warns(qreg.InferenceWarning, match="independent rows"):
        fit.gof(5)
