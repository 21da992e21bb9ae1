"""What all models share: the three ways to fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from qreg._typing import Bools, Floats, Ints, Seed
from qreg.exceptions import CollinearityWarning, listing, warn
from qreg.losses.base import Loss
from qreg.models.arguments import check_rule, check_settings
from qreg.models.shrinkage import parameter_vector, resolve
from qreg.models.storage import Storage
from qreg.options import (
    keywords,
    refuse_unknown,
)
from qreg.penalties import Grouped, Penalty, as_penalty
from qreg.progress import with_progress
from qreg.results.cov_types import choose_estimator
from qreg.results.fitted import FittedResults
from qreg.results.parameters import Parameters
from qreg.results.path import PathResults
from qreg.results.regularized import RegularizedResults, Shrinkage, Tuning
from qreg.results.tables import Facts
from qreg.selection.folds import are_labels, make_folds
from qreg.selection.search import CV_RULES, Grid, Search, fit_at
from qreg.solvers.fitting import check_converged, check_method, fit_plain
from qreg.solvers.problem import Layout, Problem, Settings

Self = TypeVar("Self", bound="Model")
_ONE = np.float64(1).tobytes()


class Model(Storage, ABC):
    """A design, and a family of losses to fit to it.

    A model states its loss in `_loss`, whose arguments become options of every fit. One with
    several linear predictors also overrides `_layout`, `_parameters`, `_restricted` and
    `_response`.
    """

    _title: ClassVar[str]
    _Fitted: ClassVar[type[FittedResults]] = FittedResults
    _Regularized: ClassVar[type[RegularizedResults]] = RegularizedResults

    @with_progress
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
        rng: Seed = None,
        n_jobs: int | None = None,
        **loss_options: Any,
    ) -> FittedResults:
        """Fit the model without a penalty.

        Parameters
        ----------
        q : float, optional
            The quantile or expectile, strictly between 0 and 1. The class gives the default.
        cov_type : {"sandwich", "nid", "iid", "cluster", "HAC", "bootstrap"}
            How standard errors are estimated. The default lets the spread depend on the
            covariates, as does "nid", which is for quantiles. "iid" does not.
        cov_kwds : dict, optional
            For "cluster", ``groups``: each row's cluster or the name of that column, or a pair of
            these. For "HAC", ``maxlags``, by default 4 (n / 100)^(2/9). For "bootstrap", ``reps``,
            by default 200, and optionally ``groups``.
        method : {"auto", "simplex", "interior_point", "admm", "mm", "cd"}
            The algorithm. All reach the same optimum.
        tol : float, default 1e-8
            The ``optimality`` to reach. A fit that misses it warns.
        max_iter : int, optional
            The most iterations. The default depends on the algorithm and the size of the data.
        start_params : array_like, optional
            Where to start.
        rng : int or Generator, optional
            For the bootstrap. Without it every run draws the same.
        n_jobs : int, optional
            Threads for the bootstrap. The default is all cores, unless the data are small.
        progress : bool, default True
            Show a bar, in a terminal or a notebook, once the work has run for a few seconds.
        **loss_options
            The options that the model's class lists, such as ``smoothing``.

        Returns
        -------
        FittedResults
            The estimates, with standard errors, tests and a summary.
        """
        design, estimator = choose_estimator(self._design, cov_type, cov_kwds, rng, n_jobs)
        model = self._on(design)
        loss = model._checked_loss(Model.fit, q, loss_options)
        estimator.check(loss)
        check_method(method, loss)
        self._check_storage(method, loss)
        results = model._fit(
            loss, check_settings(method, tol, max_iter), model._start(start_params)
        )
        results._estimator = estimator
        return results

    @with_progress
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
        q, method, tol, max_iter, start_params, progress, **loss_options
            As for `fit`. ``start_params`` needs a number for ``alpha``.

        Returns
        -------
        RegularizedResults
            The estimates and the selected terms; or FittedResults, if ``refit``.
        """
        model, rule = self, check_rule(alpha, alphas, start_params)
        if rule in CV_RULES and are_labels(cv):
            design, cv = self._design.attach(cv, "cv")
            model = self._on(design)
        loss = model._checked_loss(Model.fit_regularized, q, loss_options)
        settings = check_settings(method, tol, max_iter, standardize)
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
            results._tuning = Tuning(grid, folds, n_jobs)
        return results.refit() if refit else results

    @with_progress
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
        q, method, tol, max_iter, progress, **loss_options
            As for `fit`.

        Returns
        -------
        PathResults
            The fits, with their criteria and the means to choose among them.
        """
        loss = self._checked_loss(Model.fit_path, q, loss_options)
        settings = check_settings(method, tol, max_iter, standardize)
        shrinkage = self._shrinkage(penalty, loss, method)
        grid = Grid(alphas, n_alphas, alpha_min_ratio)
        search = Search.run(self._problem(loss), shrinkage.grouping, settings, grid)
        return PathResults(self, search, shrinkage)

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

    def _problem(self, loss: Loss) -> Problem:
        design, n = self._design, len(self.endog)
        ones = np.ndarray(n, buffer=_ONE, strides=(0,))  # broadcast_to takes ten times as long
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
        if warn_omitted and np.count_nonzero(fit.omitted):
            names = listing(np.array(self._parameters.names)[fit.omitted].tolist())
            warn(f"Omitted, as combinations of earlier columns: {names}.", CollinearityWarning)
        return self._Fitted(self, problem, settings, fit)

    def _checked_loss(self, call: Callable[..., Any], q: Any, options: dict[str, Any]) -> Loss:
        options = options if q is None else {"q": q} | options
        own = keywords(type(self)._loss)
        if not options.keys() <= own:
            calls = (getattr(each, call.__name__, call) for each in type(self).__mro__)
            known = own | {name for each in calls for name in keywords(each)} - {"q"}
            refuse_unknown(f"{type(self).__name__}.{call.__name__}", options, known)
        return self._loss(**options)

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        penalty = as_penalty(penalty)
        check_method(method, loss, penalty._form(), isinstance(penalty, Grouped))
        self._check_storage(method, loss)
        return resolve(penalty, self._parameters, self._intercept)

    @property
    def _intercept(self) -> Bools:
        """Which parameters belong to the constant column."""
        return self._layout.column == self._design.schema.constant

    def _start(self, values: Any) -> Floats | None:
        if values is None:
            return None
        return parameter_vector(values, "start_params", self._parameters, self._intercept & False)
