"""The results of generalized linear models, and what they share with multinomial ones."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from qreg._typing import Floats
from qreg.inference.likelihood import Nonrobust, at_bound
from qreg.losses.glm import DevianceLoss
from qreg.options import check_choice, spell_checked
from qreg.results.base import Results
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.labels import labelled, new_data
from qreg.results.regularized import RegularizedResults
from qreg.results.wald import WaldInference

if TYPE_CHECKING:
    from qreg.models.glm import GLM


def named_estimator(cov_type: Any) -> Any:
    """Return the estimator for the two names of the model's own covariance, or else the name."""
    if cov_type in ("HC0", "HC1", "HC2", "HC3"):
        raise ValueError(f'For cov_type={cov_type!r} use "sandwich", which is HC1.')
    return Nonrobust() if cov_type in ("nonrobust", "iid") else cov_type


class NormalInference(WaldInference):
    """Tests by z and chi-squared, as statsmodels has for a likelihood."""

    use_t = False

    @property
    def _df(self) -> float:
        return self._estimate[2].df or np.inf

    @spell_checked
    def wald_test(self, r_matrix: Any, *, use_f: bool = False, scalar: bool = True) -> Any:
        """Test linear hypotheses, written as for `t_test`, jointly by chi-squared or else by F."""
        test = super().wald_test(r_matrix, use_f=False, scalar=scalar)
        if not use_f:
            return test
        rank, df = test.df_denom, self._estimate[2].df or self.df_resid
        return ContrastResults(F=test.statistic / rank, df_denom=df, df_num=rank)

    @spell_checked
    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses, written as for `t_test`, jointly by F."""
        return self.wald_test(r_matrix, use_f=True)

    def _test_sets(self, sets: dict[Any, list[int]]) -> WaldTestResults:
        tests = super()._test_sets(sets)
        if self._df < np.inf:
            return tests
        table = tests.table.drop(columns="df_denom")
        table["statistic"] *= table["df_constraint"]
        table["pvalue"] = special.chdtrc(table["df_constraint"], table["statistic"])
        return WaldTestResults(None, "chi2", None, table=table)


class LikelihoodResults(Results):
    """Standard errors are the model's own, unless there are sampling weights."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._estimator = self.model._default_estimator  # type: ignore[attr-defined]

    @property
    def deviance(self) -> float:
        """Twice the summed loss."""
        return 2 * self.nobs * self.loss

    @property
    def _is_separated(self) -> bool:
        near = at_bound(self._problem, self._fit.params).any()
        testable = near and 0 < len(self._active) <= self.nobs
        return bool(testable and self._as_estimate.linearized().caveats())


class LikelihoodFitted(LikelihoodResults, FittedResults, NormalInference):
    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._criteria["llf"]

    def get_robustcov_results(self, cov_type: str = "sandwich", **options: Any) -> Any:
        """Return the same fit with other standard errors, whose options are ``cov_kwds``'s."""
        return super().get_robustcov_results(named_estimator(cov_type), **options)


class MeanPrediction(Prediction):
    """Predicted means, whose limits are those of the linear predictor, passed through the link."""

    def __init__(self, linear: Prediction, link: Any) -> None:
        eta, self._linear, self._link = linear.predicted_mean, linear, link
        se = np.abs(link.inverse_deriv(eta)) * linear.se_mean
        super().__init__(link.inverse(eta), se, linear._df, linear._index)

    @spell_checked
    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Return each prediction's lower and upper confidence limits, at level 1 − alpha."""
        limits = self._linear.conf_int(alpha)
        if getattr(self._link, "power", 1) != 1:  # a power link ends at zero
            limits = np.where(limits * self._linear.predicted_mean[:, None] < 0, 0.0, limits)
        with np.errstate(divide="ignore"):
            return np.sort(self._link.inverse(limits), axis=1)


class GLMResults(LikelihoodResults):
    """What every fit of a GLM has."""

    model: "GLM"

    @cached_property
    def scale(self) -> float:
        """The dispersion: 1 for the binomial and the Poisson, and otherwise Pearson's estimate."""
        problem = self._problem
        rows = self._loss.rows(problem.y, problem.eta(self._fit.params))
        inflation = self.nobs / self.df_resid if self.df_resid > 0 else np.nan
        return self._loss.scale(rows, problem.weights, inflation)

    @spell_checked
    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        offset: Any = None,
        exposure: Any = None,
        which: str = "mean",
    ) -> Any:
        """Return predictions.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data. The default is the rows that were fitted.
        offset, exposure : float, array_like or str, optional
            Their values in the new rows. If the model named a column, the default is that column
            of the new data. Otherwise new rows have none, as in statsmodels.
        which : {"mean", "linear"}
            The mean response, or its linear predictor.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(new_data(exog, transform))
        values = self._eta(x)[0] + self.model._new_offset(exog, len(x), offset, exposure)
        if check_choice(which, "prediction", ("mean", "linear")) == "mean":
            with np.errstate(over="ignore"):
                values = self._loss.link.inverse(values)
        return labelled(values, index)

    @property
    def _loss(self) -> DevianceLoss:
        loss = self._problem.loss
        assert isinstance(loss, DevianceLoss)
        return loss


class GLMInference(GLMResults, LikelihoodFitted):
    """A fit of a GLM with tests and intervals."""

    @spell_checked
    def get_prediction(
        self, exog: Any = None, *, offset: Any = None, exposure: Any = None, which: str = "mean"
    ) -> Prediction:
        """Return `predict` for the same arguments, with standard errors and confidence limits."""
        linear = self._prediction(exog, np.ones(1))
        linear.predicted_mean += self.model._new_offset(exog, len(linear.se_mean), offset, exposure)
        if check_choice(which, "prediction", ("mean", "linear")) == "linear":
            return linear
        return MeanPrediction(linear, self._loss.link)


class GLMFitted(GLMInference):
    """An unpenalized GLM."""

    @cached_property
    def _criteria(self) -> dict[str, float]:
        """As in statsmodels, the likelihood is at Pearson's scale, except in a linear model."""
        found, problem = super()._criteria, self._problem
        if not self._loss.has_scale or self._loss.shifts or not self.scale > 0:
            return found
        rows = self._loss.family.loglike_obs(problem.y, np.asarray(self.predict()), 1, self.scale)
        gain = self.nobs * float(problem.weights @ rows) - found["llf"]
        changed = {name: found[name] - 2 * gain for name in ("aic", "bic")}
        return found | changed | {"llf": found["llf"] + gain}


class GLMRegularized(GLMResults, RegularizedResults):
    """A penalized GLM."""
