import numpy as np
import pytest
from scipy import integrate

from qreg.losses.quantile import SMOOTHINGS, CheckLoss
from tests.oracles import check_loss, row_loss, row_slope

RESID = np.linspace(-3, 3, 200)
ETA = np.cos(RESID)[None]


def test_check_loss():
    np.testing.assert_allclose(CheckLoss(0.2).value(ETA[0] + RESID, ETA), check_loss(RESID, 0.2))


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_smoothed_loss_and_its_derivatives(smoothing):
    terms = (0.2, smoothing, 1.5)
    value, gradient, hessian = SMOOTHINGS[smoothing](0.2, 1.5).derivatives(ETA[0] + RESID, ETA)
    bend = (row_slope(RESID + 1e-6, *terms) - row_slope(RESID - 1e-6, *terms)) / 2e-6
    np.testing.assert_allclose(value, row_loss(RESID, *terms))
    np.testing.assert_allclose(gradient[0], -row_slope(RESID, *terms))
    np.testing.assert_allclose(hessian[0, 0], bend, atol=1e-8)


def test_likelihood_is_the_asymmetric_laplace():
    mean = check_loss(RESID, 0.2).mean()
    mass = integrate.quad(lambda u: np.exp(-check_loss(u, 0.2) / mean), -200, 200, points=[0])[0]
    assert CheckLoss(0.2).loglike(mean) == pytest.approx(-1 - np.log(mass))
