"""What every fit offers."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qreg._typing import Floats, Ints, Seed
from qreg.exceptions import InferenceWarning, warn
from qreg.inference.covariance import Covariance
from qreg.inference.cusum import cusum_test
from qreg.inference.estimators import Estimate, Sandwich
from qreg.options import check_count, generator, spell_checked
from qreg.progress import with_progress
from qreg.results import tables
from qreg.results.goodness import GoodnessOfFit
from qreg.results.labels import labelled, new_data
from qreg.results.lasting import Lasting
from qreg.results.lazy import lazy_on_dask
from qreg.results.listing import unlisted_notes
from qreg.results.shown import Shown
from qreg.selection.criteria import criteria, target_losses
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Fit, Layout, Problem, Settings
from qreg.solvers.sparse.predictors import are_many

if TYPE_CHECKING:
    from qreg.models.base import Model


class Results(Shown, Lasting):
    """An estimate and what follows from it.

    Vectors and matrices are labelled with pandas if the input was. Costly parts are computed on
    first use.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    loss : float
        The weighted mean loss.
    objective : float
        The loss plus any penalty.
    optimality : float
        Free of units, and 0 at a solution: the relative duality gap for the check loss, and the
        largest relative violation of the KKT conditions otherwise.
    converged : bool
        Whether ``optimality`` reached ``tol``.
    n_iter : int
        The solver's iterations.
    nobs : float
        The number of rows, with frequency weights counted.
    """

    _estimator = Sandwich()

    def __init__(self, model: "Model", problem: Problem, settings: Settings, fit: Fit) -> None:
        self.model, self._problem, self._settings, self._fit = model, problem, settings, fit
        self._parameters = model._parameters
        self.loss, self.objective = fit.loss, fit.objective
        self.optimality, self.n_iter = fit.optimality, fit.n_iter
        self.converged = bool(fit.optimality <= settings.tol)
        self.nobs = problem.nobs

    @cached_property
    def params(self) -> Any:
        """The estimates, in the units of the data."""
        return self._parameters.label(self._fit.params.copy())

    @cached_property
    def bse(self) -> Any:
        """The standard errors. They are NaN for parameters that are not in the fit."""
        return self._parameters.label(self._covariance.bse())

    @property
    def cov_type(self) -> str:
        """How the standard errors are estimated."""
        return self._estimator.name

    @spell_checked
    def cov_params(self) -> Any:
        """Return the covariance matrix of the estimates, with NaN where `bse` is."""
        return self._parameters.label(self._covariance.matrix(), self._parameters.names)

    @cached_property
    def fittedvalues(self) -> Any:
        """The prediction for each row that was fitted."""
        return self.predict()

    @cached_property
    def resid(self) -> Any:
        """The response less the fitted values."""
        return (self._problem.y - self.fittedvalues.T).T

    @spell_checked
    @lazy_on_dask
    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """Return predictions.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data: the formula's variables, or the columns of the design. The default is the
            rows that were fitted. A row with a missing value gets NaN.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(new_data(exog, transform))
        return labelled(self.model._response(self._eta(x)), index)

    @property
    def df_model(self) -> float:
        """The degrees of freedom of the fit, not counting an intercept."""
        return self._fit.df - self._has_constant

    @property
    def df_resid(self) -> float:
        """The number of rows less the degrees of freedom of the fit."""
        return self.nobs - self._fit.df

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 llf + 2 df. Unequal weights multiply df by the design effect."""
        return self._criteria["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, −2 llf + df log n, with df as in `aic`."""
        return self._criteria["bic"]

    @cached_property
    def prsquared(self) -> float:
        """One less the ratio of the loss to that of a model with only an intercept."""
        problem, layout = self._problem, self._problem.layout
        predictors = layout.predictor[layout.column == problem.constant]
        predictors = predictors if len(predictors) else np.unique(layout.predictor)
        layout = Layout(np.zeros_like(predictors), predictors, layout.n_predictors)
        baseline = fit_plain(self._on_ones(layout), Settings()).loss
        return float(1 - self._target_loss / baseline) if baseline else np.nan

    @spell_checked
    @with_progress
    def gof(self, reps: int = 200, rng: Seed = None) -> GoodnessOfFit:
        """Test whether the terms describe the data, or a curve or interaction is missing.

        The scores are cumulated in order of the fitted values and of each covariate, up to 50 of
        them. A penalized fit is tested by its selected columns, fitted without the penalty.

        Parameters
        ----------
        reps : int, default 200
            The number of draws of random signs. Rows share a sign within the clusters of
            ``cov_type``, or within runs of rows for "HAC".
        rng : int or Generator, optional
            For those signs. Without it every run draws the same.
        progress : bool, default True
            Show a bar, in a terminal or a notebook, once the work has run for a few seconds.

        Returns
        -------
        GoodnessOfFit
            The Kolmogorov-Smirnov and Cramér-von Mises distances, with their p-values.
        """
        reps = check_count(reps, "reps")
        if not 0 < len(self._active) <= (nobs := self._problem.as_sampled().nobs) / 2:
            raise ValueError(
                "gof needs at least one parameter in the fit, and two rows for each, but has "
                f"{len(self._active)} and {nobs:.0f}."
            )
        estimate = self._unpenalized.as_sampled()
        if are_many(len(estimate.active)):
            estimate = estimate._replace(problem=estimate.problem.densified("gof"))
        fit = estimate.linearized()
        if not (np.isfinite(fit.curvature).all() and self.prsquared < 1):
            raise ValueError("The fit is perfect, so there are no residuals to test.")
        if fit.density_caveats():
            warn("The response is heavily tied, so these p-values may be wrong.", InferenceWarning)
        blocks = self._estimator.blocks(len(self._problem.y))
        (ks, cvm), (ks_p, cvm_p) = np.array(cusum_test(fit, blocks, reps, generator(rng))).tolist()
        return GoodnessOfFit(ks, ks_p, cvm, cvm_p, reps)

    def __repr__(self) -> str:
        facts = ", ".join(f"{name} {value}" for name, value in self._setting_facts())
        return f"<{type(self.model).__name__} results for {self.model.endog_names}. {facts}>"

    def _on_ones(self, layout: Layout) -> Problem:
        """The problem with a column of ones for its design, and without smoothing."""
        problem = self._problem
        ones = np.ones((problem.x.shape[0], 1))
        return replace(problem, x=ones, constant=0, layout=layout, loss=problem.loss.target)

    @property
    def _target_loss(self) -> float:
        return target_losses(self._problem, [self._fit])[0]

    @property
    def _has_constant(self) -> bool:
        return self._problem.constant is not None

    def _eta(self, x: Floats) -> Floats:
        return self._problem.eta_at(x, self._fit.params)

    @property
    def _active(self) -> Ints:
        """The parameters that were estimated, not held at zero."""
        return np.flatnonzero(~self._fit.omitted)

    @property
    def _as_estimate(self) -> Estimate:
        return Estimate(self._problem, self._fit.params, self._active)

    @property
    def _unpenalized(self) -> Estimate:
        return self._as_estimate

    @cached_property
    def _covariance(self) -> Covariance:
        for caveat in self._quiet_covariance.caveats:
            warn(caveat, InferenceWarning)
        return self._quiet_covariance

    @cached_property
    def _quiet_covariance(self) -> Covariance:
        return self._estimator.covariance([self._as_estimate])

    @cached_property
    def _criteria(self) -> dict[str, float]:
        return {name: float(each[0]) for name, each in criteria(self._problem, [self._fit]).items()}

    def _setting_facts(self) -> tables.Facts:
        return self.model._loss_facts(self._problem.loss)

    def _facts(self) -> tuple[tables.Facts, tables.Facts]:
        """The two columns at the head of a summary."""
        left = [
            ("Dep. Variable:", self.model.endog_names),
            ("Model:", type(self.model).__name__),
            *self._setting_facts(),
            ("Covariance Type:", self.cov_type),
            ("Converged:", str(self.converged)),
            ("Optimality:", f"{self.optimality:.1e}"),
        ]
        right = [
            ("No. Observations:", tables.count(self.nobs)),
            ("Df Residuals:", tables.count(self.df_resid)),
            ("Df Model:", tables.count(self.df_model)),
            ("Pseudo R-squared:", tables.number(round(self.prsquared, 4) + 0.0)),
            ("Mean Loss:", tables.number(self.loss)),
            ("AIC:", f"{self.aic:.1f}"),
            ("BIC:", f"{self.bic:.1f}"),
        ]
        return left, right

    def _caveats(self) -> tuple[str, ...]:
        return self._covariance.caveats

    def _notes(self) -> list[str]:
        return [*self._caveats(), *self._setting_notes()]

    def _setting_notes(self) -> list[str]:
        notes = [self._estimator.description] if self._estimator.description else []
        if dropped := self.model._design.n_dropped:
            notes.append(f"Rows dropped for missing values: {dropped:,}.")
        notes += unlisted_notes(self.model)
        if not self.converged:
            notes.append("The fit did not converge, so these are not the optimal estimates.")
        return notes


def level_of(results: Results) -> Any:
    """The quantile or expectile, in a model that has one."""
    if not hasattr(results._problem.loss, "q"):
        raise AttributeError(f"A fit of {type(results.model).__name__} has no level q.")
    return results._problem.loss.q
