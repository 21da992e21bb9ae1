"""Estimators for scikit-learn's pipelines and searches."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from qreg._typing import Floats
from qreg.design.distributed.refusal import refuse_dask
from qreg.design.matrix import MatrixCoding, as_floats
from qreg.models.base import Model
from qreg.models.expectile import ExpectileReg
from qreg.models.qrcm import QRCM
from qreg.models.quantile import QuantReg
from qreg.options import check_level
from qreg.penalties import Penalty

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "qreg.sklearn needs scikit-learn 1.6 or later: pip install 'scikit-learn>=1.6'."
    ) from error

__all__ = ["ExpectileRegressor", "QRCMRegressor", "QuantileRegressor"]

Self = TypeVar("Self", bound="_Regressor")
_SPARSE = ["csr", "csc", "coo"]


class _Regressor(RegressorMixin, BaseEstimator):
    """A penalized fit of one of the models, with its intercept as a last column."""

    _keeps_sparse = True

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The covariates. Only `QRCMRegressor` makes a sparse matrix dense.
        y : array_like of shape (n_samples,)
            The response.
        sample_weight : array_like of shape (n_samples,), optional
            Weights for the mean loss. Scaling them changes nothing.

        Returns
        -------
        self
        """
        refuse_dask(X, y)
        X, y = validate_data(self, X, y, accept_sparse=_SPARSE, y_numeric=True)
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ValueError(f"fit_intercept must be True or False, not {self.fit_intercept!r}.")
        n, p = X.shape
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(p)]))
        names += ["(Intercept)"] if self.fit_intercept else []
        ones = np.ones((n, len(names) - p))
        if sparse.issparse(X) and self._keeps_sparse:
            exog = sparse.hstack([X, sparse.csc_matrix(ones)], format="csc")
        else:
            exog = pd.DataFrame(np.hstack([as_floats(X, "X"), ones]), columns=names, copy=False)
        if sample_weight is not None:
            sample_weight = np.asarray(sample_weight, dtype=float)
            sample_weight = sample_weight if sample_weight.ndim else np.full(n, sample_weight)
        model, options = self._model(y, exog, sample_weight)
        # To scikit-learn a constant column of X is a feature like any other, and is penalized.
        constant = p if self.fit_intercept else None
        coding = MatrixCoding(len(names), constant, names)
        schema = replace(model._design.schema, coding=coding, constant=constant, labelled=True)
        self.results_ = model._on(replace(model._design, schema=schema)).fit_regularized(
            penalty=self.penalty, alpha=self.alpha, standardize=self.standardize, **options
        )
        self.alpha_, self.n_iter_ = self.results_.alpha, self.results_.n_iter
        self.coef_, intercept = self._split(self._params())
        self.intercept_ = float(intercept)
        return self

    def predict(self, X: Any) -> Floats:
        """Return the prediction for each row of ``X``."""
        return self._rows(X) @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _model(self, y: Any, exog: Any, weights: Any) -> tuple[Model, dict[str, Any]]:
        """The model, and the options of its loss."""
        raise NotImplementedError

    def _params(self) -> Floats:
        return np.array(self.results_.params)

    def _split(self, params: Floats) -> tuple[Floats, Any]:
        return params[: self.n_features_in_], params[self.n_features_in_ :].sum(axis=0)

    def _rows(self, X: Any) -> Any:
        check_is_fitted(self)
        refuse_dask(X)
        return validate_data(self, X, accept_sparse=_SPARSE, reset=False)


class QuantileRegressor(_Regressor):
    """Penalized quantile regression, solved exactly.

    With the default ``penalty`` and ``standardize`` it minimises the objective of scikit-learn's
    estimator of this name: the mean check loss plus ``alpha`` times the L1 norm of ``coef_``.

    Parameters
    ----------
    quantile : float, default 0.5
        The quantile, strictly between 0 and 1.
    alpha : float or str, default 1.0
        The strength of the penalty, or a rule such as "cv" or "bic" that chooses it.
    fit_intercept : bool, default True
        Whether to add an intercept, which is not penalized.
    penalty : str or penalty object, default "lasso"
        As for `QuantReg.fit_path`. Its options describe the columns of X.
    standardize : bool or "columns", default False
        As for `QuantReg.fit_path`. False penalizes the coefficients as they are.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients. Those that the penalty dropped are exactly 0.
    intercept_ : float
        The intercept, or 0 if there is none.
    alpha_ : float
        The alpha that was given or chosen.
    n_iter_ : int
        The solver's iterations.
    results_ : RegularizedResults
        The whole fit, with its ``summary`` and ``refit``. It holds the training data.

    Examples
    --------
    >>> QuantileRegressor(alpha=0).fit([[0], [1], [2], [3], [4]], [1, 3, 50, 7, 9]).coef_.round(6)
    array([2.])
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float | str = 1.0,
        fit_intercept: bool = True,
        penalty: str | Penalty = "lasso",
        standardize: bool | str = False,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.penalty, self.standardize = penalty, standardize

    def _model(self, y: Any, exog: Any, weights: Any) -> tuple[Model, dict[str, Any]]:
        return QuantReg(y, exog, weights=weights), {"q": check_level(self.quantile, "quantile")}


class ExpectileRegressor(_Regressor):
    """Penalized expectile regression, with the attributes of `QuantileRegressor`.

    Parameters
    ----------
    expectile : float, default 0.5
        The expectile, strictly between 0 and 1. At 0.5 it is the mean.
    huber : float, optional
        Bounds a residual's pull at this many robust standard deviations.
    alpha, fit_intercept, penalty, standardize
        As for `QuantileRegressor`.
    """

    def __init__(
        self,
        *,
        expectile: float = 0.5,
        huber: float | None = None,
        alpha: float | str = 1.0,
        fit_intercept: bool = True,
        penalty: str | Penalty = "lasso",
        standardize: bool | str = False,
    ) -> None:
        self.expectile, self.huber, self.alpha = expectile, huber, alpha
        self.fit_intercept, self.penalty, self.standardize = fit_intercept, penalty, standardize

    def _model(self, y: Any, exog: Any, weights: Any) -> tuple[Model, dict[str, Any]]:
        options = {"q": check_level(self.expectile, "expectile"), "huber": self.huber}
        return ExpectileReg(y, exog, weights=weights), options


class QRCMRegressor(_Regressor):
    """Penalized regression for the whole quantile function, so that one fit predicts any quantile.

    Parameters
    ----------
    quantile : float, default 0.5
        The quantile of `predict`, ``coef_`` and ``intercept_``. It has no effect on the fit.
    basis : str or mapping, default "slp(p, 3)"
        As for `QRCM`.
    alpha, fit_intercept, penalty, standardize
        As for `QuantileRegressor`.

    Attributes
    ----------
    coef_, intercept_, alpha_, n_iter_, results_
        As for `QuantileRegressor`. ``results_.theta`` holds θ.
    """

    _keeps_sparse = False

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        basis: Any = "slp(p, 3)",
        alpha: float | str = 1.0,
        fit_intercept: bool = True,
        penalty: str | Penalty = "lasso",
        standardize: bool | str = False,
    ) -> None:
        self.quantile, self.basis, self.alpha = quantile, basis, alpha
        self.fit_intercept, self.penalty, self.standardize = fit_intercept, penalty, standardize

    def predict(self, X: Any, quantile: Any = None) -> Floats:
        """Return conditional quantiles.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The covariates.
        quantile : float or list of float, optional
            Replaces the estimator's own. A list gives one column for each.
        """
        rows = self._rows(X)
        coef, intercept = self._split(self._params(quantile))
        return rows @ coef + intercept

    def _model(self, y: Any, exog: Any, weights: Any) -> tuple[Model, dict[str, Any]]:
        check_level(self.quantile, "quantile")
        return QRCM(y, exog, basis=self.basis, weights=weights), {}

    def _params(self, quantile: Any = None) -> Floats:
        q = self.quantile if quantile is None else quantile
        levels = [check_level(each, "quantile") for each in np.ravel(q).tolist()]
        params = self.results_.theta.to_numpy() @ self.results_._loss.basis(levels).T
        return params if np.ndim(q) else params[:, 0]
