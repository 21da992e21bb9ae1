"""Fits at several quantiles or expectiles."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import qreg
import qreg.formula.api as qrf
from tests.oracles import cone_loss, cone_minimum
from tests.samples import SURVEY, survey

ENGEL = sm.datasets.engel.load_pandas().data
QUANTILES = qrf.quantreg("foodexp ~ income", ENGEL)
EXPECTILES = qrf.expectreg("foodexp ~ income", ENGEL)
CLOSE = [0.3, 0.4, 0.45, 0.5, 0.7]


def crossing_sample(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.lognormal(size=(60, 4)))
    y = x[:, 1] + x[:, 2] * rng.standard_t(3, 60)
    return (np.round(y) if seed % 3 == 2 else y), x, rng.lognormal(size=60) ** (seed % 2)


@pytest.mark.parametrize("model", [QUANTILES, EXPECTILES])
@pytest.mark.parametrize("cov_type", ["sandwich", "iid", "cluster", "HAC", "bootstrap"])
def test_each_level_is_the_single_fit_in_the_order_given(model, cov_type):
    kwds = {"cluster": {"groups": np.arange(235) // 5}, "bootstrap": {"reps": 10}}.get(cov_type)
    process = model.fit([0.9, 0.13, 0.5, 0.31], cov_type=cov_type, cov_kwds=kwds)
    assert process.params.columns.tolist() == [0.9, 0.13, 0.5, 0.31]
    for q in process.q:
        single = model.fit(q, cov_type=cov_type, cov_kwds=kwds)
        assert_allclose(process.params[q], single.params, rtol=1e-7)
        assert_allclose(process.pvalues[q], single.pvalues, rtol=1e-3)
        assert_allclose(process.cov_params().loc[q, q], single.cov_params(), rtol=1e-5)
        assert_allclose(process.conf_int().loc[q], process[q].conf_int())


def test_threads_and_pickling_change_nothing():
    one, two = (QUANTILES.fit(np.arange(1, 20) / 20, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.params, pickle.loads(pickle.dumps(two)).params)


def test_equal_slopes_matches_quantreg_5_94():
    test = QUANTILES.fit([0.25, 0.5, 0.75]).get_robustcov_results("nid").test_equal_slopes()
    assert (test.fvalue, test.df_num, test.df_denom) == pytest.approx((15.5567007939, 2, 703))


def test_joint_covariance_of_expectiles_agrees_with_the_bootstrap():
    process = qrf.expectreg("y ~ dose", survey()).fit([0.2, 0.8])
    correlations = [
        each.cov_params() / np.outer(each.bse.T, each.bse.T)
        for each in (process, process.get_robustcov_results("bootstrap", reps=400))
    ]
    assert_allclose(*correlations, atol=0.12)


def test_a_uniform_band_covers_normal_draws_at_all_levels():
    rng = np.random.default_rng(0)
    process = qreg.QuantReg(rng.standard_normal(2000), np.ones(2000)).fit(np.arange(1, 10) / 10)
    half = np.diff(process.conf_int(uniform=True))[:, 0] / 2
    draws = rng.multivariate_normal(np.zeros(9), process.cov_params(), 20_000)
    assert (np.abs(draws) < half).all(axis=1).mean() == pytest.approx(0.95, abs=0.01)


def test_crossing_warns_and_rearranging_sorts():
    process, new = QUANTILES.fit([0.9, 0.1]), {"income": [0, 1000, np.nan]}
    with pytest.warns(qreg.QregWarning, match="1 of 3 rows.*rearrange=True.*noncrossing=True"):
        raw = np.asarray(process.predict(new))
    assert_array_equal(process.predict(new, rearrange=True), np.sort(raw)[:, ::-1])
    assert_array_equal(process.predict_interval(new), np.sort(raw))


@pytest.mark.parametrize("seed", range(6))
def test_noncrossing_quantiles_reach_the_objective_of_highs(seed):
    y, x, weights = crossing_sample(seed)
    q, share = np.array(CLOSE), weights / weights.sum()
    fits, eye = sparse.kron(sparse.eye(5), x), sparse.eye(300)
    falls = sparse.kron(-np.diff(np.eye(5), axis=0), x)
    best = optimize.linprog(
        np.concatenate([np.zeros(25), np.kron(q, share), np.kron(1 - q, share)]),
        A_ub=sparse.hstack([falls, sparse.csr_array((240, 600))]),
        b_ub=np.zeros(240),
        A_eq=sparse.hstack([fits, eye, -eye]),
        b_eq=np.tile(y, 5),
        bounds=[(None, None)] * 25 + [(0, None)] * 600,
    )
    model = qreg.QuantReg(y, x, weights=weights)
    process = model.fit(q, noncrossing=True)
    assert model.fit(q).loss.sum() < best.fun * (1 - 1e-6)
    assert process.loss.sum() == pytest.approx(best.fun, rel=1e-8)
    assert np.diff(process.predict()).min() > -1e-8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{"expectile": True}, {"smoothing": "huber", "delta": 0.5}])
def test_noncrossing_smooth_losses_reach_the_objective_of_a_cone_solver(seed, options):
    y, x, weights = crossing_sample(seed)
    q, fits = [0.05, 0.1, 0.15, 0.5, 0.9, 0.95], x @ cp.Variable((5, 6))
    losses = (cone_loss(y - fits[:, k], each, **options) for k, each in enumerate(q))
    total = sum(weights @ each for each in losses) / weights.sum()
    best = cone_minimum(total + 1e3 * cp.sum(cp.pos(fits[:, :-1] - fits[:, 1:])))
    model, own = (qreg.ExpectileReg, {}) if "expectile" in options else (qreg.QuantReg, options)
    model = model(y, x, weights=weights)
    process = model.fit(q, noncrossing=True, **own)
    assert np.diff(model.fit(q, **own).fittedvalues).min() < -1e-3
    assert process.loss.sum() == pytest.approx(best, rel=1e-6)
    assert np.diff(process.predict()).min() > -1e-8


def test_penalized_levels_are_single_fits_and_refit_on_their_union():
    model, options = qrf.quantreg(SURVEY, survey()), {"penalty": "group_lasso", "alpha": 0.02}
    process = model.fit_regularized([0.2, 0.8], **options)
    for q in process.q:
        assert_array_equal(process.params[q], model.fit_regularized(q, **options).params)
    assert process.selected[0.2] != process.selected[0.8]
    assert set(process.refit().params.index) == set(
        process.params.index[process.params.any(axis=1)]
    )
    assert_allclose(np.sqrt(np.diag(process.cov_params())), process.bse.T.to_numpy().ravel())
    assert "Alpha" in str(process.summary())
    with pytest.raises(ValueError, match="refit"):
        process.test_equal_slopes()


def test_the_summary_shows_every_level_and_warns_once():
    process = QUANTILES.fit(np.r_[0.005, 0.01, np.arange(1, 10) / 10])
    with pytest.warns(qreg.InferenceWarning, match="Too few rows") as caught:
        text = str(process.summary())
    assert len(caught) == 1
    assert all(f"{each:.4f}" in text for each in process.params.loc["income"])
    assert max(map(len, text.splitlines())) == 78


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: QUANTILES.fit([0.5, 0.5]), ValueError, "none repeated"),
        (lambda: QUANTILES.fit([]), ValueError, "must list"),
        (lambda: QUANTILES.fit([10, 50]), ValueError, "write 0.1"),
        (lambda: QUANTILES.fit(0.5, noncrossing=True), ValueError, "several levels"),
        (lambda: QUANTILES.fit([0.1, 0.9], noncrosing=True), TypeError, "mean 'noncrossing'"),
        (lambda: QUANTILES.fit([0.1, 0.9])[0.5], KeyError, "0.1, 0.9"),
        (lambda: QUANTILES.fit([0.5]).test_equal_slopes(), ValueError, "two values of q"),
        (lambda: QUANTILES.fit([0.2, 0.8]).predict_interval(), ValueError, "q=0.1 and 0.9"),
        (lambda: EXPECTILES.fit([0.1, 0.9]).predict_interval(), ValueError, "Use QuantReg"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
