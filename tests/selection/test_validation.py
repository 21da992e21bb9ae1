import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit

import qreg
from tests.oracles import row_loss
from tests.samples import LOSSES, grouped_problem


@pytest.mark.parametrize("loss", ["check", "huber", "expectile"])
def test_scores_and_rules_match_a_loop_over_the_folds(loss):
    (y, x, groups), (name, options) = grouped_problem(0, n=100), LOSSES[loss]
    kind, rng = getattr(qreg, name), np.random.default_rng(0)
    labels, weights = rng.integers(4, size=100), rng.uniform(0.5, 2, 100)
    alphas = np.geomspace(0.5, 0.001, 15)
    options = {"penalty": qreg.GroupLasso(groups=groups), "alphas": alphas, **options}

    losses = []
    for test in (labels == k for k in range(4)):
        params = kind(y[~test], x[~test], weights=weights[~test]).fit_path(**options).params
        rows = row_loss(y[test] - params @ x[test].T, options["q"], expectile=loss == "expectile")
        losses.append(np.average(rows, axis=1, weights=weights[test]))
    shares = np.bincount(labels, weights)
    mean = np.average(losses, axis=0, weights=shares)
    se = np.sqrt(np.average((losses - mean) ** 2, axis=0, weights=shares) / 3)
    best = mean.argmin()

    fit = kind(y, x, weights=weights).fit_regularized(cv=labels, **options)
    np.testing.assert_allclose(fit.path.criteria[["cv", "cv_se"]].T, [mean, se], rtol=1e-6)
    assert fit.alpha == alphas[best]
    assert fit.path.select("cv1se").alpha == alphas[mean <= mean[best] + se[best]].max() > fit.alpha


@pytest.mark.parametrize("kind", [qreg.QuantReg, qreg.ExpectileReg])
def test_threads_do_not_change_the_result(kind):
    model = kind(*grouped_problem(0)[:2])
    one, two = (model.fit_regularized(penalty="scad", n_alphas=25, n_jobs=k) for k in (1, 2))
    assert one.path.criteria.equals(two.path.criteria)
    np.testing.assert_array_equal(one.params, two.params)


def test_stopping_early_keeps_the_choice():
    model = qreg.ExpectileReg(*grouped_problem(0, n=150, sizes=(2,) * 60)[:2])
    fit, whole = model.fit_regularized(), model.fit_path()
    assert len(fit.path) < len(whole)
    assert fit.alpha == whole.select("cv").alpha


def test_choosing_the_last_alpha_warns():
    with pytest.warns(qreg.TuningWarning, match="alpha_min_ratio"):
        qreg.QuantReg(*grouped_problem(0)[:2]).fit_regularized(n_alphas=5, alpha_min_ratio=0.7)


@pytest.mark.parametrize("rule", ["cv", "cv1se"])
def test_fit_gets_no_credit_for_a_jump_that_only_the_folds_have_made(rule):
    """A strong effect enters whole, and sooner in folds that lack some rows near its centre."""
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(200), rng.standard_normal((200, 4))])
    y = 50 * x[:, 1] + rng.standard_normal(200)
    folds = PredefinedSplit(np.where(abs(x[:, 1]) < 0.7, np.arange(200) % 2, -1))
    fit = qreg.QuantReg(y, x).fit_regularized(penalty="mcp", alpha=rule, cv=folds)
    assert fit.path.criteria["cv"].iloc[0] < fit.path.loss[0] / 10
    assert fit.params[1] == pytest.approx(50, abs=1)
