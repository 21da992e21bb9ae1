"""A quantile function that is nonlinear in its parameters."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qreg.losses.nonlinear import NonlinearLoss, QuantileFunction
from qreg.models.arguments import check_settings
from qreg.models.storage import Storage
from qreg.options import as_floats, spell_checked
from qreg.parallel import serial_blas
from qreg.progress import with_progress
from qreg.results.nonlinear import Named, NonlinearQRCMResults
from qreg.results.tables import Facts
from qreg.robust import robust_scale
from qreg.solvers.fitting import check_converged
from qreg.solvers.nonlinear import NonlinearProblem, fit_nonlinear
from qreg.solvers.problem import Layout

_PERFECT = 1e-10  # the loss of a perfect fit, as a share of the response's spread


class NonlinearQRCM(Storage):
    """Regression for a whole quantile function Q(p|x, θ) of any form.

    The fit minimises the check loss integrated over p, as in appendix B.2 of Sottile, "Penalized
    regression and clustering in high-dimensional data".

    Parameters
    ----------
    endog : array_like
        The response, which should be continuous.
    exog : array_like
        The covariates. No constant is added.
    quantile_function : callable
        ``quantile_function(params, p, exog)`` takes arrays: the parameters, levels of shape
        (rows, levels), and those rows' covariates. It returns Q in the shape of ``p``. It is called
        on any selection of rows, so each row's result must depend on that row alone.
    jacobian : callable, optional
        Takes the same arguments, and returns a sequence with the derivative of Q in each parameter,
        each of which broadcasts to the shape of ``p``. The default is central differences.
    weights, freq_weights, missing
        As for `QRCM`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from scipy.special import ndtri
    >>> def power_law(params, p, exog):
    ...     level, elasticity, spread = params
    ...     return level * exog**elasticity * np.exp(spread * ndtri(p))
    >>> engel = sm.datasets.engel.load_pandas().data
    >>> model = NonlinearQRCM(engel["foodexp"], engel["income"], power_law)
    >>> model.fit({"level": 1, "elasticity": 1, "spread": 0.1}).params.round(2).tolist()
    [1.96, 0.84, 0.15]
    """

    _title = "Nonlinear Quantile Function Regression"
    _parameters: Named  # known once there are starting values

    @spell_checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        quantile_function: QuantileFunction,
        *,
        jacobian: QuantileFunction | None = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        super().__init__(endog, exog, weights=weights, freq_weights=freq_weights, missing=missing)
        self._loss = _checked_loss(quantile_function, jacobian)

    @classmethod
    @spell_checked
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        quantile_function: QuantileFunction,
        jacobian: QuantileFunction | None = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> "NonlinearQRCM":
        """Create the model from a formula, whose design matrix is the function's ``exog``.

        Parameters
        ----------
        formula, data, subset, weights, freq_weights, missing
            As for `QuantReg.from_formula`. The intercept, unless removed, is the first column.
        quantile_function, jacobian
            As for the class.
        """
        model = super().from_formula(
            formula, data, subset, weights=weights, freq_weights=freq_weights, missing=missing
        )
        model._loss = _checked_loss(quantile_function, jacobian)
        return model

    @spell_checked
    @with_progress
    def fit(
        self, start_params: Any, *, tol: float = 1e-8, max_iter: int | None = None
    ) -> NonlinearQRCMResults:
        """Descend from a start to a minimum of the loss, which may be only a local one.

        Parameters
        ----------
        start_params : array_like, dict or Series
            Where to start. Its keys name the parameters, which are otherwise theta0, theta1, ...
        tol : float, default 1e-8
            The ``optimality`` to reach. A fit that misses it warns.
        max_iter : int, optional
            The most iterations, by default 200.

        Returns
        -------
        NonlinearQRCMResults
            The estimates, with sandwich standard errors, tests and a summary.
        """
        settings = check_settings("auto", tol, max_iter)
        given = pd.Series(start_params) if isinstance(start_params, Mapping) else start_params
        start = as_floats(given, "start_params")
        if start.ndim != 1 or not len(start) or not np.isfinite(start).all():
            raise ValueError("start_params must have one finite number for each parameter.")
        problem = self._problem(len(start))
        if len(start) >= problem.nobs:
            raise ValueError(
                f"The {len(start):,} parameters need more than the {problem.nobs:,.0f} rows."
            )
        with serial_blas():
            fit = fit_nonlinear(problem, settings, start)
        check_converged(fit.optimality, settings)
        model, schema = copy.copy(self), self._design.schema
        if isinstance(given, pd.Series) and given.index.inferred_type == "string":
            model._parameters = Named(replace(schema, labelled=True), list(given.index))
        else:
            model._parameters = Named(schema, [f"theta{j}" for j in range(len(start))])
        return NonlinearQRCMResults(model, problem, settings, fit)  # type: ignore[arg-type]

    def _problem(self, n_params: int) -> NonlinearProblem:
        design, n = self._design, len(self.endog)
        weights, counts = (
            np.ones(n) if each is None else each for each in (design.weights, design.freq_weights)
        )
        corner = _PERFECT * (robust_scale(self.endog, weights * counts) or 1)
        loss, layout = (
            replace(self._loss, n_params=n_params, corner=corner),
            Layout.full(1, n_params),
        )
        return NonlinearProblem(
            self.exog, np.arange(n), self.endog, weights, counts, None, layout, loss
        )

    def _loss_facts(self, loss: NonlinearLoss) -> Facts:
        return [
            ("Function:", getattr(loss.function, "__name__", type(loss.function).__name__)),
            ("Derivatives:", "numerical" if loss.jacobian is None else "given"),
        ]


def _checked_loss(function: Any, jacobian: Any) -> NonlinearLoss:
    if not callable(function) or not (jacobian is None or callable(jacobian)):
        raise TypeError("quantile_function and jacobian must be functions of (params, p, exog).")
    return NonlinearLoss(function, jacobian)
