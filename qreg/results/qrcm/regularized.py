"""The results of a penalized QRCM fit."""

from typing import NoReturn

from qreg.results.qrcm.distribution import DistributionResults
from qreg.results.regularized import NoTestError, RegularizedResults
from qreg.solvers.path import Path
from qreg.solvers.problem import Fit, Problem, Settings


class RegularizedQRCMResults(DistributionResults, RegularizedResults):
    """A penalized estimate of the quantile function. `refit` gives inference on what it kept."""

    def at(self, q: float) -> NoReturn:
        """Not offered, because its tests and intervals would be wrong: see `refit`."""
        raise NoTestError("A penalized estimate is biased, so it has no tests. Use refit().at(q).")

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        return Path(problem, self._shrinkage.grouping, settings).fit(self.alpha, self._fit.params)
