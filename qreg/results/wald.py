"""Tests and intervals that follow from an estimate and its covariance."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from qreg._typing import Floats
from qreg.design.constraints import linear_constraint
from qreg.exceptions import InferenceWarning, listing, warn
from qreg.inference.covariance import Covariance, wald
from qreg.options import check_level, spell_checked
from qreg.results.lasting import Lasting
from qreg.results.parameters import Parameters


def half_width(se: Floats, df: float, alpha: float) -> Floats:
    """Return half the width of a two-sided t interval."""
    return special.stdtrit(df, 1 - check_level(alpha, "alpha") / 2) * se


class WaldInference(Lasting, ABC):
    """The t and Wald tests of statsmodels' results, under the same names."""

    use_t = True

    @property
    @abstractmethod
    def _estimate(self) -> tuple[Parameters, Floats, Covariance]:
        """The parameters, their values and their covariance."""

    @property
    @abstractmethod
    def df_resid(self) -> float:
        """The degrees of freedom of the t and F distributions."""

    @property
    def _df(self) -> float:
        """Those degrees of freedom, or with clusters one less than their number."""
        return self._estimate[2].df or self.df_resid

    @spell_checked
    def cov_params(self) -> Any:
        """Return the covariance matrix of the estimates, with NaN where `bse` is."""
        parameters, _, covariance = self._estimate
        return parameters.label(covariance.matrix(), parameters.names)

    @cached_property
    def tvalues(self) -> Any:
        """Each estimate over its standard error."""
        parameters, values, covariance = self._estimate
        with np.errstate(divide="ignore", invalid="ignore"):
            return parameters.label(values / covariance.bse())

    @cached_property
    def pvalues(self) -> Any:
        """The two-sided p-values of `tvalues`."""
        return 2 * special.stdtr(self._df, -abs(self.tvalues))

    @spell_checked
    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the lower and upper confidence limits of each parameter, at level 1 − alpha."""
        parameters, values, covariance = self._estimate
        half = half_width(covariance.bse(), self._df, alpha)
        return parameters.label(np.column_stack([values - half, values + half]), [0, 1])

    @spell_checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, their tests and their limits at level 1 − alpha, as a frame."""
        parameters, values, covariance = self._estimate
        t = "z" if self._df == np.inf else "t"
        tests = (np.ravel(each, order="F") for each in (self.tvalues, self.pvalues))
        cells = np.column_stack([values, covariance.bse(), *tests, self.conf_int(alpha)])
        columns = ["coef", "std err", t, f"P>|{t}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        return pd.DataFrame(cells, parameters.names, columns)

    @spell_checked
    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Hypotheses such as ``"x1 = x2, x3 = 1"``, a matrix R for Rθ = 0, or ``(R, r)``.
        """
        effect, target, root = self._contrast(r_matrix)
        sd = np.linalg.norm(root, axis=1)
        t = (effect - target) / sd
        return ContrastResults(effect=effect, t=t, sd=sd, df_denom=self._df)

    @spell_checked
    def wald_test(self, r_matrix: Any, *, use_f: bool = True, scalar: bool = True) -> Any:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As for `t_test`.
        use_f : bool, default True
            Refer the statistic to the F distribution, or else to chi-squared.
        scalar : bool, default True
            Give the statistic as a number, or else as a 1 × 1 array.
        """
        effect, target, root = self._contrast(r_matrix)
        statistic, rank = wald(effect - target, root)
        shaped = statistic if scalar else np.array([[statistic]])
        if use_f:
            return ContrastResults(F=shaped / rank, df_denom=self._df, df_num=rank)
        return ContrastResults(
            statistic=shaped, df_denom=rank, distribution="chi2", dist_args=(rank,)
        )

    @spell_checked
    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses, written as for `t_test`, jointly by F."""
        return self.wald_test(r_matrix)

    @spell_checked
    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test, for each term, that all its parameters are zero.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms with one parameter.
        scalar : bool, default True
            Accepted as in statsmodels. The statistics are numbers either way.
        """
        terms = self._estimate[0].terms.items()
        return self._test_sets({name: at for name, at in terms if len(at) > skip_single})

    def _test_sets(self, sets: dict[Any, list[int]]) -> WaldTestResults:
        """F tests that each set of parameters is zero."""
        _, values, covariance = self._estimate
        rows = []
        for name, positions in sets.items():
            known = np.isin(covariance.known, positions)
            if covariance.can_test(rank := int(known.sum())):
                statistic, rank = wald(values[covariance.known[known]], covariance.root[known])
            else:
                warn(f"{name!r} has too many parameters to test together.", InferenceWarning)
                statistic = np.nan
            f = statistic / max(rank, 1)
            rows.append((f, stats.f.sf(f, rank, self._df), rank, self._df))
        columns = ["statistic", "pvalue", "df_constraint", "df_denom"]
        return WaldTestResults(None, "F", None, table=pd.DataFrame(rows, list(sets), columns))

    def _contrast(self, hypotheses: Any) -> tuple[Floats, Floats, Floats]:
        parameters, values, covariance = self._estimate
        matrix, target = linear_constraint(hypotheses, parameters.names)
        unknown = np.setdiff1d(np.flatnonzero(matrix.any(axis=0)), covariance.known)
        if len(unknown):
            names = listing(parameters.names[j] for j in unknown)
            raise ValueError(f"The hypothesis involves {names}, which the fit omitted.")
        return matrix @ values, target, covariance.root_of(matrix)
