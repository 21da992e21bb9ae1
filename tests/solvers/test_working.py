"""What `standardize` means, against designs that are standardized here."""

import numpy as np
import pytest

import qreg
from tests.oracles import cone_objective, loss_terms, normal_mad, row_loss, standardized_design
from tests.samples import LOSSES, grouped_problem


@pytest.mark.parametrize("loss", ["check", "expectile"])
@pytest.mark.parametrize("standardize", [True, "columns"])
@pytest.mark.parametrize(("l1_ratio", "mix"), [(1, 0), (0.5, 0), (1, 0.4)])
def test_penalty_acts_on_the_standardized_design(l1_ratio, mix, standardize, loss):
    y, x, groups = grouped_problem(3)
    counts, (model, options), alpha = np.arange(len(y)) % 3 + 1, LOSSES[loss], 0.05
    penalty = qreg.GroupLasso(groups=groups, l1_ratio=l1_ratio)
    if mix:
        penalty = qreg.SparseGroupLasso(groups=groups, mix=mix)
    fit = getattr(qreg, model)(y, x, weights=counts).fit_regularized(
        penalty=penalty, alpha=alpha, standardize=standardize, **options
    )

    z = standardized_design(x, groups, counts, rotate=standardize is True and not mix)
    scale = normal_mad(np.repeat(y, counts)) if standardize is True else 1
    weights, terms = alpha * np.sqrt(np.bincount(groups[1:])), loss_terms(model, options, y, x)
    level, ridge = weights * l1_ratio * (1 - mix), weights * (1 - l1_ratio) / scale
    theta = np.linalg.lstsq(z, x @ fit.params, rcond=None)[0][1:]
    norms = np.sqrt(np.bincount(groups[1:], theta**2))
    reached = np.average(row_loss(y - x @ fit.params, **terms), weights=counts)
    reached += level @ norms + ridge @ norms**2 / 2 + alpha * mix * np.abs(theta).sum()
    least = cone_objective(y, z, counts, terms, groups, level, alpha * mix, ridge)
    assert reached == pytest.approx(least, rel=1e-6)
    assert fit.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("model", [qreg.QuantReg, qreg.ExpectileReg])
def test_redundant_columns_in_a_group_change_nothing(model):
    y, x, groups = grouped_problem(0)
    padded = np.column_stack([x, x[:, 1] - 2 * x[:, 2], np.zeros(len(y)), np.full(len(y), 7.0)])
    fits = [
        model(y, design).fit_regularized(penalty=qreg.GroupLasso(groups=labels), alpha=0.03)
        for design, labels in [(x, groups), (padded, [*groups, 0, 0, 6])]
    ]
    np.testing.assert_allclose(fits[1].fittedvalues, fits[0].fittedvalues, atol=1e-6)
    assert fits[1].selected == fits[0].selected


def test_constant_may_be_any_column_and_any_value():
    y, x, _ = grouped_problem(0)
    first = qreg.QuantReg(y, x).fit_regularized(alpha=0.05)
    last = qreg.QuantReg(y, -2 * x[:, ::-1]).fit_regularized(alpha=0.05)
    np.testing.assert_allclose(-2 * last.params[::-1], first.params, atol=1e-10)
