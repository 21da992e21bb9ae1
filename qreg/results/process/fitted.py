"""Unpenalized fits at several levels, and inference across them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import ContrastResults

from qreg._typing import Seed
from qreg.inference.covariance import simultaneous_level, wald
from qreg.options import generator, spell_checked
from qreg.results.fitted import FittedResults
from qreg.results.process.base import Process
from qreg.results.wald import half_width


class ProcessResults(Process[FittedResults]):
    """Unpenalized fits at several levels, with tests and bands across them."""

    @cached_property
    def tvalues(self) -> Any:
        """Each estimate over its standard error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._table(self._values / self._se)

    @cached_property
    def pvalues(self) -> Any:
        """The two-sided p-values of `tvalues`."""
        return 2 * special.stdtr(self._df, -abs(self.tvalues))

    @spell_checked
    def conf_int(self, alpha: float = 0.05, *, uniform: bool = False, rng: Seed = None) -> Any:
        """Return lower and upper confidence limits, with rows in the order of `cov_params`.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have level 1 − alpha.
        uniform : bool, default False
            Widen each parameter's limits into a band that covers it at all the levels at once.
        rng : int or Generator, optional
            For simulating the band's width. Without it every run draws the same.
        """
        half = half_width(self._se, self._df, alpha)
        if uniform:
            random, joint, count = generator(rng), self._joint, len(half)
            for j in range(count):
                level = simultaneous_level(joint.root[joint.known % count == j], alpha, random)
                half[j] = half_width(self._se[j], self._df, level)
        limits = np.column_stack([(self._values + sign * half).T.ravel() for sign in (-1, 1)])
        return self._stacked(limits, [0, 1])

    @spell_checked
    def test_equal_slopes(self, terms: Any = None) -> ContrastResults:
        """Test by F that slopes are the same at all the levels.

        From Koenker and Bassett, "Robust tests for heteroscedasticity based on regression
        quantiles".

        Parameters
        ----------
        terms : str, int or list, optional
            Terms or columns, by name or position. The default is all but the constant.
        """
        first, joint = self._first, self._joint
        if terms is None:
            first._check_slopes()
        chosen = np.flatnonzero(~self.model._intercept)
        chosen = chosen if terms is None else np.array(first._parameters.locate(terms))
        chosen = np.intersect1d(chosen, first._active)
        if len(self) < 2 or not len(chosen):
            raise ValueError("The test needs at least one slope, and at least two values of q.")
        roots = joint.root[np.isin(joint.known % len(self._values), chosen)]
        changes = np.diff(roots.reshape(len(self), len(chosen), -1), axis=0)
        effect = np.diff(self._values[chosen].T, axis=0).ravel()
        statistic, rank = wald(effect, changes.reshape(len(effect), -1))
        if rank < len(effect):
            raise ValueError(
                f"The covariance has rank {rank}, too low to test {len(effect)} differences. Test "
                "fewer terms or levels, or use more clusters or bootstrap draws."
            )
        df = joint.df or len(self) * self.nobs - rank
        return ContrastResults(F=statistic / rank, df_num=rank, df_denom=df)

    def get_robustcov_results(self, cov_type: str = "sandwich", **options: Any) -> "ProcessResults":
        """Return the same fits with another ``cov_type``, whose ``cov_kwds`` are the options."""
        estimator = self._first.get_robustcov_results(cov_type, **options)._estimator
        return ProcessResults(self.q, [fit._with_estimator(estimator) for fit in self])

    @property
    def _df(self) -> float:
        return self._first._estimator.df or self._first.df_resid

    def _cells(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        stars = np.where(np.asarray(self.pvalues) < alpha, "*", " ").astype(object)
        key = f"Standard errors are in brackets, and * marks p < {alpha:g}."
        return self._two_lines(stars), [key, *self._first._origin]
