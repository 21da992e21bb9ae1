"""The covariances of statsmodels' `QuantReg`, which follow Stata 12: one density for all rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from qreg._typing import Floats, Ints
from qreg.design.sparse import joined
from qreg.inference.density import hall_sheather, inside
from qreg.inference.estimators import IID, Fits, cross_product
from qreg.inference.linearization import Linearization, QuantileLinearization
from qreg.losses.base import Loss
from qreg.losses.quantile import CheckLoss
from qreg.solvers.problem import Problem


def _parzen(u: Floats) -> Floats:
    return np.where(u <= 0.5, 4 / 3 - 8 * u**2 + 8 * u**3, 8 / 3 * (1 - u).clip(0) ** 3)


def _bofinger(n: float, q: float) -> float:
    """With the density at 2z, as statsmodels has it."""
    z = ndtri(q)
    return (4.5 * stats.norm.pdf(2 * z) ** 4 / (2 * z * z + 1) ** 2 / n) ** 0.2


KERNELS: dict[str, Callable[[Floats], Floats]] = {  # of |u|
    "biw": lambda u: 15 / 16 * (1 - u**2).clip(0) ** 2,
    "cos": lambda u: (1 + np.cos(2 * np.pi * u)) * (u <= 0.5),
    "epa": lambda u: 3 / 4 * (1 - u**2).clip(0),
    "gau": stats.norm.pdf,
    "par": _parzen,
}
BANDWIDTHS: dict[str, Callable[[float, float], float]] = {
    "hsheather": hall_sheather,
    "bofinger": _bofinger,
    "chamberlain": lambda n, q: ndtri(0.975) * math.sqrt(q * (1 - q) / n),
}


@dataclass(frozen=True)
class OneDensity(IID):
    """statsmodels' ``vcov="iid"``."""

    kernel: str = "epa"
    bandwidth: str = "hsheather"
    name = "iid (vcov)"

    def density(self, problem: Problem, resid: Floats, q: float) -> tuple[float, float]:
        """Return the kernel estimate of the residuals' density at zero, and its bandwidth."""
        weights, y = problem.weights, problem.y
        h = inside(BANDWIDTHS[self.bandwidth](problem.effective_rows, q), q)
        sd = math.sqrt(weights @ (y - weights @ y) ** 2)
        spread = min(sd, _interquartile_range(resid, weights, problem.counts) / 1.34)
        if not (width := spread * (ndtri(q + h) - ndtri(q - h))) > 0:
            return math.nan, width
        return float(weights @ KERNELS[self.kernel](np.abs(resid) / width) / width), width

    def check(self, loss: Loss) -> None:
        if not isinstance(loss, CheckLoss):
            raise ValueError("vcov, kernel and bandwidth are for the exact fit. Use cov_type.")

    def hessian(self, fit: Linearization) -> Floats:
        assert isinstance(fit, QuantileLinearization)
        return self.density(fit.problem, fit.resid, fit.q)[0] * fit.moments

    @property
    def description(self) -> str:
        return (
            "These are statsmodels' standard errors, which take one density for all rows. If the "
            'spread depends on the covariates they can be far too small: use cov_type="sandwich".'
        )


class Greene(OneDensity):
    """statsmodels' ``vcov="robust"``, from Greene, "Econometric analysis"."""

    name = "robust (vcov)"

    def variance(self, fits: Fits) -> Floats:
        """A row on the fit counts for the side that its subgradient leans to.

        That is the side on which statsmodels' reweighting leaves its tiny residual.
        """

        def scores(fit: Linearization, rows: Ints) -> Floats:
            assert isinstance(fit, QuantileLinearization)
            return fit.columns(rows) * (fit.q - (fit.gradient[0, rows] >= 0))[:, None]

        return cross_product(
            fits, lambda rows: joined([scores(fit, rows) for fit in fits]), fits[0].squared_weights
        )


def _interquartile_range(values: Floats, weights: Floats, counts: Floats) -> float:
    """By linear interpolation, with each row's copies side by side."""
    order = np.argsort(values)
    weights, copy = weights[order], (weights / counts.clip(1))[order]
    starts = np.cumsum(weights) - weights
    places = np.column_stack([starts, starts + weights - copy]).ravel()
    lower, upper = np.interp([0.25, 0.75], places / (places[-1] or 1), values[order].repeat(2))
    return float(upper - lower)
