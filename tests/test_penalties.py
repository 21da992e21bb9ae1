"""Every penalty on every loss, against CVXPY or the conditions for a stationary point."""

import dataclasses

import numpy as np
import pytest

import qreg
from tests.oracles import (
    concave_slope,
    cone_objective,
    kkt_violation,
    loss_terms,
    row_loss,
    row_slope,
)
from tests.samples import LOSSES, grouped_problem

Y, X, GROUPS = grouped_problem(0)
COUNTS = np.random.default_rng(1).integers(1, 4, len(Y))
COLUMNS = np.arange(-1, X.shape[1] - 1)
ROOTS = np.sqrt(np.bincount(GROUPS[1:]))
FACTORS = np.linspace(0.3, 2, X.shape[1] - 1)
INITIAL = np.random.default_rng(2).normal(0, 1, X.shape[1])
INITIAL_NORMS = np.sqrt(np.bincount(GROUPS[1:], INITIAL[1:] ** 2))

# Each penalty, with its groups and, at alpha = 1, its factors on ‖β‖, ‖β‖₁ and ‖β‖² / 2.
CONVEX = {
    "lasso": ("lasso", COLUMNS, 1, 0, 0),
    "elastic net": ("elastic_net", COLUMNS, 0.5, 0, 0.5),
    "ridge": ("ridge", COLUMNS, 0, 0, 1),
    "weighted net": (
        qreg.Lasso(l1_ratio=0.8, weights=FACTORS),
        *(COLUMNS, 0.8 * FACTORS, 0, 0.2 * FACTORS),
    ),
    "unpenalized": (qreg.Lasso(unpenalized=[6, 9]), COLUMNS, ~np.isin(COLUMNS[1:], [5, 8]), 0, 0),
    "adaptive": (qreg.AdaptiveLasso(initial=INITIAL, power=2), COLUMNS, INITIAL[1:] ** -2, 0, 0),
    "group": (qreg.GroupLasso(groups=GROUPS), GROUPS, ROOTS, 0, 0),
    "weighted group net": (
        qreg.GroupLasso(groups=GROUPS, weights=np.arange(6), l1_ratio=0.5),
        *(GROUPS, np.arange(6) / 2, 0, np.arange(6) / 2),
    ),
    "adaptive group": (
        qreg.AdaptiveGroupLasso(groups=GROUPS, initial=INITIAL),
        *(GROUPS, ROOTS / INITIAL_NORMS, 0, 0),
    ),
    "sparse group": (qreg.SparseGroupLasso(groups=GROUPS, mix=0.3), GROUPS, 0.7 * ROOTS, 0.3, 0),
}


def group_norms(params, groups):
    return np.sqrt(np.bincount(groups[1:], params[1:] ** 2))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", CONVEX)
def test_convex_fit_reaches_the_minimum(name, loss):
    (penalty, groups, *factors), (model, options), alpha = CONVEX[name], LOSSES[loss], 0.04
    level, l1, ridge = (alpha * each for each in factors)
    level = np.broadcast_to(level, groups.max() + 1)
    terms = loss_terms(model, options, Y, X, COUNTS)
    fit = getattr(qreg, model)(Y, X, weights=COUNTS).fit_regularized(
        penalty=penalty, alpha=alpha, standardize=False, **options
    )
    norms = group_norms(fit.params, groups)
    reached = np.average(row_loss(Y - X @ fit.params, **terms), weights=COUNTS)
    reached += (level * norms + ridge * norms**2 / 2).sum() + l1 * np.abs(fit.params[1:]).sum()
    least = cone_objective(Y, X, COUNTS, terms, groups, level, l1, ridge)
    assert reached == pytest.approx(least, rel=1e-6)
    assert fit.objective == pytest.approx(reached, rel=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_exact_group_lasso_under_ties(seed):
    y, x, groups = grouped_problem(seed, n=(12, 60)[seed % 2], tied=True)
    q, alpha = (0.1, 0.5, 0.75)[seed % 3], 0.02
    fit = qreg.QuantReg(y, x).fit_regularized(
        q, penalty=qreg.GroupLasso(groups=groups), alpha=alpha, standardize=False
    )
    reached = row_loss(y - x @ fit.params, q).mean() + alpha * ROOTS @ group_norms(
        fit.params, groups
    )
    least = cone_objective(y, x, np.ones(len(y)), {"q": q}, groups, alpha * ROOTS)
    assert reached == pytest.approx(least, rel=1e-6)


def concave(shape, grouped, **options):
    kind = getattr(qreg, "Group" * grouped + shape.upper())
    return kind(groups=GROUPS, **options) if grouped else kind(**options)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lla", [False, True])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("shape", ["scad", "mcp"])
def test_concave_fit_is_stationary(shape, grouped, lla, loss):
    """The large gamma keeps some groups on the bend of the penalty."""
    (model, options), alpha, gamma = LOSSES[loss], 0.08, 15
    groups, weights = (GROUPS, ROOTS) if grouped else (COLUMNS, 1)
    terms = loss_terms(model, options, Y, X)
    penalty = concave(shape, grouped, gamma=gamma, lla=lla)
    fit = getattr(qreg, model)(Y, X).fit_regularized(
        penalty=penalty, alpha=alpha, standardize=False, **options
    )
    norms, resid = group_norms(fit.params, groups), Y - X @ fit.params
    slopes = weights * concave_slope(norms, alpha, shape, gamma)
    assert ((norms > 0) & (norms < gamma * alpha)).any()
    if loss == "check":
        tangent = row_loss(resid, **terms).mean() + slopes @ norms
        least = cone_objective(Y, X, np.ones(len(Y)), terms, groups, slopes)
        assert tangent == pytest.approx(least, rel=1e-7)
    else:
        gradient = -row_slope(resid, **terms) @ X / len(Y)
        assert kkt_violation(gradient, fit.params, groups, slopes) < 1e-6

    steps = (np.arange(10_000)[:, None] + 0.5) / 10_000 * norms
    heights = weights * concave_slope(steps, alpha, shape, gamma).mean(axis=0) * norms
    assert fit.objective == pytest.approx(row_loss(resid, **terms).mean() + heights.sum(), rel=1e-6)


@pytest.mark.parametrize("loss", ["check", "huber", "moreau", "expectile"])
@pytest.mark.parametrize("lla", [False, True])
@pytest.mark.parametrize("shape", ["scad", "mcp"])
def test_strong_signal_gives_the_fit_on_the_true_groups(shape, lla, loss):
    y, x, groups = grouped_problem(0, n=1000)
    true, (model, options) = groups < 2, LOSSES[loss]
    y = y + 3 * x[:, true].sum(axis=1)
    fit = getattr(qreg, model)(y, x).fit_regularized(
        penalty=concave(shape, True, lla=lla),
        alpha=0.12 if loss == "expectile" else 0.03,
        **options,
    )
    oracle = getattr(qreg, model)(y, x[:, true]).fit(**options)
    assert fit.selected == [0, 1]
    np.testing.assert_allclose(fit.params[true], oracle.params, rtol=1e-6)
    assert not fit.params[~true].any()


def test_default_adaptive_weights_come_from_the_unpenalized_fit():
    model = qreg.QuantReg(Y, X)
    given = qreg.AdaptiveLasso(initial=model.fit(0.3).params)
    fits = [model.fit_regularized(0.3, penalty=p, alpha=0.005) for p in ("adaptive_lasso", given)]
    np.testing.assert_allclose(fits[0].params, fits[1].params)


def test_initial_zero_stays_zero():
    penalty = qreg.AdaptiveLasso(initial=np.where(COLUMNS == 0, 0, 1))
    fit = qreg.QuantReg(Y, X).fit_regularized(penalty=penalty, alpha=1e-6)
    assert np.flatnonzero(fit.params == 0).tolist() == [1]


@pytest.mark.parametrize(
    ("kind", "options", "error", "message"),
    [
        (qreg.SCAD, {"gamma": 2}, ValueError, "above 2"),
        (qreg.GroupMCP, {"gamma": 1}, ValueError, "above 1"),
        (qreg.MCP, {"lla": "no"}, ValueError, "lla must be"),
        (qreg.Lasso, {"l1_ratio": 1.5}, ValueError, "l1_ratio"),
        (qreg.SparseGroupLasso, {"mix": -0.1}, ValueError, "mix"),
        (qreg.AdaptiveLasso, {"power": 0}, ValueError, "power"),
        (qreg.GroupSCAD, {"gama": 3}, TypeError, "Did you mean 'gamma'"),
        (qreg.SCAD, {"groups": [1, 1]}, TypeError, "GroupSCAD"),
        (qreg.Lasso, {"alpha": 0.1}, TypeError, "fit_regularized"),
    ],
)
def test_bad_options_are_refused(kind, options, error, message):
    with pytest.raises(error, match=message):
        kind(**options)


def test_options_go_by_name():
    with pytest.raises(TypeError, match="by name: 'gamma'"):
        qreg.SCAD(3.7)


def test_penalties_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        qreg.SCAD().gamma = 3
