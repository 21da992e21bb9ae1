"""Half the deviance of multinomial logistic regression."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from qreg._typing import Bools, Floats
from qreg.losses.base import Derivatives, SmoothLoss


@dataclass(frozen=True)
class MultinomialLoss(SmoothLoss):
    """log Σ_k exp η_k − η_y, with a predictor for each class. ``y`` holds their codes 0, 1, ..."""

    degree = 1
    shifts = False
    relative = True

    def value(self, y: Floats, eta: Floats) -> Floats:
        return np.logaddexp.reduce(eta - eta[y.astype(np.intp), np.arange(len(y))], axis=0)

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        """Each 1 − p is summed from the other classes, so that it keeps its digits near 0."""
        p, classes = special.softmax(eta, axis=0), np.arange(len(eta))
        rest, hessian = (1 - np.eye(len(eta))) @ p, -p * p[:, None]
        hessian[classes, classes] = p * rest
        return Derivatives(self.value(y, eta), np.where(classes[:, None] == y, -rest, p), hessian)

    def start(self, y: Floats, weights: Floats, free: Bools) -> Floats:
        shares = np.maximum(np.bincount(y.astype(np.intp), weights, len(free)), 1e-6)
        return np.where(free, np.log(shares / shares[0]), 0.0)

    def predictor_scale(self, y: Floats, weights: Floats) -> float:
        return 1.0

    def dispersion(self, mean_loss: float) -> float:
        return 2 * mean_loss

    def loglike(self, mean_loss: float) -> float:
        return -mean_loss
