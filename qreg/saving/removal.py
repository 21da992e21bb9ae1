"""Copies of results that hold nothing with an entry for each row."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from qreg.design import Design
from qreg.exceptions import InferenceWarning
from qreg.inference.covariance import Covariance
from qreg.inference.estimators import Sandwich
from qreg.losses.glm import DevianceLoss
from qreg.models.data import ModelData
from qreg.results.lasting import Lasting
from qreg.results.regularized import Tuning
from qreg.saving.registry import build, kept, state_of, unlisted
from qreg.saving.standins import Answer, Removed, SpentEstimator, SpentSearch
from qreg.selection.criteria import CRITERIA
from qreg.selection.search import Search
from qreg.solvers.problem import Problem

_HOLDERS = Lasting, ModelData, Design, Problem, Search, DevianceLoss, Tuning


def without_rows(results: Any) -> Any:
    """Return a copy without the rows. Whatever held them is copied too, as others may share it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)  # the copy gives these on first use
        return _Remover(len(results.model.endog)).stripped(results)


class _Remover:
    def __init__(self, n_rows: int) -> None:
        self.n_rows = n_rows
        self.copies: dict[int, Any] = {}

    def stripped(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self.stripped, value))
        if type(value) is Covariance and len(value.root) < value.root.shape[1] == self.n_rows:
            return replace(value, root=np.transpose(np.linalg.qr(value.root.T, mode="r")))
        if isinstance(value, Sandwich) and getattr(value, "groups", None) is not None:
            return SpentEstimator(value.name, value.df, value.description)
        if not isinstance(value, _HOLDERS):
            return value
        if id(value) not in self.copies:
            self.copies[id(value)] = self._copy(value)
        return self.copies[id(value)]

    def _copy(self, value: Any) -> Any:
        kind: type = type(value)
        _, figures, rows = kept(kind)
        state = state_of(value) | {name: _figure(value, name) for name in figures}
        for name, each in state.items():
            if name not in rows:
                state[name] = self.stripped(each)
            elif each is not None:
                state[name] = Removed(getattr(each, "shape", (0,)))
        if kind is Search:
            kind, state["chosen"] = SpentSearch, {rule: value.best(rule) for rule in CRITERIA}
        copy = build(kind, state)
        for name in unlisted(value):  # the user's own attributes
            setattr(copy, name, getattr(value, name))
        return copy


def _figure(owner: Any, name: str) -> Any:
    figure = getattr(owner, name)
    return Answer(figure()) if callable(figure) else figure
