"""The results of a penalized QRCM fit."""

from typing import NoReturn

from qreg.options import spell_checked
from qreg.results.qrcm.theta import ThetaResults
from qreg.results.regularized import RegularizedResults, no_test
from qreg.solvers.path import Path
from qreg.solvers.problem import Fit, Problem, Settings


class RegularizedQRCMResults(ThetaResults, RegularizedResults):
    """A penalized estimate of the quantile function. `refit` gives inference on what it kept."""

    @spell_checked
    def at(self, q: float) -> NoReturn:
        """Not offered, because its tests and intervals would be wrong: see `refit`."""
        raise no_test("inference at a quantile")

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        settings = self._settings._replace(tol=settings.tol)
        return Path(problem, self._shrinkage.grouping, settings).fit(self.alpha, self._fit.params)
