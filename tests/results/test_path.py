import numpy as np
import pytest

import qreg.formula.api as qrf
from tests.samples import SURVEY, survey

MODEL = qrf.quantreg(SURVEY, survey(150))
OPTIONS = {"q": 0.6, "penalty": "group_lasso", "n_alphas": 15}


@pytest.fixture
def path():
    return MODEL.fit_path(**OPTIONS)


def test_rows_are_the_fits(path):
    assert list(path.params.columns) == MODEL.exog_names
    np.testing.assert_array_equal(path.params.index, path.alphas)
    np.testing.assert_array_equal([fit.params for fit in path], path.params)
    np.testing.assert_allclose([fit.bic for fit in path], path.criteria["bic"])
    assert (len(path), path[-1].alpha, path[4].df) == (15, path.alphas[-1], path.df[4])
    with pytest.raises(IndexError):
        path[15]


def test_loss_falls_with_alpha(path):
    assert (np.diff(path.loss) <= 1e-12).all()


@pytest.mark.parametrize("rule", ["cv", "cv1se"])
def test_select_uses_the_last_cross_validation(path, rule):
    assert "cv" not in path.criteria
    scores = path.cross_validate(3, rng=4)
    direct = MODEL.fit_regularized(alpha=rule, cv=3, rng=4, **OPTIONS)
    np.testing.assert_allclose(direct.path.criteria[["cv", "cv_se"]], scores)
    assert path.select(rule).alpha == direct.alpha


def test_only_a_rule_leaves_a_path():
    assert MODEL.fit_regularized(alpha=0.1).path is None


def test_misspelt_rule(path):
    with pytest.raises(ValueError, match="Did you mean 'cv1se'"):
        path.select("cv_1se")
