"""What all models share: building the design, and the three ways to fit."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats, Ints, Seed
from qreg.design import Design, caller_namespace, from_arrays, from_formula
from qreg.exceptions import CollinearityWarning, listing, warn
from qreg.inference.covariance import COV_TYPES
from qreg.losses.base import Loss
from qreg.models.shrinkage import parameter_vector, resolve
from qreg.options import (
    check_above,
    check_choice,
    check_count,
    is_number,
    keywords,
    refuse_unknown,
    spell_checked,
)
from qreg.penalties import Grouped, Penalty, as_penalty
from qreg.results.fitted import FittedResults
from qreg.results.parameters import Parameters
from qreg.results.path import PathResults
from qreg.results.regularized import RegularizedResults, Shrinkage
from qreg.results.tables import Facts
from qreg.selection.folds import are_labels, make_folds
from qreg.selection.search import CV_RULES, RULES, Grid, Search, fit_at
from qreg.solvers.fitting import check_converged, check_method, fit_plain
from qreg.solvers.problem import Layout, Problem, Settings

Self = TypeVar("Self", bound="Model")


class Model(ABC):
    """A design, and a family of losses to fit to it.

    A model states its loss in `_loss`, whose arguments become options of every fit. One with
    several linear predictors also overrides `_layout`, `_parameters`, `_restricted` and
    `_response`.
    """

    _title: ClassVar[str]
    _Fitted: ClassVar[type[FittedResults]] = FittedResults
    _Regularized: ClassVar[type[RegularizedResults]] = RegularizedResults

    @spell_checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        self._design = from_arrays(
            endog, exog, weights=weights, freq_weights=freq_weights, missing=missing
        )

    @classmethod
    @spell_checked
    def from_formula(
        cls: type[Self],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Create the model from a formula.

        Parameters
        ----------
        formula : str
            A patsy formula. ``y ~ .`` means every other column, less those named as weights.
        data : DataFrame or mapping
            The variables.
        subset : array_like, optional
            The rows to use, as a Boolean mask or as labels.
        weights : array_like or str, optional
            Sampling weights, or the name of their column. Scaling them changes nothing.
        freq_weights : array_like or str, optional
            How many times each row is repeated.
        missing : {"drop", "raise"}, default "drop"
            What to do with rows that lack a value.
        """
        model = cls.__new__(cls)
        model._design = from_formula(
            formula,
            data,
            subset,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            namespace=caller_namespace(),
        )
        return model

    @property
    def endog(self) -> Floats:
        """The response, in the rows that are used."""
        return self._design.endog

    @property
    def exog(self) -> Floats:
        """The design matrix, in the rows that are used."""
        return self._design.exog

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._design.schema.endog_name

    @property
    def exog_names(self) -> list[str]:
        """The names of the design's columns."""
        return list(self._design.schema.names)

    def fit(
        self,
        q: Any = None,
        *,
        cov_type: str = "sandwich",
        cov_kwds: dict[str, Any] | None = None,
        method: str = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        start_params: Any = None,
        **loss_options: Any,
    ) -> FittedResults:
        """Fit the model without a penalty.

        Parameters
        ----------
        q : float, optional
            The quantile or expectile, strictly between 0 and 1. The class gives the default.
        cov_type : {"sandwich"}
            How standard errors are estimated.
        cov_kwds : dict, optional
            Options of that estimate.
        method : {"auto", "simplex", "interior_point", "cd"}
            The algorithm. All reach the same optimum.
        tol : float, default 1e-8
            The ``optimality`` to reach. A fit that misses it warns.
        max_iter : int, optional
            The most iterations. The default depends on the algorithm and the size of the data.
        start_params : array_like, optional
            Where to start.
        **loss_options
            The options that the model's class lists, such as ``smoothing``.

        Returns
        -------
        FittedResults
            The estimates, with standard errors, tests and a summary.
        """
        loss = self._checked_loss(Model.fit, q, loss_options)
        check_choice(cov_type, "cov_type", COV_TYPES)
        refuse_unknown("cov_type='sandwich'", cov_kwds or (), ())
        check_method(method, loss)
        return self._fit(loss, _settings(method, tol, max_iter), self._start(start_params))

    def fit_regularized(
        self,
        q: Any = None,
        *,
        penalty: str | Penalty = "lasso",
        alpha: float | str = "cv",
        cv: Any = 5,
        refit: bool = False,
        alphas: Any = None,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        standardize: bool | str = True,
        method: str = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        start_params: Any = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        **loss_options: Any,
    ) -> Any:
        """Minimise the mean loss plus a penalty, at one alpha.

        Parameters
        ----------
        alpha : float or str, default "cv"
            The strength of the penalty, or the rule that chooses it from a path: "cv", "cv1se",
            "aic", "bic", "ebic", "gic", "gcv", "asnr" or, for quantiles, "pivotal".
        cv : int, array_like, str or splitter, default 5
            The number of folds, each row's fold or the name of that column, or an object with
            scikit-learn's ``split``.
        refit : bool, default False
            Return the unpenalized refit of the selected columns.
        rng : int or Generator, optional
            For drawing folds, and for "pivotal". Without it every run draws the same.
        n_jobs : int, optional
            Threads for the folds. The default is all cores, unless the data are small.
        penalty, alphas, n_alphas, alpha_min_ratio, standardize
            As for `fit_path`.
        q, method, tol, max_iter, start_params, **loss_options
            As for `fit`. ``start_params`` needs a number for ``alpha``.

        Returns
        -------
        RegularizedResults
            The estimates and the selected terms; or FittedResults, if ``refit``.
        """
        model, rule = self, _rule(alpha, start_params)
        if rule in CV_RULES and are_labels(cv):
            design, cv = self._design.attach(cv, "cv")
            model = self._on(design)
        loss = model._checked_loss(Model.fit_regularized, q, loss_options)
        settings = _settings(method, tol, max_iter, standardize)
        problem, shrinkage = model._problem(loss), model._shrinkage(penalty, loss, method)
        task = problem, shrinkage.grouping, settings
        if rule is None:
            fit = fit_at(*task, float(alpha), model._start(start_params))
            results = model._Regularized(model, problem, settings, fit, shrinkage)
        else:
            folds = make_folds(problem, cv, rng) if rule in CV_RULES else None
            grid = Grid(alphas, n_alphas, alpha_min_ratio)
            search = Search.run(*task, grid, rule, folds, rng, n_jobs)
            path = PathResults(model, search, shrinkage)
            results = path._results(search.fits[search.best(rule)], rule)
        return results.refit() if refit else results

    def fit_path(
        self,
        q: Any = None,
        *,
        penalty: str | Penalty = "lasso",
        alphas: Any = None,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        standardize: bool | str = True,
        method: str = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        **loss_options: Any,
    ) -> PathResults:
        """Minimise the mean loss plus a penalty, at each of a falling sequence of alphas.

        Parameters
        ----------
        penalty : str or penalty object, default "lasso"
            "lasso", "elastic_net", "ridge", "adaptive_lasso", "scad", "mcp", "group_lasso",
            "adaptive_group_lasso", "group_scad", "group_mcp" or "sparse_group_lasso"; or an
            object such as ``qreg.GroupSCAD(gamma=3)``, to set its options.
        alphas : array_like, optional
            The alphas. By default they fall evenly in logarithm from the least that selects
            nothing, and end early if the fit comes to interpolate the data.
        n_alphas : int, default 100
            The number of default alphas.
        alpha_min_ratio : float, optional
            The last default alpha over the first: 0.05 if columns outnumber rows, else 0.001, and
            1e-6 for ridge.
        standardize : bool or "columns", default True
            True makes the fit independent of the units of the data and of how a group is coded.
            "columns" only centres and scales the columns. False penalizes the parameters as they
            are. They come back in the units of the data in every case.
        q, method, tol, max_iter, **loss_options
            As for `fit`.

        Returns
        -------
        PathResults
            The fits, with their criteria and the means to choose among them.
        """
        loss = self._checked_loss(Model.fit_path, q, loss_options)
        settings = _settings(method, tol, max_iter, standardize)
        shrinkage = self._shrinkage(penalty, loss, method)
        grid = Grid(alphas, n_alphas, alpha_min_ratio)
        search = Search.run(self._problem(loss), shrinkage.grouping, settings, grid)
        return PathResults(self, search, shrinkage)

    def __repr__(self) -> str:
        rows, columns = self.exog.shape
        about = self._design.schema.formula or self.endog_names
        return f"<{type(self).__name__} for {about}: {rows:,} rows, {columns:,} columns>"

    # What a model defines

    @abstractmethod
    def _loss(self, *args: Any, **options: Any) -> Loss:
        """The loss for a fit's options."""

    @abstractmethod
    def _loss_facts(self, loss: Any) -> Facts:
        """The lines about the loss at the head of a summary."""

    @property
    def _layout(self) -> Layout:
        return Layout.full(self.exog.shape[1])

    @property
    def _parameters(self) -> Parameters:
        return Parameters(self._design.schema)

    def _restricted(self: Self, params: Ints) -> Self:
        """The model with only these parameters."""
        return self._on(self._design.select(params))

    def _response(self, eta: Floats) -> Floats:
        """What `predict` gives for these linear predictors."""
        return eta[0]

    # What it gets

    def _on(self: Self, design: Design) -> Self:
        """The same model on other rows or columns."""
        if design is self._design:
            return self
        model = copy.copy(self)
        model._design = design
        return model

    def _problem(self, loss: Loss) -> Problem:
        design, n = self._design, len(self.endog)
        ones = np.broadcast_to(1.0, n)
        return Problem(
            design.exog,
            np.arange(n),
            design.endog,
            ones if design.weights is None else design.weights,
            ones if design.freq_weights is None else design.freq_weights,
            design.schema.constant,
            self._layout,
            loss,
        )

    def _fit(
        self, loss: Loss, settings: Settings, start: Floats | None = None, warn_omitted: bool = True
    ) -> FittedResults:
        problem = self._problem(loss)
        if self.exog.shape[1] > problem.nobs:
            raise ValueError(
                f"The {self.exog.shape[1]:,} columns outnumber the {problem.nobs:,.0f} rows, so "
                "there is no unique fit. Use fit_regularized."
            )
        fit = fit_plain(problem, settings, start)
        check_converged(fit.optimality, settings)
        if warn_omitted and fit.omitted.any():
            names = listing(np.array(self._parameters.names)[fit.omitted].tolist())
            warn(f"Omitted, as combinations of earlier columns: {names}.", CollinearityWarning)
        return self._Fitted(self, problem, settings, fit)

    def _checked_loss(self, call: Callable[..., Any], q: Any, options: dict[str, Any]) -> Loss:
        options = options if q is None else {"q": q} | options
        known = keywords(call) - {"q"} | keywords(type(self)._loss)
        refuse_unknown(f"{type(self).__name__}.{call.__name__}", options, known)
        return self._loss(**options)

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        penalty = as_penalty(penalty)
        check_method(method, loss, penalty._form(), isinstance(penalty, Grouped))
        return resolve(penalty, self._parameters, self._intercept)

    @property
    def _intercept(self) -> Bools:
        """Which parameters belong to the constant column."""
        return self._layout.column == self._design.schema.constant

    def _start(self, values: Any) -> Floats | None:
        if values is None:
            return None
        return parameter_vector(values, "start_params", self._parameters, self._intercept & False)

    def _rows(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        """The design matrix and row labels of new data, or else of the model's own."""
        design = self._design
        return (design.exog, design.index) if exog is None else design.schema.transform(exog)


def _settings(method: str, tol: float, max_iter: int | None, standardize: Any = True) -> Settings:
    if not isinstance(standardize, bool | np.bool_) and standardize != "columns":
        raise ValueError(f'standardize must be True, False or "columns", not {standardize!r}.')
    return Settings(
        method,
        check_above(tol, "tol"),
        None if max_iter is None else check_count(max_iter, "max_iter"),
        standardize if isinstance(standardize, str) else bool(standardize),
    )


def _rule(alpha: Any, start_params: Any) -> str | None:
    """The rule that ``alpha`` names, or None if it is a number."""
    if not isinstance(alpha, str):
        if not (is_number(alpha) and 0 <= alpha < np.inf):
            raise ValueError(
                f"alpha must be a rule such as 'cv', or a number of at least 0, not {alpha!r}. "
                "For several values, pass alphas."
            )
        return None
    if start_params is not None:
        raise ValueError("start_params needs a number for alpha: a path starts at the null model.")
    return check_choice(alpha, "rule for alpha", RULES)
