"""Models that are fitted at a level q, and so can be fitted at several in one call."""

from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from qreg._typing import Floats
from qreg.models.base import Model
from qreg.options import check_level
from qreg.progress import with_progress
from qreg.results.fitted import FittedResults
from qreg.results.level import LevelResults
from qreg.results.process.fitted import ProcessResults
from qreg.results.process.regularized import RegularizedProcessResults
from qreg.solvers.fitting import check_converged
from qreg.solvers.process import fit_process, uncross

_ORDERED = (
    "The fits are constrained not to cross at any row. The standard errors are those of separate "
    "fits, which hold if the true curves do not touch."
)


class LevelModel(Model):
    """A model of one quantile or expectile, whose loss has the field ``q``."""

    _Fitted = LevelResults
    _keeps_sparse = True

    @with_progress
    def fit(self, q: Any = None, *, noncrossing: bool = False, **options: Any) -> Any:
        """Fit the model without a penalty, at one level or several.

        Parameters
        ----------
        q : float or sequence of float, default 0.5
            The quantiles or expectiles, strictly between 0 and 1.
        noncrossing : bool, default False
            Minimise the total loss of several levels, with their fits in order at every row.
        cov_type, cov_kwds, method, tol, max_iter, start_params, rng, n_jobs, **loss_options
            As for `Model.fit`. With several levels, ``start_params`` is for the one nearest 0.5.

        Returns
        -------
        FittedResults or ProcessResults
            The estimates, with standard errors, tests and a summary.
        """
        if is_list_like(q):
            return self._fit_process(check_levels(q), noncrossing, options)
        if noncrossing:
            raise ValueError("noncrossing=True needs several levels, as in q=[0.1, 0.5, 0.9].")
        return super().fit(q, **options)

    @with_progress
    def fit_regularized(self, q: Any = None, *, refit: bool = False, **options: Any) -> Any:
        """Minimise the mean loss plus a penalty, at one level or at each of several.

        Parameters
        ----------
        q : float or sequence of float, default 0.5
            The quantiles or expectiles. Each gets its own alpha from a rule, on the same folds.
        penalty, alpha, cv, refit, **options
            As for `Model.fit_regularized`.

        Returns
        -------
        RegularizedResults or RegularizedProcessResults
            The estimates and the selected terms; or their refit, if ``refit``.
        """
        if not is_list_like(q):
            return super().fit_regularized(q, refit=refit, **options)
        if isinstance(options.get("rng"), np.random.Generator):
            options["rng"] = int(options["rng"].integers(2**63))
        levels = check_levels(q)
        fits = [Model.fit_regularized(self, each, **options) for each in levels.tolist()]
        results = RegularizedProcessResults(levels, fits)
        return results.refit() if refit else results

    def _fit_process(self, q: Floats, noncrossing: bool, options: dict[str, Any]) -> ProcessResults:
        rising = np.sort(q)
        middle = int(np.abs(rising - 0.5).argmin())
        first = super().fit(float(rising[middle]), **options)
        model, problem, settings = first.model, first._problem, first._settings
        loss: Any = problem.loss
        losses = [replace(loss, q=each) for each in rising.tolist()]
        fits = fit_process(
            problem, rising, losses, middle, first._fit, settings, options.get("n_jobs")
        )
        if noncrossing:
            dense = problem.densified("noncrossing=True")
            fits = uncross(dense, rising, losses, fits, settings._replace(method="auto"))
        if first.converged:
            check_converged(max(fit.optimality for fit in fits), settings)
        results: list[FittedResults] = []
        for k in rising.searchsorted(q):
            each = self._Fitted(model, replace(problem, loss=losses[k]), settings, fits[k])
            each._estimator, each._origin = first._estimator, (_ORDERED,) if noncrossing else ()
            results.append(each)
        return ProcessResults(q, results)


def check_levels(q: Any) -> Floats:
    levels = np.array([check_level(each) for each in q])
    if not len(levels) or np.diff(np.sort(levels)).min(initial=1) < 1e-9:
        raise ValueError(
            f"q must list levels between 0 and 1, none repeated, not {levels.tolist()}."
        )
    return levels
