"""The named algorithms, on quantile and composite fits."""

import numpy as np
import pytest

import qreg
from qreg.solvers.fitting import APPROXIMATE
from qreg.solvers.program import LassoProgram, Program, constant_fit
from qreg.solvers.working import Working
from tests.oracles import check_loss, highs_objective
from tests.samples import awkward_problem, grouped_problem

METHODS = ["auto", "admm", "mm", "cd", "interior_point"]
LEVELS = np.array([0.1, 0.5, 0.75])


def stacked(y, x, weights):
    """A composite problem as one quantile regression for each level, side by side."""
    design = np.hstack([np.kron(np.eye(3), np.ones((len(y), 1))), np.tile(x, (3, 1))])
    return np.tile(y, 3), design, np.repeat(LEVELS, len(y)), np.tile(weights, 3)


@pytest.mark.filterwarnings("ignore::qreg.CollinearityWarning")
@pytest.mark.parametrize("composite", [False, True])
@pytest.mark.parametrize("penalty", [None, "lasso", "adaptive"])
@pytest.mark.parametrize("seed", range(12))
def test_every_method_reaches_the_objective_of_highs(seed, penalty, composite):
    y, x, weights, q = awkward_problem(seed, wide=penalty and seed % 3 == 0, rows=(20, 50))
    x, weights = x[:, x.std(axis=0) > 0], np.ones(len(y)) if weights is None else weights
    ones = np.column_stack([np.ones(len(y)), x])
    model = (qreg.CompositeQuantReg if composite else qreg.QuantReg)(y, ones, weights=weights)
    rows = stacked(y, x, weights) if composite else (y, ones, q, weights)
    free, level = rows[1].shape[1] - x.shape[1], LEVELS if composite else q

    lasso, options = np.zeros(rows[1].shape[1]), {}
    if penalty:
        initial = np.random.default_rng(seed).uniform(0.5, 2, x.shape[1])
        kind = qreg.Lasso() if penalty == "lasso" else qreg.AdaptiveLasso(initial=initial, power=2)
        options = {"penalty": kind, "standardize": False}
        options["alpha"] = 0.2 * model.fit_path(level, n_alphas=1, **options).alphas[0]
        lasso[free:] = options["alpha"] / (1 if penalty == "lasso" else initial**2)
    least = highs_objective(*rows, lasso)

    for method in METHODS:
        fit = (model.fit_regularized if penalty else model.fit)(level, method=method, **options)
        losses = check_loss(rows[0] - rows[1] @ fit.params, rows[2])
        reached = np.average(losses, weights=rows[3]) + lasso @ np.abs(fit.params)
        assert reached <= least * (1 + 1e-8) + 1e-13 * np.abs(y).max(), method


@pytest.mark.parametrize("composite", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.03])
@pytest.mark.parametrize(
    ("method", "excess"), [("interior_point", 1e-7), ("mm", 1e-3), ("admm", 1e-3), ("cd", 0.1)]
)
def test_each_method_gets_close_by_itself_and_reports_its_own_iterations(
    method, excess, alpha, composite
):
    y, x, _ = grouped_problem(0, n=200, sizes=(2, 2, 2))
    model = (qreg.CompositeQuantReg if composite else qreg.QuantReg)(y, x)
    fit = model.fit_regularized(alpha=alpha, method=method) if alpha else model.fit(method=method)
    working = Working(fit._problem)
    rows = Program(working)
    program = LassoProgram(rows, np.where(working.x.column > 0, alpha, 0.0))
    theta, n_iter = APPROXIMATE[method](program, constant_fit(working))
    assert program.objective(program.y - program.fitted(theta)) < fit.objective * (1 + excess)
    assert n_iter > 1
    if not alpha:
        assert fit.n_iter == n_iter


@pytest.mark.parametrize("method", METHODS[1:])
def test_paths_agree_with_the_default(method):
    model = qreg.QuantReg(*grouped_problem(1)[:2])
    named, default = (model.fit_path(0.3, n_alphas=8, method=each) for each in (method, "auto"))
    np.testing.assert_allclose(named.objective, default.objective, rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [{"penalty": "group_lasso"}, {"penalty": "scad"}, {"penalty": "ridge"}, {"smoothing": "huber"}],
)
def test_a_pairing_that_makes_no_sense_is_refused_by_name(options):
    with pytest.raises(ValueError, match='method="admm"'):
        qreg.QuantReg(*grouped_problem(0)[:2]).fit_regularized(alpha=0.1, method="admm", **options)


@pytest.mark.parametrize("constant", [1.0, -3.0])
def test_coordinate_descent_does_not_crawl_on_a_composite_fit(constant):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.standard_normal((500, 5)), np.full(500, constant)])
    fit = qreg.CompositeQuantReg(x.sum(axis=1) + rng.standard_normal(500), x).fit(method="cd")
    rows = Program(Working(fit._problem))
    program = LassoProgram(rows, np.zeros(rows.n_params))
    theta, n_iter = APPROXIMATE["cd"](program, constant_fit(rows.working))
    assert n_iter < 15
    assert program.objective(program.y - program.fitted(theta)) < fit.objective * (1 + 1e-3)
