import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import qreg
from qreg import GLM
from tests.models.test_glm import MAIN, draw, name, peer


@pytest.mark.parametrize("family", MAIN, ids=name)
def test_the_estimate_and_its_sandwich_solve_their_equations(family):
    y, x, offset = draw(family)
    model = GLM(y, x, family, offset=offset)
    alpha = 0.03 * model.fit_path(n_alphas=1, standardize=False).alphas[0]
    fit = model.fit_islasso(alpha, unpenalized="x1", standardize=False, tol=1e-9)
    level, mean = len(y) * alpha * (np.arange(6) > 1), fit.predict()
    score = x.T @ ((y - mean) / (family.variance(mean) * family.link.deriv(mean)))
    assert_allclose(score, level * (2 * stats.norm.cdf(fit.tvalues) - 1), atol=1e-5 * level[2])
    information = (x.T * family.weights(mean)) @ x
    bread = np.linalg.inv(information + np.diag(2 * level * stats.norm.pdf(fit.tvalues) / fit.bse))
    assert_allclose(fit.cov_params(), fit.scale * bread @ information @ bread, 1e-5)
    assert fit.df == pytest.approx(np.trace(bread @ information), 1e-6)
    assert "P>|z|" in str(fit.summary())


def test_no_penalty_is_maximum_likelihood():
    family = sm.families.Gamma()
    y, x, _ = draw(family)
    counts = 1 + np.arange(len(y)) % 3
    ours = GLM(y, x, family, freq_weights=counts).fit_islasso(0)
    theirs = peer(y, x, family, freq_weights=counts)
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], 1e-5)


def test_wide_data_get_a_p_value_for_every_column_whatever_its_units():
    y, x, offset = draw(sm.families.Gaussian(), n=50, p=60)
    fits = [GLM(y - offset, each).fit_islasso("ebic") for each in (x, x * np.arange(1, 62))]
    assert_allclose(fits[0].pvalues, fits[1].pvalues, atol=1e-5)
    assert np.flatnonzero(fits[0].pvalues < 0.05).tolist() == [0, 1, 2]


def test_stopping_early_warns():
    y, x, _ = draw(sm.families.Gaussian())
    with pytest.warns(qreg.ConvergenceWarning):
        assert not GLM(y, x).fit_islasso(0.02, max_iter=1).converged


def test_the_constant_may_come_last():
    y, x, _ = draw(sm.families.Gaussian())
    first, last = (GLM(y, each).fit_islasso(0.02) for each in (x, x[:, ::-1]))
    assert_allclose(last.params[::-1], first.params, atol=1e-5)
