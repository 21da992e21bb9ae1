"""The sandwich's pieces for composite quantile regression, from those at each quantile."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qreg._typing import Floats
from qreg.inference.linearization import Linearization, QuantileLinearization, Rows, linearize
from qreg.losses.base import Loss, SmoothLoss
from qreg.losses.composite import CompositeLoss, SmoothedCompositeLoss
from qreg.losses.quantile import CheckLoss
from qreg.solvers.problem import Layout, Problem


class CompositeLinearization(Linearization):
    """Its meat is the scores' own variance, so it holds even if the slopes differ by quantile."""

    def __init__(self, problem: Problem, params: Floats) -> None:
        loss, layout = problem.loss, problem.layout
        assert isinstance(loss.target, CompositeLoss)
        self.levels, self.mixing = np.array(loss.target.levels), loss.target.hinges.mixing
        parts = (
            loss.parts if isinstance(loss, SmoothedCompositeLoss) else map(CheckLoss, self.levels)
        )
        count = len(self.levels)
        self._densities, self._pooled, self._doubts, self._cautions = [], [], [], []
        self._on_fit = np.zeros((count, len(problem.y)), dtype=bool)
        for k, part in enumerate(parts):
            own = np.append(k, np.arange(count, len(params)))
            single = replace(problem, layout=Layout(layout.column[own], 0 * own, 1), loss=part)
            pieces = linearize(part, single, params[own])
            self._densities.append(pieces.curvature[0, 0])
            self._pooled.append(pieces.pooled_curvature()[0, 0])
            self._doubts += pieces.density_caveats()
            self._cautions.append(pieces.caveats())
            if isinstance(pieces, QuantileLinearization):
                self._on_fit[k] = pieces.on_fit
            del pieces  # each holds a copy of the design
        super().__init__(problem, params)

    @cached_property
    def gradient(self) -> Floats:
        return self.gradient_at(slice(None))

    def gradient_at(self, rows: Rows) -> Floats:
        problem = self.part(rows)
        eta = problem.eta(self.params)
        if isinstance(problem.loss, SmoothLoss):
            return problem.loss.derivatives(problem.y, eta).gradient
        slopes = (problem.y < self.mixing @ eta) - self.levels[:, None]
        return self.mixing.T @ (slopes * ~self._on_fit[:, rows]) / len(self.levels)

    def score_variance(self) -> Floats:
        """An interpolated row has no side, and counts with the variance that a side would have."""
        if isinstance(self.problem.loss, SmoothLoss):
            return super().score_variance()
        unseen = (self.levels * (1 - self.levels))[:, None] / len(self.levels)

        def outer(rows: Rows) -> Floats:
            gradient, extra = self.gradient_at(rows), self._mixed(self._on_fit[:, rows] * unseen)
            return (gradient[:, None] * gradient + extra) * self.squared_weights[rows]

        return self.banded_gram(outer)

    @cached_property
    def curvature(self) -> Floats:
        return self.curvature_at(slice(None))

    def curvature_at(self, rows: Rows) -> Floats:
        return self._mixed(np.array([each[rows] for each in self._densities]))

    def pooled_curvature(self) -> Floats:
        return self._mixed(np.array(self._pooled))

    def caveats(self) -> list[str]:
        """The slopes draw on every quantile, so one sound quantile is enough for them."""
        return self._cautions[0] if all(self._cautions) else []

    def density_caveats(self) -> list[str]:
        return self._doubts[:1]

    def _mixed(self, curvatures: Floats) -> Floats:
        return (self.mixing.T[:, None] * self.mixing.T) @ curvatures / len(self.levels)


@linearize.register(CompositeLoss)
@linearize.register(SmoothedCompositeLoss)
def _(loss: Loss, problem: Problem, params: Floats) -> Linearization:
    return CompositeLinearization(problem, params)
