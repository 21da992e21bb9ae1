"""The results of the induced-smoothing lasso."""

from functools import cached_property
from typing import Any, NoReturn

from qreg.inference.covariance import Covariance
from qreg.inference.estimators import Estimate
from qreg.inference.likelihood import Nonrobust
from qreg.results.glm import GLMInference
from qreg.results.tables import Facts
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Fit, Problem, Settings

_METHOD = (
    "These are induced-smoothing lasso estimates. The p-values test that a coefficient is zero. "
    "The intervals are centred on shrunken estimates, and cover an effect that is not zero less "
    "often than their level says. A large alpha shrinks a weak coefficient's interval to a point."
)


class ISLassoResults(GLMInference):
    """Lasso estimates made smooth, with a test and an interval for every coefficient.

    Attributes
    ----------
    alpha : float
        The strength of the penalty.
    df : float
        The effective number of parameters.
    """

    _origin = (_METHOD,)
    _has_implicit_constant = False  # its columns are penalized, so it is no intercept

    def __init__(
        self,
        model: Any,
        problem: Problem,
        settings: Settings,
        fit: Fit,
        covariance: Covariance,
        rule: str | None,
    ) -> None:
        super().__init__(model, problem, settings, fit)
        self._estimator, self._smoothed, self._rule = Nonrobust(), covariance, rule
        self.alpha, self.df = float(fit.alpha), fit.df

    def get_robustcov_results(self, cov_type: str = "sandwich", **options: Any) -> NoReturn:
        """Not offered: the estimates depend on their own standard errors."""
        raise ValueError("The induced-smoothing lasso has only the covariance it was fitted with.")

    @cached_property
    def _quiet_covariance(self) -> Covariance:
        return self._smoothed

    @property
    def _unpenalized(self) -> Estimate:
        return Estimate(self._problem, fit_plain(self._problem, Settings()).params, self._active)

    def _setting_facts(self) -> Facts:
        alpha = f"{self.alpha:.4g}" + (f" ({self._rule})" if self._rule else "")
        return [*super()._setting_facts(), ("Penalty:", "smoothed lasso"), ("Alpha:", alpha)]
