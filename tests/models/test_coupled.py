import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import qreg
import qreg.formula.api as qrf
from tests.oracles import concave_slope, cone_loss, cone_minimum, kkt_violation, row_slope
from tests.samples import cubic_problem, grouped_problem


@pytest.fixture(scope="module")
def data():
    """`a` moves the mean, `b` the spread, `c` both, and `d` and `kind` neither."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(1500, 4)), columns=list("abcd"))
    frame["kind"] = rng.choice(["x", "y", "z"], 1500)
    spread = 0.2 + 2 * frame["b"] + 2 * frame["c"]
    return frame.assign(y=3 * frame["a"] + 3 * frame["c"] + spread * rng.standard_normal(1500))


@pytest.mark.parametrize("n", [12, 80])
@pytest.mark.parametrize(
    ("q", "nu", "kind"),
    [(0.85, 1, "group"), (0.2, 0.3, "sparse"), (0.95, 2, "net"), (0.7, 1, "ridge")],
)
def test_reaches_the_objective_of_cvxpy(n, q, nu, kind):
    y, x, groups = grouped_problem(1, n=n)
    w = np.random.default_rng(2).uniform(0.5, 2, n)
    options = {"groups": groups, "weights": {"mean": 1, "scale": 0.5}}
    penalty, group, lasso, ridge = {
        "group": (qreg.GroupLasso(**options), 1, 0, 0),
        "sparse": (qreg.SparseGroupLasso(**options), 0.5, 0.5, 0),
        "net": (qreg.GroupLasso(l1_ratio=0.5, **options), 0.5, 0, 0.5),
        "ridge": (qreg.GroupLasso(l1_ratio=0, **options), 0, 0, 1),
    }[kind]
    fit = qreg.CoupledExpectileReg(y, x, weights=w).fit_regularized(
        q, mean_weight=nu, penalty=penalty, alpha=0.1, standardize=False
    )

    theta = cp.Variable((2, x.shape[1]))
    u = y - x @ theta[0]
    rows = nu * cp.square(u) / 2 + cone_loss(u - x @ theta[1], q, expectile=True)
    total = (w / w.sum()) @ rows
    for h, factor in enumerate([1, 0.5]):
        for k in range(groups.max() + 1):
            part, weight = theta[h, groups == k], factor * np.sqrt(np.sum(groups == k))
            total += 0.1 * weight * (group * cp.norm2(part) + ridge * cp.sum_squares(part) / 2)
            total += 0.1 * lasso * cp.norm1(part)
    least = cone_minimum(total)
    theta.value = fit.params.reshape(2, -1)
    assert_allclose([fit.objective, total.value], least, rtol=1e-6)


@pytest.mark.parametrize(
    ("penalty", "shape", "gamma"),
    [(qreg.GroupLasso, "lasso", 0), (qreg.GroupSCAD, "scad", 4), (qreg.GroupMCP, "mcp", 3)],
)
def test_leaves_no_kkt_violation_among_3000_columns(penalty, shape, gamma):
    """The setting of §3.5.2 of Ouhourane's thesis."""
    y, x, groups = cubic_problem(0, 1000)
    path = qreg.CoupledExpectileReg(y, x).fit_path(
        penalty=penalty(groups=groups), n_alphas=30, standardize=False
    )
    for alpha, params in zip(path.alphas, path.params, strict=True):
        beta, phi = params.reshape(2, -1)
        tail = row_slope(y - x @ (beta + phi), 0.85, expectile=True)
        for part, pull in ((beta, y - x @ beta + tail), (phi, tail)):
            norms = np.linalg.norm(part[1:].reshape(-1, 3), axis=1)
            slopes = np.sqrt(3) * concave_slope(norms, alpha, shape, gamma)
            assert kkt_violation(-x.T @ pull / 100, part, groups, slopes) < 1e-6


def test_unpenalized_parts_are_the_mean_and_the_expectile_above_it(data):
    formula = "y ~ a + b + c"
    fit = qrf.cogper(formula, data).fit()
    mean, tail = (qrf.expectreg(formula, data).fit(q) for q in (0.5, 0.85))
    assert_allclose(fit.mean_params, mean.params, rtol=1e-6)
    assert_allclose(fit.scale_params, tail.params - mean.params, atol=1e-6)
    assert_allclose(fit.bse[:4], mean.bse, rtol=0.01)
    assert list(fit.params.index[[0, 5]]) == ["mean:Intercept", "scale:a"]
    assert_allclose(fit.predict(data), tail.fittedvalues, rtol=1e-6)
    assert_allclose(fit.predict(data, "mean") + fit.predict(data, "scale"), fit.fittedvalues)
    assert_allclose(fit.get_prediction(data).se_mean, tail.get_prediction(data).se_mean, rtol=0.01)
    assert (fit.df_model, fit.selected_scale) == (6, ["a", "b", "c"])


@pytest.mark.parametrize("lla", [False, True])
def test_tells_mean_terms_from_scale_terms(data, lla):
    model = qrf.cogper("y ~ a + b + c + d + C(kind)", data)
    selection = model.fit_regularized(penalty=qreg.GroupSCAD(lla=lla), alpha="bic")
    assert (selection.selected_mean, selection.selected_scale) == (["a", "c"], ["b", "c"])
    assert selection.selected == ["a", "c", "b"]
    refit = selection.refit()
    assert list(refit.mean_params.index) == ["Intercept", "a", "c"]
    assert list(refit.scale_params.index) == ["Intercept", "b", "c"]
    assert_allclose(refit.predict(data[["a", "b", "c"]]), refit.fittedvalues)
    assert refit.loss <= selection.loss
    for results in (selection, refit):
        stubs = [line.split()[0] for line in str(results.summary()).splitlines() if line.strip()]
        assert [each for each in stubs if each in {"Mean", "Scale", *"abcd"}][-6:] == [
            *["Mean", "a", "c"],
            *["Scale", "b", "c"],
        ]


def test_a_term_can_be_unpenalized_in_one_part(data):
    penalty = qreg.Lasso(unpenalized={"scale": "d"})
    fit = qrf.cogper("y ~ a + d", data).fit_regularized(penalty=penalty, alpha=100)
    assert (fit.selected_mean, fit.selected_scale) == ([], ["d"])


@pytest.mark.parametrize("penalty", ["adaptive_group_lasso", "mcp", "sparse_group_lasso"])
def test_cross_validation_does_not_depend_on_units(data, penalty):
    fits = [
        qrf.cogper("y ~ a + b + d + C(kind)", each).fit_regularized(
            penalty=penalty, alpha="cv1se", n_alphas=20
        )
        for each in (data, data.assign(y=data["y"] * 1e4, b=data["b"] / 1e3 + 50))
    ]
    assert fits[0].selected == fits[1].selected
    assert_allclose(fits[1].fittedvalues, 1e4 * fits[0].fittedvalues, rtol=1e-5)


def test_heteroscedasticity_is_a_wald_test_of_the_scale_slopes(data):
    fit = qrf.cogper("y ~ a + b", data).fit()
    slopes = fit.params[["scale:a", "scale:b"]]
    wald = slopes @ np.linalg.solve(fit.cov_params().loc[slopes.index, slopes.index], slopes)
    assert_allclose(fit.test_heteroscedasticity().fvalue, wald / 2)
    assert fit.test_heteroscedasticity().pvalue < 1e-6


def test_intervals_cover():
    rng, covered = np.random.default_rng(0), []
    shift = 0.6844  # the 0.85 expectile of the standard normal
    truth = np.array([1, 2, 0.5 * shift, shift])
    for _ in range(300):
        x = np.column_stack([np.ones(500), rng.uniform(size=500)])
        y = x @ [1, 2] + (x @ [0.5, 1]) * rng.standard_normal(500)
        lower, upper = qreg.CoupledExpectileReg(y, x).fit().conf_int().T
        covered.append((lower < truth) & (truth < upper))
    assert 0.92 <= np.mean(covered) <= 0.97


def test_the_median_expectile_is_refused(data):
    with pytest.raises(ValueError, match="scale unidentified"):
        qrf.cogper("y ~ a", data).fit(0.5)
