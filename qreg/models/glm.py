"""Generalized linear models."""

import re
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from qreg._typing import Floats
from qreg.design.columns import n_rows, refuse_infinite
from qreg.design.rows import vector
from qreg.design.table import Table, is_table
from qreg.exceptions import ConvergenceWarning, listing, warn
from qreg.inference.estimators import Sandwich
from qreg.inference.islasso import induced_smoothing
from qreg.inference.likelihood import SEPARATED, Nonrobust
from qreg.losses.base import Loss
from qreg.losses.glm import FAMILIES, LINKS, DevianceLoss
from qreg.models.base import Model
from qreg.options import check_above, check_count, is_number, spell_checked
from qreg.penalties import Lasso
from qreg.progress import with_progress
from qreg.results.glm import GLMFitted, GLMRegularized, named_estimator
from qreg.results.islasso import ISLassoResults
from qreg.results.tables import Facts
from qreg.solvers.fitting import check_converged
from qreg.solvers.problem import Problem, Settings

_RANGES = {"Binomial": "from 0 to 1", "Poisson": "0 or more", "Gamma": "above 0"}


class LikelihoodModel(Model):
    """A model with a covariance of its own, and estimates that separation can make infinite."""

    @with_progress
    def fit(self, *, cov_type: Any = None, **options: Any) -> Any:  # type: ignore[override]
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        cov_type : {"nonrobust", "sandwich", "cluster", "HAC", "bootstrap"}, optional
            How standard errors are estimated. The default is "nonrobust", the inverse information,
            as in statsmodels; with sampling ``weights`` it is "sandwich".
        **options
            ``cov_kwds``, ``tol``, ``max_iter``, ``start_params``, ``rng`` and ``n_jobs``, as for
            `ExpectileReg.fit`.

        Returns
        -------
        FittedResults
            The estimates, with standard errors, z tests and a summary.
        """
        cov_type = self._default_estimator if cov_type is None else named_estimator(cov_type)
        return super().fit(cov_type=cov_type, **options)

    @wraps(Model.fit_regularized)
    def fit_regularized(self, *args: Any, refit: bool = False, **options: Any) -> Any:
        results = super().fit_regularized(*args, **options)
        return results.refit() if refit else _warn_if_separated(results)

    @property
    def _default_estimator(self) -> Sandwich:
        return Nonrobust() if self._design.weights is None else Sandwich()

    def _fit(
        self, loss: Loss, settings: Settings, start: Floats | None = None, warn_omitted: bool = True
    ) -> Any:
        results = super()._fit(loss, settings, start, warn_omitted)
        return _warn_if_separated(results) if warn_omitted else results


class GLM(LikelihoodModel):
    """A generalized linear model, with or without a penalty. The loss is half the deviance.

    Parameters
    ----------
    endog : array_like
        The response. For the binomial it is 0 or 1, or a share of ``freq_weights`` trials.
    exog : array_like
        The design matrix. No constant is added; a constant column is never penalized.
    family : statsmodels family, default Gaussian()
        Gaussian, Binomial, Poisson or Gamma, with its link.
    offset : array_like or str, optional
        Added to the linear predictor.
    exposure : array_like or str, optional
        Its logarithm is added to the linear predictor. It needs the log link.
    weights, freq_weights, missing
        As for `QuantReg`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.spector.load_pandas().data
    >>> model = GLM.from_formula("GRADE ~ .", data, family=sm.families.Binomial())
    >>> model.fit().params.round(2).to_dict()
    {'Intercept': -13.02, 'GPA': 2.83, 'TUCE': 0.1, 'PSI': 2.38}
    """

    _title = "Generalized Linear Model"
    _Fitted, _Regularized = GLMFitted, GLMRegularized

    @spell_checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        family: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        super().__init__(endog, exog, weights=weights, freq_weights=freq_weights, missing=missing)
        self._specify(family, offset, exposure)

    @classmethod
    @spell_checked
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        family: Any = None,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> "GLM":
        """Create the model from a formula.

        Parameters
        ----------
        formula, data, subset, weights, freq_weights, missing
            As for `QuantReg.from_formula`.
        family, offset, exposure
            As for the class. ``y ~ .`` leaves out a column that is named as either of the last.
        """
        options = {"weights": weights, "freq_weights": freq_weights, "missing": missing}
        model = super().from_formula(formula, data, subset, **options)
        for name in (offset, exposure):
            is_term = isinstance(name, str) and name in model._design.schema.terms
            if is_term and name not in re.findall(r"\w+", formula):
                formula += f" - {name}"
                model = super().from_formula(formula, data, subset, **options)
        model._specify(family, offset, exposure)
        return model

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._deviance.family

    @spell_checked
    @with_progress
    def fit_islasso(
        self,
        alpha: float | str = "cv",
        *,
        unpenalized: Any = (),
        cv: Any = 5,
        standardize: bool = True,
        tol: float = 1e-6,
        max_iter: int = 2000,
        rng: Any = None,
        n_jobs: int | None = None,
    ) -> ISLassoResults:
        """Fit the induced-smoothing lasso, which has a p-value for every coefficient.

        Parameters
        ----------
        alpha : float or str, default "cv"
            The strength of the penalty, or a rule that chooses it for the ordinary lasso.
        unpenalized : str, int or list, optional
            Terms or columns to leave out of the penalty.
        tol : float, default 1e-6
            The change in the estimates and their standard errors to stop at, relative to the error
            that a coefficient would have alone and unpenalized.
        max_iter : int, default 2000
            The most updates of the standard errors.
        cv, standardize, rng, n_jobs
            As for `fit_regularized`.

        Returns
        -------
        ISLassoResults
            Shrunken estimates, none exactly zero, with tests, intervals and a summary.
        """
        settings = Settings(
            "auto", check_above(tol, "tol"), check_count(max_iter, "max_iter"), standardize
        )
        options = {"cv": cv, "standardize": standardize, "rng": rng, "n_jobs": n_jobs}
        lasso = self.fit_regularized(penalty=Lasso(unpenalized=unpenalized), alpha=alpha, **options)
        task = lasso._problem, lasso._shrinkage.grouping, settings
        fit, covariance = induced_smoothing(*task, lasso._fit)
        check_converged(fit.optimality, settings)
        return ISLassoResults(lasso.model, lasso._problem, settings, fit, covariance, lasso._rule)

    def _specify(self, family: Any, offset: Any, exposure: Any) -> None:
        """Keep the family, and the offsets by row of the data, where any subset finds its own."""
        self._deviance = loss = _deviance(family)
        self._offsets: Floats | None = None
        given = {"offset": offset, "exposure": exposure}
        self._columns = {kind: each for kind, each in given.items() if isinstance(each, str)}
        for kind, values in given.items():
            if values is not None:
                if is_number(values):
                    values = np.full(len(self.endog), values)
                self._design, values = self._design.attach(values, kind)
                source = self._design.source
                if self._offsets is None:
                    self._offsets = np.zeros(source.table.n)
                self._offsets[source.positions] += self._as_offset(values, kind)
        y, name = self.endog, loss.family_name
        outside = {"Binomial": (y < 0) | (y > 1), "Poisson": y < 0, "Gamma": y <= 0}.get(name, ())
        if count := np.count_nonzero(outside):
            raise ValueError(
                f"A {name} response must be {_RANGES[name]}, but {self.endog_names!r} is not in "
                f"{n_rows(count)}."
            )

    def _as_offset(self, values: Any, kind: str) -> Floats:
        values = vector(values, kind)
        refuse_infinite(values, kind)
        if kind == "offset":
            return values
        if self._deviance.link_name != "Log":
            raise ValueError("exposure needs the log link. For another link, pass offset.")
        if (values <= 0).any():
            raise ValueError(f"exposure must be above 0, but is not in {n_rows(sum(values <= 0))}.")
        return np.log(values)

    @property
    def _offset(self) -> Floats | None:
        return None if self._offsets is None else self._offsets[self._design.source.positions]

    def _new_offset(self, exog: Any, n: int, offset: Any, exposure: Any) -> Floats:
        """The offsets of the n rows of new data, or else of the model's own."""
        if exog is None and offset is None and exposure is None:
            return np.zeros(n) if self._offset is None else self._offset
        table = self._design.source.table if exog is None else Table(n)
        table = Table.of(exog) if is_table(exog) else table
        rows, total = self._design.source.rows if exog is None else None, np.zeros(n)
        for kind, values in {"offset": offset, "exposure": exposure}.items():
            values = self._columns.get(kind) if values is None else values
            if values is not None:
                values = [values] if is_number(values) else table.aligned(values, kind, rows)
                total += self._as_offset(values, kind)
        return total

    def _loss(self) -> DevianceLoss:
        return self._deviance

    def _loss_facts(self, loss: DevianceLoss) -> Facts:
        link = loss.link_name + ("" if loss.power is None else f"({loss.power:g})")
        return [("Family:", loss.family_name), ("Link:", link)]

    def _problem(self, loss: Loss) -> Problem:
        """The loss gets this model's rows, which in a refit may not be those it came with."""
        assert isinstance(loss, DevianceLoss)
        problem = super()._problem(loss)
        constant = float(problem.weights @ loss.free_term(problem.y))
        return replace(problem, loss=replace(loss, offset=self._offset, constant=constant))


def _deviance(family: Any) -> DevianceLoss:
    """The loss of a statsmodels family, which holds the names of it and its link."""
    if family is None:
        return DevianceLoss("Gaussian", "Identity")
    name = type(family).__name__
    if name not in FAMILIES:
        raise ValueError(
            f"family must be an instance of one of statsmodels' families {listing(FAMILIES)}, such "
            f"as sm.families.Poisson(), not {family!r}."
        )
    spelt = type(family.link).__name__.replace("_", "").lower()  # older names are in lower case
    link = next((each for each in LINKS if each.lower() == spelt), None)
    if link is None:
        raise ValueError(
            f"The link must be one of {', '.join(LINKS)}, not {type(family.link).__name__}."
        )
    return DevianceLoss(name, link, float(family.link.power) if link == "Power" else None)


def _warn_if_separated(results: Any) -> Any:
    if results._is_separated:
        warn(SEPARATED, ConvergenceWarning)
    return results
