"""The solver for smooth losses, by the KKT conditions."""

import numpy as np
import pytest

import qreg
from tests.oracles import concave_slope, kkt_violation, row_slope
from tests.samples import awkward_problem, cubic_problem, grouped_problem


@pytest.mark.filterwarnings("ignore::qreg.CollinearityWarning")
@pytest.mark.parametrize("smoothing", ["huber", "moreau", None])
@pytest.mark.parametrize("seed", range(25))
def test_awkward_problems_end_with_no_gradient(seed, smoothing):
    y, x, weights, q = awkward_problem(seed)
    if smoothing:
        loss = {"q": q, "smoothing": smoothing, "delta": 0.05 * y.std()}
        fit = qreg.QuantReg(y, x, weights=weights).fit(**loss)
    else:
        loss = {"q": q, "expectile": True}
        fit = qreg.ExpectileReg(y, x, weights=weights).fit(q)
    slopes = row_slope(y - x @ fit.params, **loss)
    gradient = np.average(x * slopes[:, None], axis=0, weights=weights)
    assert (np.abs(gradient) <= 1e-7 * np.abs(x).max(axis=0) * np.abs(slopes).max()).all()


def worst_violation(y, x, groups, loss, shape, lla=None):
    """The largest KKT violation of any group at any alpha, for the papers' objective."""
    penalty, gamma = {
        "lasso": (qreg.GroupLasso(groups=groups), None),
        "scad": (qreg.GroupSCAD(groups=groups, lla=lla), 4),
        "mcp": (qreg.GroupMCP(groups=groups, lla=lla), 3),
    }[shape]
    path = qreg.QuantReg(y, x).fit_path(penalty=penalty, standardize=False, **loss)
    gradients = -row_slope(y - path.params @ x.T, **loss) @ x / len(y)
    worst = 0.0
    for alpha, params, gradient in zip(path.alphas, path.params, gradients, strict=True):
        norms = np.linalg.norm(params[1:].reshape(-1, 3), axis=1)
        slopes = np.sqrt(3) * concave_slope(norms, alpha, shape, gamma)
        worst = max(worst, kkt_violation(gradient, params, groups, slopes))
    return worst


@pytest.mark.parametrize(
    ("q", "smoothing", "shape"),
    [
        (0.95, "huber", "lasso"),
        (0.5, "moreau", "scad"),
        (0.75, "huber", "mcp"),
    ],
)
def test_no_violation_with_three_thousand_columns(q, smoothing, shape):
    loss = {"q": q, "smoothing": smoothing, "delta": 1.0}
    assert worst_violation(*cubic_problem(0, 1000), loss, shape) < 1e-4


def test_unfinished_fit_warns():
    y, x, _ = grouped_problem(0)
    with pytest.warns(qreg.ConvergenceWarning):
        fit = qreg.ExpectileReg(y, x).fit(0.95, max_iter=1)
    assert not fit.converged
