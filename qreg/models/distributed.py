"""The models that run on Dask data. Given those, a model becomes its namesake here."""

from typing import Any, NoReturn

from pandas.api.types import is_list_like

import qreg.selection.distributed  # noqa: F401  (registers folds on partitions)
from qreg.design.distributed.design import PartitionedDesign
from qreg.design.distributed.refusal import refuse
from qreg.losses.base import Loss
from qreg.models import expectile, qrcm, quantile
from qreg.models.base import Model
from qreg.models.levels import LevelModel
from qreg.options import keywords
from qreg.results import distributed as results
from qreg.solvers.distributed.problem import PartitionedProblem
from qreg.solvers.fitting import APPROXIMATE
from qreg.solvers.problem import Problem

_REFUSED = "smoothing", "huber"  # their defaults and standard errors need every residual


class OnDask(Model):
    """Comes after a model's own classes, and before `Model`."""

    _design: PartitionedDesign

    def fit(self, q: Any = None, **options: Any) -> Any:
        """Fit the model without a penalty. The options are those in memory."""
        _check_method(options.get("method"))
        choice = options.pop("cov_type", "sandwich"), options.pop("cov_kwds", None)
        design, estimator = results.choose_dask_estimator(self._design, *choice)
        return Model.fit(self._on(design), q, cov_type=estimator, **options)  # type: ignore[arg-type]

    def _checked_loss(self, call: Any, q: Any, options: dict[str, Any]) -> Loss:
        for name in _REFUSED:
            if options.get(name) is not None and name in keywords(type(self)._loss):
                refuse(f"{name}={options[name]!r}", "Leave it out.")
        return super()._checked_loss(call, q, options)

    def _shrinkage(self, penalty: Any, loss: Loss, method: str) -> Any:
        _check_method(method)
        return super()._shrinkage(penalty, loss, method)

    def _problem(self, loss: Loss) -> Problem:
        return PartitionedProblem.of(self._design.source.partitions, self._layout, loss)


def _check_method(method: Any) -> None:
    if method in ("simplex", *APPROXIMATE):
        refuse(f"method={method!r}", 'Use method="auto".')


class OneLevel(LevelModel, OnDask):
    """A model of a quantile or expectile, which on Dask takes one at a time."""

    def fit_regularized(self, q: Any = None, **options: Any) -> Any:
        """Minimise the mean loss plus a penalty. The options are those in memory."""
        return self._fit_process() if is_list_like(q) else super().fit_regularized(q, **options)

    def _fit_process(self, *_: Any) -> NoReturn:
        refuse("A list of levels q", "Fit them one at a time.")


class QuantReg(quantile.QuantReg, OneLevel):
    """Quantile regression on Dask data."""

    _Fitted = results.QuantileResults
    _Regularized = results.RegularizedResults


class ExpectileReg(expectile.ExpectileReg, OneLevel):
    """Expectile regression on Dask data."""

    _Fitted = results.LevelResults
    _Regularized = results.RegularizedResults


class QRCM(qrcm.QRCM, OnDask):
    """Regression for the whole quantile function, on Dask data."""

    _Fitted = results.QRCMResults
    _Regularized = results.RegularizedQRCMResults

    def _spread(self) -> tuple[float, float]:
        rows = self._design.source.partitions
        return rows.response_scale, rows.summary.y.values[0]


NAMESAKES: dict[type, Any] = {each.__bases__[0]: each for each in (QuantReg, ExpectileReg, QRCM)}
