"""The shortcuts that many rows or columns allow must end where the plain route does."""

import numpy as np
import pytest
import statsmodels.api as sm

import qreg
from qreg.solvers import newton, simplex, working
from qreg.solvers.bounds import GradientBounds
from tests.oracles import check_loss, highs_objective

KINDS = ["plain", "ties", "zeros", "rare", "sorted", "outlier", "close"]


def draw(kind, n, p=4):
    rng = np.random.default_rng(KINDS.index(kind))
    x = np.column_stack([np.ones(n), rng.standard_t(5, (n, p))])
    if kind == "rare":
        x[:, 2] = np.arange(n) % (n // 3) == 7
    y = x @ np.linspace(1, 0, p + 1) + rng.standard_t(3, n) * (1e-6 if kind == "close" else 1)
    if kind == "ties":
        x, y = x.round(), y.round()
    if kind == "zeros":
        y = np.maximum(y - 2, 0)
    if kind == "outlier":
        x[5, 1], y[9] = 1e3, 1e6
    order = np.argsort(y) if kind == "sorted" else slice(None)
    return y[order], x[order]


@pytest.mark.parametrize("q", [0.02, 0.5, 0.9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_near_the_fit_give_the_optimum(kind, q):
    y, x = draw(kind, 1500)
    fit = qreg.QuantReg(y, x).fit(q)
    assert check_loss(y - x @ fit.params, q).mean() <= highs_objective(y, x, q) * (1 + 1e-9)


@pytest.mark.parametrize("model", [qreg.QuantReg, qreg.CompositeQuantReg])
@pytest.mark.parametrize("kind", KINDS)
def test_a_start_from_some_bands_ends_where_pivots_alone_do(kind, model):
    y, x = draw(kind, 16_000)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    q = 0.8 if model is qreg.QuantReg else [0.3, 0.8]
    quick, slow = (model(y, x, weights=weights).fit(q, method=m) for m in ("auto", "simplex"))
    assert quick.loss == pytest.approx(slow.loss, rel=1e-9)


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", qreg.GroupLasso(groups=[0, 0, 1, 1])])
@pytest.mark.parametrize("kind", ["plain", "ties", "zeros", "rare"])
def test_newton_steps_leave_a_penalized_path_as_it_was(kind, penalty, monkeypatch):
    model, paths = qreg.QuantReg(*draw(kind, 4000)), []
    for least in (0, np.inf):
        monkeypatch.setattr(simplex, "_TALL", least)
        paths.append(model.fit_path(0.8, penalty=penalty, n_alphas=6, alpha_min_ratio=0.02))
    np.testing.assert_allclose(paths[0].objective, paths[1].objective, rtol=1e-9)


@pytest.mark.parametrize(
    "fit",
    [
        lambda y, x: qreg.ExpectileReg(y, x, weights=1 + (x[:, 1] > 0)).fit(0.9),
        lambda y, x: qreg.ExpectileReg(y, x).fit([0.49, 0.5], noncrossing=True),
        lambda y, x: qreg.CoupledExpectileReg(y, x).fit(),
        lambda y, x: qreg.CompositeQuantReg(y, x).fit(),
        lambda y, x: qreg.QRCM(y, x).fit(),
        lambda y, x: qreg.MNLogit(np.digitize(y, [0, 2]), x).fit(cov_type="sandwich"),
        lambda y, x: qreg.GLM(
            np.abs(y).round(), x, sm.families.Poisson(), offset=x[:, 2] ** 2 / 50
        ).fit(cov_type="sandwich"),
    ],
)
def test_bands_give_the_fit_and_errors_of_whole_arrays(fit, monkeypatch):
    y, x = draw("plain", 1100)
    whole = fit(y, x)
    errors = whole.bse
    monkeypatch.setattr(working, "_BAND", 100)
    banded = fit(y, x)
    np.testing.assert_allclose(banded.params, whole.params, atol=1e-6)
    np.testing.assert_allclose(banded.bse, errors, rtol=1e-4)


@pytest.mark.parametrize("model", [qreg.ExpectileReg, qreg.CoupledExpectileReg])
def test_bounds_spare_passes_and_change_nothing(model, monkeypatch):
    y, x = draw("plain", 80, 400)
    y, made = y - x[:, 4:] @ np.linspace(1, 0, 401)[4:], []
    plain = model(y, x).fit_path(alpha_min_ratio=0.2)
    monkeypatch.setattr(newton, "_LARGE", 0)
    monkeypatch.setattr(
        newton, "GradientBounds", lambda x: made.append(GradientBounds(x)) or made[0]
    )
    bounded = model(y, x).fit_path(alpha_min_ratio=0.2)
    assert 0 < made[0].passes < 70
    np.testing.assert_allclose(bounded.params, plain.params, atol=1e-6)
