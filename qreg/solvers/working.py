"""A problem in the coordinates that the solvers work in."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qreg._cython.predictors import Predictors
from qreg._typing import Bools, Floats, Ints
from qreg.losses.base import Loss
from qreg.solvers.coding import Coding
from qreg.solvers.problem import Problem
from qreg.solvers.sparse.coding import SparseCoding
from qreg.solvers.sparse.predictors import SparsePredictors

_BAND = 4096
_SAMPLE = 2000  # rows that suffice for a rough centre and scale


class Part(NamedTuple):
    """One predictor's coding, and where its coefficients sit among the user's and the solver's."""

    coding: Coding
    params: Ints  # the user's parameter for each column of coding.z
    kept: Ints  # the columns of coding.z in use
    working: Ints  # the working parameter for each of those


class Working:
    """Centred and scaled columns, with each group's parameters side by side in one block.

    An unpenalized parameter is a block of its own, whose ``group`` is -1. ``stretch[k]`` is the
    length that a group's working parameters have where the penalty sees a length of 1. It is 1
    unless ``standardize`` is False, when columns are scaled for the arithmetic's sake alone.
    """

    def __init__(
        self, problem: Problem, group: Ints | None = None, standardize: bool | str = True
    ) -> None:
        self.problem, self.loss, self.weights = problem, problem.loss, problem.weights
        plain, self.units = group is None, None
        if standardize and not plain:
            self.loss, self.units = problem.loss.standardized()
        if group is None:
            group, self.stretch = np.full(problem.n_params, -1), np.empty(0)
        else:
            self.stretch = np.full(group.max(initial=-1) + 1, 1.0 if standardize else np.nan)
        self.floating = _floating(problem, group)
        self.parts = self._make_parts(group, standardize)
        column = np.concatenate([part.kept for part in self.parts])
        predictor = np.arange(len(self.parts)).repeat([len(part.kept) for part in self.parts])
        count = len(column)
        self.starts, self.group = np.arange(count + 1), group[:count]
        if not plain:
            self.stretch[np.isnan(self.stretch)] = 1.0
            order = self._form_blocks(np.concatenate([group[p.params[p.kept]] for p in self.parts]))
            column, predictor = column[order], predictor[order]
        kind: Any = SparsePredictors if sparse.issparse(problem.x) else Predictors
        self.x: Predictors = kind([part.coding.z for part in self.parts], column, predictor)
        self._place_response()

    def _make_parts(self, group: Ints, standardize: bool | str) -> list[Part]:
        """Code each predictor's columns. Predictors with the same columns share one copy."""
        layout, grouped = self.problem.layout, len(self.stretch) > 0
        varies = layout.column != self.problem.constant
        codings: dict[bytes, Coding] = {}
        parts, count = [], 0
        for h in range(layout.n_predictors):
            params = (layout.predictor == h).nonzero()[0]
            if len(params) > 1:
                own = group[params]
                sizes = np.bincount(own + 1)[own + 1] * (own >= 0) if grouped else own
                params = params[np.lexsort((varies[params], own, sizes))]
            columns, own = layout.column[params], group[params]
            key = columns.tobytes()
            if grouped:
                key += (own < 0).tobytes() + (own[1:] != own[:-1]).tobytes()
                key += b"" if standardize else self.stretch[own[own >= 0]].tobytes()
            if key not in codings:
                codings[key] = self._code(columns, own, standardize)
            kept = codings[key].kept
            if h == 0 and self.floating.size:
                kept = kept[~np.isin(params[kept], self.floating[0])]
            if not standardize:
                shrunk = kept[own[kept] >= 0]
                self.stretch[own[shrunk]] = codings[key].scales[shrunk]
            parts.append(Part(codings[key], params, kept, np.arange(count, count + len(kept))))
            count += len(kept)
        return parts

    def _form_blocks(self, group: Ints) -> Ints:
        """Bring each group's parameters together, and return their new order."""
        order = np.argsort(group, kind="stable")
        place, group = np.argsort(order), group[order]
        self.parts = [part._replace(working=place[part.working]) for part in self.parts]
        firsts = np.flatnonzero((np.diff(group, prepend=-2) != 0) | (group < 0))
        self.starts, self.group = np.append(firsts, len(group)), group[firsts]
        return order

    def _code(self, columns: Ints, group: Ints, standardize: bool | str) -> Coding:
        kind = SparseCoding if sparse.issparse(self.problem.x) else Coding
        coding = kind(self.problem, columns, group)
        if len(self.stretch):
            if standardize is True:
                coding.orthonormalise_groups()
            elif not standardize:
                coding.share_scales(self.stretch)
            coding.restore_means()
        return coding

    def _place_response(self) -> None:
        """Centre the response if that changes nothing, and find its rough ``scale``."""
        y = self.problem.y
        self._sample = sample = np.sort(y[:: len(y) // _SAMPLE + 1])
        movable = self.loss.shifts and self.parts[0].coding.has_constant
        self.shift = float(sample[len(sample) // 2]) if movable else 0.0
        self.y = y - self.shift
        sizes = np.abs(sample - self.shift)
        sizes.sort()
        moved = np.count_nonzero(sizes)
        typical = sizes[moved // 2 - moved] if moved else np.abs(self.y).max() or 1
        self.scale = float(self.loss.predictor_scale(y, self.weights) or typical)

    def bands(self) -> Iterator[tuple[Ints, Predictors]]:
        """Yield a few thousand dense rows at a time, with a copy of their columns."""
        x = self.x
        for first in range(0, x.n_rows, _BAND):
            last = min(first + _BAND, x.n_rows)
            copies = {id(each): each for each in x.matrices}
            copies = {key: np.asfortranarray(each[first:last]) for key, each in copies.items()}
            matrices = [copies[id(each)] for each in x.matrices]
            yield np.arange(first, last), Predictors(matrices, x.column, x.predictor)

    @property
    def is_long(self) -> bool:
        """Whether the rows are dense, at hand, and so many that they are best taken in `bands`."""
        return self.is_dense and self.x.n_rows > 10 * _BAND

    @property
    def is_dense(self) -> bool:
        """Whether ``x`` holds all the rows, and neither sparsely nor as a sketch of partitions."""
        return isinstance(self.x, Predictors) and not self.problem.is_sketch

    def with_loss(self, loss: Loss) -> "Working":
        """Return the same columns under another loss of the same kind."""
        other = copy.copy(self)
        other.loss = loss
        return other

    def with_weights(self, weights: Floats) -> "Working":
        """Return the same columns under other positive weights."""
        other = copy.copy(self)
        other.weights = weights / weights.sum()
        return other

    @property
    def has_intercept(self) -> Bools:
        """Which predictors have one."""
        return np.array([part.coding.has_constant for part in self.parts])

    def rough_quantiles(self, levels: Floats) -> Floats:
        """Return quantiles of a sample of the centred response."""
        return self._sample[(levels * (len(self._sample) - 1)).astype(int)] - self.shift

    def constant_fit(self, values: Floats) -> Floats:
        """Return parameters that make each predictor with an intercept equal to its value."""
        theta = np.zeros(self.x.n_params)
        for part, value in zip(self.parts, values, strict=True):
            if part.coding.has_constant and len(part.kept) and part.kept[0] == 0:
                theta[part.working[0]] = part.coding.sign * value
        return theta

    @property
    def omitted(self) -> Bools:
        """The user's unpenalized parameters that were dropped as redundant."""
        out = np.zeros(self.problem.n_params, dtype=bool)
        for coding, params, kept, _ in self.parts:
            if len(kept) < len(params):
                out[params] = ~coding.live & (coding.group < 0)
        return out

    def to_params(self, theta: Floats) -> Floats:
        """Return the user's parameters for working ones."""
        return self.to_directions(theta[:, None], self.shift)[:, 0] + 0.0

    def to_directions(self, theta: Floats, shift: float = 0.0) -> Floats:
        """Return the change in the user's parameters for each column of working changes."""
        out = np.empty((self.problem.n_params, theta.shape[1]))
        for h, (coding, params, kept, working) in enumerate(self.parts):
            spread = values = theta.take(working, axis=0)
            if len(kept) < len(params):
                spread = np.zeros((len(params), theta.shape[1]))
                spread[kept] = values
            out[params] = coding.to_original(spread, shift if h == 0 else 0.0)
        if self.units is not None:
            out /= self.units[self.problem.layout.predictor, None]
        if self.floating.size:
            out[self.floating] -= out[self.floating].mean(axis=0)
        return self.problem.layout.with_intercept(out, 1)

    def to_theta(self, params: Floats) -> Floats:
        """Return the working parameters for the user's."""
        theta = np.empty(sum(len(part.working) for part in self.parts))
        coded = np.empty(len(params))
        params = self.problem.layout.with_intercept(params, -1)
        if self.units is not None:
            params = params * self.units[self.problem.layout.predictor]
        for h, (coding, own, _, _) in enumerate(self.parts):
            coded[own] = coding.to_working(params[own], self.shift if h == 0 else 0.0)
        coded[self.floating] -= coded[self.floating[:1]]
        for _, own, kept, working in self.parts:
            theta[working] = coded[own[kept]]
        return theta


def _floating(problem: Problem, group: Ints) -> Ints:
    """The parameters, as predictors by columns, that neither the loss nor a penalty can place.

    If only differences between predictors matter, they are the unpenalized columns that all
    share. The solver holds the first predictor's at zero, and the user's are made to sum to zero.
    """
    column, predictor, count, _ = problem.layout
    if not problem.loss.relative:
        return np.empty((count, 0), dtype=np.intp)
    free = np.flatnonzero(group < 0)
    shared = free[np.bincount(column[free])[column[free]] == count]
    return shared[np.lexsort((column[shared], predictor[shared]))].reshape(count, -1)
