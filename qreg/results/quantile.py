"""The results at one quantile or expectile, and what scripts for statsmodels read from them."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary

from qreg._typing import Floats
from qreg.design.columns import unlabelled
from qreg.inference.stata import OneDensity
from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.listing import listed


class LevelResults(FittedResults):
    """An unpenalized fit at one quantile or expectile."""

    @property
    def q(self) -> float:
        """The quantile or expectile."""
        loss: Any = self._problem.loss
        return loss.q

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
        return super().predict(exog if transform else _by_position(exog))

    def get_prediction(self, exog: Any = None, transform: bool = True) -> Prediction:
        """Return `predict` for the same data, with standard errors and confidence limits."""
        return super().get_prediction(exog if transform else _by_position(exog))

    @spell_checked
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the table of estimates, to print or to export as HTML, LaTeX or CSV.

        Parameters
        ----------
        yname, xname, title : optional
            Replace the name of the response, the names of the parameters, and the title.
        alpha : float, default 0.05
            The intervals have level 1 − alpha.
        """
        (left, right), (cells,) = self._facts(), self._tables(alpha)
        if yname is not None:
            left[0] = (left[0][0], yname)
        if xname is not None:
            if len(xname) != len(shown := listed(self.model)):
                raise ValueError(f"xname needs {len(shown)} names, but has {len(xname)}.")
            cells.index = list(compress(xname, shown))
        title = title or f"{self.model._title} Results"
        return tables.summary(title, left, right, [cells], self._notes())


class QuantileResults(LevelResults):
    """An unpenalized quantile fit, with the attributes of statsmodels' ``QuantRegResults``."""

    scale = 1.0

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
        """1 if the model has a constant, and otherwise 0."""
        return int(self._problem.constant is not None)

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
        """The F statistic for the hypothesis that all slopes are zero."""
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
    def summary2(
        self, *, title: str | None = None, alpha: float = 0.05, float_format: str = "%.4f"
    ) -> summary2.Summary:
        """Return the summary in statsmodels' second format, whose ``tables`` are frames."""
        out, (left, right) = tables.EscapedFrames(), self._facts()
        out.add_title(title or f"{self.model._title} Results")
        out.add_dict(dict(left + right))
        out.add_df(summary2.summary_params(self, alpha=alpha), float_format=float_format)
        return out

    @property
    def _density(self) -> tuple[float, float]:
        estimator = self._estimator if isinstance(self._estimator, OneDensity) else OneDensity()
        return estimator.density(self._problem, np.asarray(self.resid), self.q)

    @property
    def _slopes_test(self) -> Any:
        slopes = np.flatnonzero(~self.model._intercept).tolist()
        return self._test_sets({"slopes": slopes}).table.iloc[0]


def _by_position(exog: Any) -> Any:
    return exog if exog is None or sparse.issparse(exog) else unlabelled(exog)
