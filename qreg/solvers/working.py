"""A problem in the coordinates that the solvers work in."""

import copy
from typing import NamedTuple

import numpy as np

from qreg._typing import Bools, Floats, Ints
from qreg.losses.base import Loss
from qreg.solvers.coding import Coding
from qreg._cython.predictors import Predictors
from qreg.solvers.problem import Problem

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
        group = np.full(problem.n_params, -1) if group is None else group
        self.stretch = np.full(group.max(initial=-1) + 1, 1.0 if standardize else np.nan)

        layout = problem.layout
        codings: dict[bytes, Coding] = {}
        coded = []
        for h in range(layout.n_predictors):
            params = np.flatnonzero(layout.predictor == h)
            own, varies = group[params], layout.column[params] != problem.constant
            params = params[np.lexsort((varies, own, np.bincount(own + 1)[own + 1] * (own >= 0)))]
            columns, own = layout.column[params], group[params]
            key = columns.tobytes() + (np.diff(own, prepend=-1) != 0).tobytes()
            key += b"" if standardize else self.stretch[own[own >= 0]].tobytes()
            if key not in codings:
                codings[key] = self._code(columns, own, standardize)
            coded.append((codings[key], params, codings[key].kept))
        np.nan_to_num(self.stretch, copy=False, nan=1.0)

        group = np.concatenate([group[params[kept]] for _, params, kept in coded])
        order = np.argsort(group, kind="stable")
        counts = [len(kept) for _, _, kept in coded]
        places = np.split(np.argsort(order), np.cumsum(counts)[:-1])
        self.parts = [Part(*each, place) for each, place in zip(coded, places, strict=True)]
        self.x = Predictors(
            [part.coding.z for part in self.parts],
            np.concatenate([part.kept for part in self.parts])[order],
            np.repeat(np.arange(len(counts)), counts)[order],
        )
        group = group[order]
        firsts = np.flatnonzero((np.diff(group, prepend=-2) != 0) | (group < 0))
        self.starts, self.group = np.append(firsts, len(group)), group[firsts]
        self._place_response()

    def _code(self, columns: Ints, group: Ints, standardize: bool | str) -> Coding:
        coding = Coding(self.problem, columns, group)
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
        sizes = np.sort(sizes[sizes > 0])
        self.scale = float(sizes[len(sizes) // 2] if len(sizes) else np.abs(self.y).max() or 1)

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
            if part.coding.has_constant:
                theta[part.working[0]] = part.coding.sign * value
        return theta

    @property
    def omitted(self) -> Bools:
        """The user's unpenalized parameters that were dropped as redundant."""
        out = np.zeros(self.problem.n_params, dtype=bool)
        for coding, params, _, _ in self.parts:
            out[params] = ~coding.live & (coding.group < 0)
        return out

    def to_params(self, theta: Floats) -> Floats:
        """Return the user's parameters for working ones."""
        return self.to_directions(theta[:, None], self.shift)[:, 0] + 0.0

    def to_directions(self, theta: Floats, shift: float = 0.0) -> Floats:
        """Return the change in the user's parameters for each column of working changes."""
        out = np.empty((self.problem.n_params, theta.shape[1]))
        for h, (coding, params, kept, working) in enumerate(self.parts):
            spread = np.zeros((len(params), theta.shape[1]))
            spread[kept] = theta[working]
            out[params] = coding.to_original(spread, shift if h == 0 else 0.0)
        return self.problem.layout.with_intercept(out, 1)

    def to_theta(self, params: Floats) -> Floats:
        """Return the working parameters for the user's."""
        theta, params = np.empty(self.x.n_params), self.problem.layout.with_intercept(params, -1)
        for h, (coding, own, kept, working) in enumerate(self.parts):
            theta[working] = coding.to_working(params[own], self.shift if h == 0 else 0.0)[kept]
        return theta
