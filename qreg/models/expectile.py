"""Expectile regression."""

import math

from qreg.losses.expectile import ExpectileLoss
from qreg.models.levels import LevelModel
from qreg.models.scale import residual_scale
from qreg.options import check_above, check_level
from qreg.results.tables import Facts


class ExpectileReg(LevelModel):
    """Linear regression for a conditional expectile, by asymmetric least squares.

    Parameters
    ----------
    endog, exog, weights, freq_weights, missing
        As for `QuantReg`.

    Notes
    -----
    `fit`, `fit_regularized` and `fit_path` take these options for the loss.

    q : float, default 0.5
        The expectile. At 0.5 it is the mean. `fit` and `fit_regularized` also take a list.
    huber : float, optional
        Bounds a residual's pull at this many robust standard deviations.
    """

    _title = "Expectile Regression"

    def _loss(self, q: float = 0.5, huber: float | None = None) -> ExpectileLoss:
        q = check_level(q)
        if huber is None:
            return ExpectileLoss(q)
        return ExpectileLoss(q, check_above(huber, "huber") * residual_scale(self))

    def _loss_facts(self, loss: ExpectileLoss) -> Facts:
        bound = [("Huber Bound:", f"{loss.bound:.4g}")] if loss.bound < math.inf else []
        return [("Expectile:", f"{loss.q:g}"), *bound]
