"""A start close to the exact fit of a hinge loss on tall data, in a few passes over it."""

import math

from scipy.linalg.lapack import dposv

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._cython.survey import Survey
from qreg._typing import Floats

_MAX_STEPS = 30
_MAX_SWEEPS = 100
_CLOSE = 0.2  # in standard errors, squared


def is_tall(n_rows: int, n_params: int) -> bool:
    """Tell whether there are enough rows near a fit to measure the curvature of the loss."""
    return n_rows > 500 + 30 * n_params


def near_rows(n: int, p: int, each: int) -> int:
    """Return about the number of rows within a standard error of the fit, and ``each`` p more."""
    return min(int(60 + each * p + 1.3 * math.sqrt(n * p)), n // 2)


def approach(
    survey: Survey,
    theta: Floats,
    n: int,
    noise: float,
    penalty: BlockPenalty | None = None,
    stride: int = 1,
) -> Floats:
    """Take Newton steps on the loss as if it were smooth, which over ``n`` rows it nearly is.

    The gradient is the true one, and the Hessian is Powell's estimate. The steps end when they are
    small beside the sampling error, so that few residuals can still change sign. The survey is
    left at the point returned.
    """
    p = len(theta)
    count = near_rows(n, p, 20)
    survey.measure(theta, count, stride)
    for _ in range(_MAX_STEPS):
        root, density = survey.curvature()
        hessian = root.T @ root
        hessian.flat[:: p + 1] += 1e-3 * density  # stands in for rare levels with no near row
        if penalty is None:
            direction, rise = dposv(hessian, survey.pull)[1], 0.0
        else:
            target, tol = theta.copy(), 0.01 * noise / math.sqrt(n)
            BlockDescent(hessian, 0, target, -survey.pull, penalty).run(tol, _MAX_SWEEPS)
            direction, rise = target - theta, penalty.change(theta, target)
        descent = float(direction @ survey.pull) - rise
        distance = descent * density / noise**2  # in the residuals' spread, squared
        if not _CLOSE * p / n * stride**0.5 < distance < math.inf:
            break
        # Far from the solution, the near rows hardly vary along the way to it, which they
        # therefore overshoot. This step makes up for that where the covariates are normal.
        step = 1 / (1 + 1.6 * distance) if distance > 0.01 else 1.0
        for _ in range(8):
            moved = theta + step * direction
            survey.measure(moved, count, stride)
            if (later := float(direction @ survey.pull) - rise) > -0.5 * descent:
                break
            step *= min(descent / (descent - later), 0.3 if later < -descent else 1)
        theta = moved
    return theta
