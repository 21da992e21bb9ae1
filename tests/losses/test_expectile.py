import numpy as np
import pytest
from scipy import integrate

from qreg.losses.expectile import ExpectileLoss
from tests.oracles import row_loss, row_slope

RESID = np.linspace(-3, 3, 200)
ETA = np.cos(RESID)[None]


@pytest.mark.parametrize("bound", [np.inf, 1.2])
def test_loss_and_its_derivatives(bound):
    terms = {"q": 0.8, "expectile": True, "bound": bound}
    value, gradient, hessian = ExpectileLoss(0.8, bound).derivatives(ETA[0] + RESID, ETA)
    bend = (row_slope(RESID + 1e-6, **terms) - row_slope(RESID - 1e-6, **terms)) / 2e-6
    np.testing.assert_allclose(value, row_loss(RESID, **terms))
    np.testing.assert_allclose(gradient[0], -row_slope(RESID, **terms))
    np.testing.assert_allclose(hessian[0, 0], bend, atol=1e-8)


def test_likelihood_is_the_asymmetric_normal():
    mean = row_loss(RESID, 0.8, expectile=True).mean()
    mass = integrate.quad(lambda u: np.exp(-row_loss(u, 0.8, expectile=True) / (2 * mean)), -50, 50)
    assert ExpectileLoss(0.8).loglike(mean) == pytest.approx(-0.5 - np.log(mass[0]))
