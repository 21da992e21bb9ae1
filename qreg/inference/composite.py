"""The sandwich's pieces for composite quantile regression, from those at each quantile."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qreg._typing import Floats
from qreg.inference.linearization import Linearization, linearize
from qreg.losses.base import Loss, SmoothLoss
from qreg.losses.composite import CompositeLoss, SmoothedCompositeLoss
from qreg.losses.quantile import CheckLoss
from qreg.solvers.problem import Layout, Problem


class CompositeLinearization(Linearization):
    """Its meat is the scores' own variance, so it holds even if the slopes differ by quantile."""

    def __init__(self, problem: Problem, params: Floats) -> None:
        super().__init__(problem, params)
        loss, layout = problem.loss, problem.layout
        assert isinstance(loss.target, CompositeLoss)
        self.levels, self.mixing = np.array(loss.target.levels), loss.target.hinges.mixing
        parts = loss.parts if isinstance(loss, SmoothedCompositeLoss) else map(CheckLoss, self.levels)
        count = len(self.levels)
        self._densities, self._pooled, self._doubts = [], [], []
        for k, part in enumerate(parts):
            own = np.append(k, np.arange(count, len(params)))
            single = replace(problem, layout=Layout(layout.column[own], 0 * own, 1), loss=part)
            pieces = linearize(part, single, params[own])
            self._densities.append(pieces.curvature[0, 0])
            self._pooled.append(pieces.pooled_curvature()[0, 0])
            self._doubts += pieces.density_caveats()

    @cached_property
    def gradient(self) -> Floats:
        problem = self.problem
        if isinstance(problem.loss, SmoothLoss):
            return problem.loss.derivatives(problem.y, self.eta).gradient
        resid = problem.y - self.mixing @ self.eta
        off_fit = np.abs(resid) > 1e-10 * self.working.scale + 1e-14 * np.abs(problem.y)
        return self.mixing.T @ (((resid < 0) - self.levels[:, None]) * off_fit) / len(self.levels)

    @cached_property
    def curvature(self) -> Floats:
        return self._mixed(np.array(self._densities))

    def pooled_curvature(self) -> Floats:
        return self._mixed(np.array(self._pooled))

    def density_caveats(self) -> list[str]:
        return self._doubts[:1]

    def _mixed(self, curvatures: Floats) -> Floats:
        return (self.mixing.T[:, None] * self.mixing.T) @ curvatures / len(self.levels)


@linearize.register(CompositeLoss)
@linearize.register(SmoothedCompositeLoss)
def _(loss: Loss, problem: Problem, params: Floats) -> Linearization:
    return CompositeLinearization(problem, params)
