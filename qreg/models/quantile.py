"""Quantile regression."""

import math

from qreg.losses.base import Loss
from qreg.losses.quantile import SMOOTHINGS, CheckLoss, SmoothedCheckLoss
from qreg.models.base import Model
from qreg.models.scale import residual_scale
from qreg.options import check_above, check_choice, check_level
from qreg.results.tables import Facts


class QuantReg(Model):
    """Linear regression for a conditional quantile, solved exactly.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The design matrix. No constant is added; a constant column is never penalized.
    weights : array_like, optional
        Sampling weights. Scaling them changes nothing.
    freq_weights : array_like, optional
        How many times each row is repeated.
    missing : {"raise", "drop"}, default "raise"
        What to do with rows that lack a value.

    Notes
    -----
    `fit`, `fit_regularized` and `fit_path` take these options for the loss.

    q : float, default 0.5
        The quantile.
    smoothing : {None, "huber", "moreau"}
        None fits the check loss itself. The others round off its corner, which shifts the fitted
        quantile by about (1 − 2q) δ / 2.
    delta : float, optional
        The width δ of that rounding, in the response's units. The default is
        s ((1 + log p) / n)^0.4, for a robust scale s of the residuals.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> engel = sm.datasets.engel.load_pandas().data
    >>> QuantReg.from_formula("foodexp ~ income", engel).fit(q=0.9).params.round(3).tolist()
    [67.351, 0.686]
    """

    _title = "Quantile Regression"

    def _loss(
        self, q: float = 0.5, smoothing: str | None = None, delta: float | None = None
    ) -> Loss:
        q = check_level(q)
        if smoothing is None:
            if delta is not None:
                raise ValueError('delta has no effect without smoothing="huber" or "moreau".')
            return CheckLoss(q)
        smoothed = SMOOTHINGS[check_choice(smoothing, "smoothing", SMOOTHINGS)]
        if delta is None:
            n, p = self._problem(CheckLoss(q)).nobs, self.exog.shape[1]
            delta = residual_scale(self) * ((1 + math.log(p)) / n) ** 0.4
        return smoothed(q, check_above(delta, "delta"))

    def _loss_facts(self, loss: CheckLoss | SmoothedCheckLoss) -> Facts:
        facts = [("Quantile:", f"{loss.q:g}")]
        if isinstance(loss, SmoothedCheckLoss):
            name = next(name for name, kind in SMOOTHINGS.items() if isinstance(loss, kind))
            facts.append(("Smoothing:", f"{name}, {loss.delta:.4g}"))
        return facts
