"""Quantile regression."""

import math
from typing import Any

import numpy as np

from qreg._typing import Floats
from qreg.inference.stata import BANDWIDTHS, KERNELS, Greene, OneDensity
from qreg.losses.base import Loss
from qreg.losses.quantile import SMOOTHINGS, CheckLoss, SmoothedCheckLoss
from qreg.models.levels import LevelModel
from qreg.models.scale import residual_scale
from qreg.options import check_above, check_choice, check_level
from qreg.results.quantile import QuantileResults
from qreg.results.tables import Facts

_VCOVS = {"robust": Greene, "iid": OneDensity}


class QuantReg(LevelModel):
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
        The quantile. `fit` and `fit_regularized` also take a list.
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
    _Fitted = QuantileResults

    def fit(
        self,
        q: Any = None,
        vcov: str | None = None,
        kernel: str | None = None,
        bandwidth: str | None = None,
        max_iter: int | None = None,
        p_tol: float | None = None,
        **options: Any,
    ) -> Any:
        """Fit the model without a penalty, at one quantile or several.

        The first six arguments are statsmodels'. Any of ``vcov``, ``kernel`` and ``bandwidth`` asks
        for its standard errors, which can be far too small if the spread depends on the covariates.

        Parameters
        ----------
        q : float or sequence of float, default 0.5
            The quantiles, strictly between 0 and 1.
        vcov : {"robust", "iid"}, optional
            Which of statsmodels' formulas to use.
        kernel : {"epa", "biw", "cos", "gau", "par"}, optional
            The kernel of its estimate of the density.
        bandwidth : {"hsheather", "bofinger", "chamberlain"}, optional
            The rule for that kernel's bandwidth.
        max_iter : int, optional
            The most iterations. The default depends on the algorithm and the size of the data.
        p_tol : float, optional
            Has no effect, since the solution is exact.
        cov_type : {"sandwich", "nid", "iid", "cluster", "HAC", "bootstrap"}
            How standard errors are estimated, unless by ``vcov``.
        noncrossing : bool, default False
            Minimise the total loss of several quantiles, with their fits in order at every row.
        cov_kwds, method, tol, start_params, rng, n_jobs, smoothing, delta
            As for `Model.fit`, and as the class describes.

        Returns
        -------
        QuantileResults or ProcessResults
            The estimates, with standard errors, tests and a summary.
        """
        if p_tol is not None:
            check_above(p_tol, "p_tol")
        if (vcov, kernel, bandwidth) != (None, None, None):
            if "cov_type" in options or options.get("cov_kwds"):
                raise ValueError(
                    "Give cov_type, or statsmodels' vcov, kernel and bandwidth, not both."
                )
            options["cov_type"] = _VCOVS[check_choice(vcov or "robust", "vcov", _VCOVS)](
                check_choice(kernel or "epa", "kernel", KERNELS),
                check_choice(bandwidth or "hsheather", "bandwidth", BANDWIDTHS),
            )
        return super().fit(q, max_iter=max_iter, **options)

    def predict(self, params: Any, exog: Any = None) -> Floats:
        """Return the fitted quantiles that some parameters give, for new rows or the model's."""
        return self._rows(exog)[0] @ np.asarray(params)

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
