"""Multinomial logistic regression."""

import copy
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from qreg._typing import Floats, Ints
from qreg.losses.base import Loss
from qreg.losses.multinomial import MultinomialLoss
from qreg.models.base import Model
from qreg.models.glm import LikelihoodModel
from qreg.models.shrinkage import parameter_vector, resolve
from qreg.penalties import Grouped, Penalty, as_penalty
from qreg.progress import with_progress
from qreg.results.multinomial import ByClass, MultinomialFitted, MultinomialRegularized
from qreg.results.parameters import Parameters
from qreg.results.regularized import Shrinkage
from qreg.results.tables import Facts
from qreg.solvers.fitting import check_method
from qreg.solvers.problem import Grouping, Layout


class MNLogit(LikelihoodModel):
    """Class probabilities in proportion to exp(xᵀβ_k), with or without a penalty.

    Parameters
    ----------
    endog : array_like
        Each row's class, as text, categories or numbers.
    exog, weights, freq_weights, missing
        As for `QuantReg`.

    Notes
    -----
    ``params`` has a row for each column of the design and a column for each class. `fit` and
    ``refit`` leave out the first class, whose β is 0, as statsmodels does. A penalized fit has
    every class, so that it does not depend on which comes first, as in Sottile, "Penalized
    regression and clustering in high-dimensional data", chapter 2.

    A penalty's ``groups``, ``weights`` and ``unpenalized`` describe the columns, and hold for all
    classes. A lasso acts on single entries. A group penalty drops a term from all classes at once.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> votes = sm.datasets.anes96.load_pandas().data
    >>> model = MNLogit.from_formula("PID ~ selfLR + age + educ + TVnews", votes)
    >>> model.fit_regularized(penalty="group_lasso", alpha="bic").selected
    ['selfLR']
    """

    _title = "Multinomial Logit"
    _Fitted, _Regularized = MultinomialFitted, MultinomialRegularized
    _has_classes = True
    _first = 1  # the first class that has parameters

    @property
    def classes(self) -> list[Any]:
        """The labels of the classes, in the order of their codes in ``endog``."""
        return list(self._design.schema.classes or ())

    @with_progress
    @wraps(LikelihoodModel.fit)
    def fit(self, **options: Any) -> Any:  # type: ignore[override]
        return LikelihoodModel.fit(self._from_class(1), **options)

    @wraps(Model.fit_regularized)
    def fit_regularized(self, *args: Any, **options: Any) -> Any:
        return LikelihoodModel.fit_regularized(self._from_class(0), *args, **options)

    @wraps(Model.fit_path)
    def fit_path(self, *args: Any, **options: Any) -> Any:
        return Model.fit_path(self._from_class(0), *args, **options)

    def _from_class(self, first: int) -> "MNLogit":
        model = copy.copy(self)
        model._first = first
        return model

    def _loss(self) -> MultinomialLoss:
        if len(self.classes) < 2:
            raise ValueError(f"{self.endog_names!r} needs at least two classes, but has only one.")
        return MultinomialLoss()

    def _loss_facts(self, loss: Loss) -> Facts:
        reference = [("Reference Class:", str(self.classes[0]))] * self._first
        return [("No. Classes:", str(len(self.classes))), *reference]

    @property
    def _layout(self) -> Layout:
        column, predictor, count, _ = Layout.full(
            self.exog.shape[1], len(self.classes) - self._first
        )
        return Layout(column, predictor + self._first, count + self._first)

    @property
    def _parameters(self) -> ByClass:
        return ByClass(self._design.schema, self.classes[self._first :])

    def _restricted(self, params: Ints) -> "MNLogit":
        """A refit gives every class each column that any of them selected."""
        return self._on(self._design.select(np.unique(self._layout.column[params])))._from_class(1)

    def _start(self, values: Any) -> Floats | None:
        return super()._start(_flat(values))

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        """The penalty on the columns, repeated for each class."""
        check_method(method, loss)
        penalty, schema, count = as_penalty(penalty), self._design.schema, len(self.classes)
        initial = getattr(penalty, "initial", None)
        if initial is not None:
            penalty = replace(penalty, initial=None)  # type: ignore[call-arg]
            initial = parameter_vector(_flat(initial), "initial", self._parameters, self._intercept)
        intercept = np.arange(self.exog.shape[1]) == schema.constant
        name, (form, group, weights, _), units = resolve(penalty, Parameters(schema), intercept)
        if isinstance(penalty, Grouped):
            group = np.tile(group, count)
        else:  # numbered column by column, so that the solver reads each column once
            group = np.where(group < 0, -1, count * group + np.arange(count)[:, None]).ravel()
            weights = weights.repeat(count)
        grouping = Grouping(form, group, weights, initial)
        return Shrinkage(name, grouping, self._parameters.in_all(units))


def _flat(values: Any) -> Any:
    """A table like ``params`` as a vector, class by class."""
    return np.ravel(values, order="F") if np.ndim(values) == 2 else values
