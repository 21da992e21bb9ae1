"""The results of an unpenalized QRCM fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from qreg._typing import Floats, Ints
from qreg.options import check_level, spell_checked
from qreg.results import tables
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.qrcm.coefficients import CoefficientResults
from qreg.results.qrcm.theta import ThetaResults
from qreg.results.wald import half_width
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Fit, Problem, Settings

if TYPE_CHECKING:
    from qreg.models.base import Model

_CONSTANT = 1e-10  # a function with less than this share of its mean square in its variance


class QRCMResults(ThetaResults, FittedResults):
    """An estimate of the quantile function Q(p|x) = xᵀθ b(p), with tests and intervals.

    `params` holds the free entries of `theta`, row by row.
    """

    def __init__(self, model: "Model", problem: Problem, settings: Settings, fit: Fit) -> None:
        assert problem.df_shares is not None
        df = float(problem.df_shares[~fit.omitted].sum())
        super().__init__(model, problem, settings, fit._replace(df=df))

    @spell_checked
    def at(self, q: float) -> CoefficientResults:
        """Return the coefficients β(q) = θ b(q), with their standard errors, tests and summary."""
        return CoefficientResults(self, check_level(q))

    @spell_checked
    def get_prediction(self, exog: Any = None, q: float = 0.5) -> Prediction:
        """Return `predict` at one quantile, with standard errors and confidence limits."""
        return self._prediction(exog, self._loss.basis(check_level(q))[0])

    def wald_test_basis(self) -> WaldTestResults:
        """Test, for each basis function, that its column of θ is zero."""
        return self._test_sets(self._parameters.functions)

    @spell_checked
    def test_equal_slopes(self, terms: Any = None) -> ContrastResults:
        """Test by F that effects are the same at all quantiles.

        Parameters
        ----------
        terms : str, int or list, optional
            Terms or columns, by name or position. The default is all but the constant.
        """
        if terms is None:
            self._check_slopes()
        schema = self._parameters.schema
        slopes = [j for j in range(len(schema.names)) if j != schema.constant]
        contrasts = self._variation(slopes if terms is None else schema.locate(terms))
        if not len(contrasts):
            raise ValueError("There is nothing to test: the model makes these effects constant.")
        return self.wald_test(contrasts)

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return θ by column of x and basis function, with tests of each row and column.

        `summary_frame` lists the same entries with their intervals.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float, default 0.05
            The level below which a p-value gets a star.
        """
        key = (
            f"Standard errors are in brackets, and * marks p < {alpha:g}. P(zero) tests that a row "
            "or column is zero, and P(equal) that a row's effect is the same at all quantiles."
        )
        title = title or f"{self.model._title} Results"
        return tables.summary(title, *self._facts(), self._tables(alpha), [key, *self._notes()])

    def _variation(self, rows: list[int]) -> Floats:
        """Independent contrasts that are all zero just when these rows' β(p) are constant."""
        entries, basis = self._parameters, self._loss.basis
        variance = basis.gram - np.outer(basis.means, basis.means)
        scalings = entries.spread(~self._fit.omitted) / basis.sizes
        found = [np.empty((0, self._problem.n_params))]
        for j in rows:
            values, vectors = np.linalg.eigh(variance * np.outer(scalings[j], scalings[j]))
            combinations = vectors.T[values > _CONSTANT] * (scalings[j] > 0) * basis.sizes
            found.append(entries.contrasts(j, combinations))
        return np.vstack(found)

    def _bands(self, rows: Ints, levels: Floats, alpha: float) -> Floats:
        b = self._loss.basis(levels)
        roots = [self._covariance.root_of(self._parameters.contrasts(j, b)) for j in rows]
        return half_width(np.linalg.norm(roots, axis=2), self._df, alpha)

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        return fit_plain(problem, settings, self._fit.params)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        """θ over its standard errors, with the tests of its rows and columns in the margins."""
        entries = self._parameters
        stars = np.where(np.asarray(self.pvalues) < check_level(alpha, "alpha"), "*", " ")
        estimates = [
            tables.number(b) + star for b, star in zip(self._fit.params, stars, strict=True)
        ]
        errors = [f"({tables.number(se)})" for se in self._covariance.bse()]
        above = entries.spread(np.where(self._fit.omitted, "(omitted)", estimates), "- ")
        below = entries.spread(np.where(self._fit.omitted, "", errors), "")
        stubs = [stub for name in entries.schema.names for stub in (name, "")]
        cells = np.stack([above, below], axis=1).reshape(len(stubs), -1)
        table = pd.DataFrame(cells, stubs, list(entries.basis.names))[list(entries.functions)]
        table.loc["P(zero)"] = _marked(self.wald_test_basis().table["pvalue"], alpha)

        rows = range(len(entries.free))
        zero = self._test_sets({j: entries.in_rows([j]) for j in rows}).table["pvalue"]
        variations = (self._variation([j]) for j in rows)
        equal = [self.wald_test(each).pvalue if len(each) else np.nan for each in variations]
        for name, pvalues in (("P(zero)", zero), ("P(equal)", equal)):
            table[name] = [*(cell for p in _marked(pvalues, alpha) for cell in (p, "")), ""]
        return tables.wrapped(table)


def _marked(pvalues: Any, alpha: float) -> list[str]:
    return ["- " if np.isnan(p) else f"{p:.3f}{'*' if p < alpha else ' '}" for p in pvalues]
