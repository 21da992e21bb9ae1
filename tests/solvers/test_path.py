import numpy as np
import pytest

import qreg
from benchmarks.papers.grouped import dense_cubics
from tests.samples import LOSSES, grouped_problem

KINDS = [qreg.Lasso, qreg.MCP, qreg.GroupLasso, qreg.GroupSCAD, qreg.SparseGroupLasso]


def penalty_of(kind, groups):
    return kind(groups=groups) if "Group" in kind.__name__ else kind()


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("loss", ["check", "moreau", "expectile"])
@pytest.mark.parametrize("kind", KINDS)
def test_only_the_first_point_is_the_null_model(kind, loss, tied):
    model, options = LOSSES[loss]
    for seed in range(4):
        y, x, groups = grouped_problem(seed, tied=tied)
        path = getattr(qreg, model)(y, x).fit_path(
            penalty=penalty_of(kind, groups), n_alphas=2, alpha_min_ratio=0.999, **options
        )
        assert [bool(each[1:].any()) for each in path.params] == [False, True], seed
        assert path.loss[0] == pytest.approx(getattr(qreg, model)(y, x[:, :1]).fit(**options).loss)


@pytest.mark.parametrize("loss", ["check", "huber", "expectile"])
@pytest.mark.parametrize("kind", [qreg.Lasso, qreg.GroupLasso, qreg.SparseGroupLasso])
def test_path_agrees_with_single_fits(kind, loss):
    (y, x, groups), (name, options) = grouped_problem(1), LOSSES[loss]
    model, options = getattr(qreg, name)(y, x), {"penalty": penalty_of(kind, groups), **options}
    path = model.fit_path(n_alphas=30, **options)
    for i in (3, 12, 29):
        single = model.fit_regularized(alpha=path.alphas[i], **options)
        assert single.objective == pytest.approx(path.objective[i], rel=1e-9)
        np.testing.assert_allclose(single.params, path.params[i], atol=1e-5)


@pytest.mark.parametrize(("n", "ratio"), [(80, 0.001), (12, 0.05)])
def test_default_grid(n, ratio):
    y, x, _ = grouped_problem(0, n=n)
    alphas = qreg.ExpectileReg(y, x).fit_path().alphas
    np.testing.assert_allclose(alphas, alphas[0] * np.geomspace(1, ratio, 100))


def test_own_alphas_are_sorted_and_zero_is_the_plain_fit():
    model = qreg.QuantReg(*grouped_problem(0)[:2])
    path = model.fit_path(0.3, alphas=[0, 10, 0.1])
    assert path.alphas.tolist() == [10, 0.1, 0]
    np.testing.assert_allclose(path.params[-1], model.fit(0.3).params, rtol=1e-8)


def test_default_path_ends_once_it_interpolates():
    y, x, _ = grouped_problem(0, n=12)
    path = qreg.QuantReg(y, x).fit_path(alpha_min_ratio=1e-6)
    assert len(path) < 100
    assert path.loss[-1] < 1e-3 * path.loss[0]


def test_unpenalized_columns_are_in_the_null_model():
    y, x, _ = grouped_problem(0)
    path = qreg.QuantReg(y, x).fit_path(0.33, penalty=qreg.Lasso(unpenalized=[2, 9]), n_alphas=2)
    assert np.flatnonzero(path.params[0]).tolist() == [0, 2, 9]
    null = qreg.QuantReg(y, x[:, [0, 2, 9]]).fit(0.33)
    np.testing.assert_allclose(path.params[0, [0, 2, 9]], null.params)


@pytest.mark.parametrize(
    ("seed", "k", "q", "kind"), [(10, 3000, 0.5, qreg.GroupSCAD), (24, 1000, 0.95, qreg.GroupLasso)]
)
def test_line_search_past_a_fading_group_does_not_cycle(seed, k, q, kind):
    """On each of these paths, a group all but vanishes along a nearly flat valley."""
    y, x, groups = dense_cubics(seed, k)
    path = qreg.QuantReg(y, x).fit_path(q, penalty=kind(groups=groups))
    assert path.optimality.max() <= 1e-8
