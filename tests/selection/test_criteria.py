import numpy as np
import pytest

import qreg
from tests.oracles import check_loss, row_loss
from tests.samples import grouped_problem

Y, X, _ = grouped_problem(0, n=120)


def by_hand(path, q, expectile):
    n, p, resid = len(Y), X.shape[1] - 1, Y - path.params @ X.T
    df = np.count_nonzero(path.params, axis=1)
    if expectile:
        dispersion = row_loss(resid, q, expectile=True).mean(axis=1)
        mass = np.sqrt(np.pi * dispersion / 2) * (q**-0.5 + (1 - q) ** -0.5)
        llf = -n * (np.log(mass) + 0.5)
    else:
        loss = check_loss(resid, q).mean(axis=1)
        dispersion, llf = loss**2, n * (np.log(q * (1 - q) / loss) - 1)
    signal = np.abs(path.params) @ X.std(axis=0) / np.maximum(df - 1, 1)
    return {
        "aic": -2 * llf + 2 * df,
        "bic": -2 * llf + np.log(n) * df,
        "ebic": -2 * llf + np.log(n * p) * df,
        "gic": -2 * llf + np.log(np.log(n)) * np.log(p) * df,
        "gcv": dispersion / (1 - df / n) ** 2,
        "asnr": signal / np.sqrt(dispersion * n / (n - df)),
    }


@pytest.mark.parametrize(
    ("kind", "options"),
    [(qreg.QuantReg, {}), (qreg.QuantReg, {"smoothing": "huber"}), (qreg.ExpectileReg, {})],
)
def test_each_rule_picks_the_best_of_its_formula(kind, options):
    model, options = kind(Y, X), {"q": 0.7, "n_alphas": 25, **options}
    path = model.fit_path(**options)
    for rule, values in by_hand(path, 0.7, kind is qreg.ExpectileReg).items():
        np.testing.assert_allclose(path.criteria[rule], values, rtol=1e-9, err_msg=rule)
        best = np.argmin(np.round(-values if rule == "asnr" else values, 9))
        assert model.fit_regularized(alpha=rule, **options).alpha == path.alphas[best], rule
        assert path.select(rule).alpha == path.alphas[best], rule


@pytest.mark.parametrize("rule", ["aic", "bic", "gcv"])
def test_no_rule_chooses_to_interpolate(rule):
    y, x, _ = grouped_problem(0, n=30, sizes=(3,) * 20)
    fit = qreg.QuantReg(y, x).fit_regularized(alpha=rule, alpha_min_ratio=0.001)
    assert fit.path.df.max() > 25
    assert fit.df <= 15
