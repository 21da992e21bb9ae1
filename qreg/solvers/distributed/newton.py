"""Newton steps for a smooth loss whose rows are in partitions."""

from functools import partial

from qreg._typing import Floats
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.losses.base import SmoothLoss
from qreg.solvers.distributed.coordinates import Coordinates
from qreg.solvers.problem import Settings
from qreg.solvers.streamed import Expansion, StreamedNewton
from qreg.solvers.working import Working


def partitioned_newton(
    working: Working, settings: Settings, rows: Partitions, start: Floats | None
) -> StreamedNewton:
    """Return the solver, whose workers send back a gradient and a Hessian in each pass."""
    loss, response = working.loss, rows.summary.y
    assert isinstance(loss, SmoothLoss)
    task = partial(_expand, Coordinates.of(working, rows.summary), loss)
    values = loss.start(response.values - working.shift, response.weights, working.has_intercept)
    constant = working.constant_fit(values)
    return StreamedNewton(
        working, settings, lambda theta: rows.total(partial(task, theta)), constant, start
    )


def _expand(coordinates: Coordinates, loss: SmoothLoss, theta: Floats, rows: Rows) -> Expansion:
    return Expansion.of(loss, theta, *coordinates.apply(rows))
