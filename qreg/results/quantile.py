"""What scripts for statsmodels read from the results at one quantile."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from qreg._typing import Floats
from qreg.design.pairs import level_effects
from qreg.inference.stata import OneDensity
from qreg.options import check_level, spell_checked
from qreg.results import tables
from qreg.results.level import LevelResults


class QuantileResults(LevelResults):
    """An unpenalized quantile fit, with the attributes of statsmodels' ``QuantRegResults``."""

    scale = 1.0
    # As in statsmodels, these figures of least squares are NaN. See prsquared.
    rsquared = rsquared_adj = centered_tss = uncentered_tss = ess = np.nan
    mse = mse_model = mse_total = np.nan

    @property
    def iterations(self) -> int:
        """The same as ``n_iter``."""
        return self.n_iter

    @property
    def sparsity(self) -> float:
        """The reciprocal of statsmodels' estimate of the residuals' density at zero."""
        return 1 / self._density[0]

    @property
    def bandwidth(self) -> float:
        """The bandwidth of that estimate."""
        return self._density[1]

    @property
    def normalized_cov_params(self) -> Any:
        """The same as `cov_params`."""
        return self.cov_params()

    @property
    def k_constant(self) -> int:
        """1 if the model has a constant, even an implicit one as in ``0 + C(g)``, or else 0."""
        return int(self._has_constant)

    @property
    def wresid(self) -> Any:
        """The same as ``resid``."""
        return self.resid

    @property
    def resid_pearson(self) -> Floats:
        """The residuals as an array. As in statsmodels, they are divided by a ``scale`` of 1."""
        return np.array(self.resid) if isinstance(self.resid, pd.Series) else self.resid.copy()

    @property
    def ssr(self) -> float:
        """The sum of the squared residuals."""
        return self.nobs * float(self._problem.weights @ np.asarray(self.resid) ** 2)

    @property
    def mse_resid(self) -> float:
        """`ssr` over the residual degrees of freedom."""
        return self.ssr / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic for the hypothesis that all slopes are zero.

        As in statsmodels, it is NaN if the constant is implicit.
        """
        return float(self._slopes_test["statistic"])

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(self._slopes_test["pvalue"])

    @cached_property
    def eigenvals(self) -> Floats:
        """The eigenvalues of X'X, largest first."""
        return np.linalg.svd(self._problem.densified("eigenvals").x, compute_uv=False) ** 2

    @property
    def condition_number(self) -> float:
        """The ratio of the design's largest singular value to its smallest."""
        return float(np.sqrt(self.eigenvals[0] / self.eigenvals[-1]))

    @spell_checked
    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> Any:
        """Return confidence limits at level 1 − alpha, for the terms or columns ``cols`` or all."""
        limits = super().conf_int(alpha)
        return limits if cols is None else limits.take(self._parameters.locate(cols), axis=0)

    @spell_checked
    def cov_params(self, r_matrix: Any = None, column: Any = None) -> Any:
        """Return the covariance matrix of the estimates, with NaN where ``bse`` is.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return instead that of the linear functions Rθ, as an array.
        column : int, str or list, optional
            Return only the part for these terms or columns: a number, if just one is given.
        """
        if r_matrix is None and column is None:
            return super().cov_params()
        if column is None:
            root = self._contrast(r_matrix)[2]
            matrix, is_single = root @ root.T, np.ndim(r_matrix) == 1
        elif r_matrix is None:
            matrix = self._covariance.take(np.array(self._parameters.locate(column))).matrix()
            is_single = np.ndim(column) == 0
        else:
            raise ValueError("Give r_matrix or column, not both.")
        return matrix.item() if is_single and matrix.size == 1 else matrix

    @spell_checked
    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Test the difference between each pair of a factor's levels.

        Parameters
        ----------
        term_name : str
            A term of the formula that is one factor.
        method : str or list of str, default "hs"
            The correction for multiple tests, as statsmodels' ``multipletests`` names it.
        alpha : float, default 0.05
            The level of the tests.
        factor_labels : list of str, optional
            Replace the names of the levels.

        Returns
        -------
        MultiCompResult
            Its ``result_frame`` has a row for each pair.
        """
        levels, effects = level_effects(self._parameters.schema, term_name)
        labels = levels if factor_labels is None else factor_labels
        if len(labels) != len(levels):
            raise ValueError(f"factor_labels needs {len(levels)} names, but has {len(labels)}.")
        first, second = np.triu_indices(len(levels), 1)
        contrasts = effects[second] - effects[first]
        names = [f"{labels[j]}-{labels[i]}" for i, j in combinations(range(len(levels)), 2)]
        frame = t_test_multi(
            self, contrasts, method, check_level(alpha, "alpha"), contrast_names=names
        )
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=effects[:, effects.any(axis=0)],
        )

    @spell_checked
    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> summary2.Summary:
        """Return the summary in statsmodels' second format, whose ``tables`` are frames."""
        out, (left, right) = tables.EscapedFrames(), self._facts()
        if yname is not None:
            left[0] = (left[0][0], yname)
        out.add_title(title or f"{self.model._title} Results")
        out.add_dict(dict(left + right))
        estimates = summary2.summary_params(self, xname=xname, alpha=alpha)
        out.add_df(estimates, float_format=float_format)
        return out

    @property
    def _density(self) -> tuple[float, float]:
        estimator = self._estimator if isinstance(self._estimator, OneDensity) else OneDensity()
        return estimator.density(self._problem, np.asarray(self.resid), self.q)

    @property
    def _slopes_test(self) -> Any:
        if self._has_implicit_constant:
            return {"statistic": np.nan, "pvalue": np.nan}
        slopes = np.flatnonzero(~self.model._intercept).tolist()
        return self._test_sets({"slopes": slopes}).table.iloc[0]
