"""From a point beside the optimum of a check loss to one that meets its rows exactly."""

import numpy as np

from qreg._typing import Bools, Floats, Ints
from qreg.design.sparse import Sparse, entry_rows
from qreg.solvers.sparse.central import CentralPath
from qreg.solvers.sparse.cholesky import Cholesky, unlinked
from qreg.solvers.sparse.groups import owners
from qreg.solvers.sparse.matrix import SplitMatrix


def polished(path: CentralPath, scale: float) -> Floats:
    """Return the end of a path with its zeros made exact, in parameters and in residuals."""
    z, y, penalty, theta = path.rows.z, path.rows.y, path.penalty, path.theta
    far = (at for blur, at in reversed(path.passed) if blur > 1e3 * path.blur)
    earlier, owner, rounding = next(far, theta), owners(penalty), 1e-13 * scale
    on_fit = _vanishing(y - z @ theta, y - z @ earlier, rounding + 1e-15 * np.abs(y))
    fading = _vanishing(penalty.norms(theta), penalty.norms(earlier), rounding)
    zero = (fading & (penalty.level > 0))[owner]
    zero |= _vanishing(theta, earlier, rounding) & (penalty.l1 > 0)[owner]
    met = z.rows(np.flatnonzero(on_fit))
    exact = _interpolating(met, y[on_fit], np.where(zero, 0, theta), ~zero)
    held = abs(met.tocsr()).sum(axis=0) > 0
    free = (penalty.level + penalty.l1 + penalty.ridge == 0)[owner]
    pushed = exact + _to_nearest_rows(z, y - z @ exact, np.flatnonzero(free & ~held))
    for trial in (pushed, exact):
        if path.rise(trial) <= 10 * path.blur * path.mass + 0.1 * rounding:
            return trial
    return theta


def _vanishing(now: Floats, earlier: Floats, rounding: Floats | float) -> Bools:
    """Tell which values tend to zero: they fall with the blur, while the others settle."""
    return np.abs(now) <= 0.1 * np.abs(earlier) + rounding


def _interpolating(z: SplitMatrix, y: Floats, theta: Floats, moving: Bools) -> Floats:
    """Move some parameters so that the fit passes through these rows."""
    own, theta = z.columns(np.flatnonzero(moving)), theta.copy()
    factor = Cholesky(own.gram(np.ones(len(y))), 1e-10)
    theta[moving] += factor.solve((y - z @ theta) @ own)
    return theta


def _to_nearest_rows(z: SplitMatrix, resid: Floats, columns: Ints) -> Floats:
    """Return the change that takes unpenalized columns with no row on the fit to their nearest.

    The loss is flat in such a column, as it is between the middle two of an even number of values,
    and an interior point ends half way. The simplex method would end on a row, and estimates of the
    density allow for that. Of columns that overlap, only one moves.
    """
    change = np.zeros(z.shape[1])
    if len(columns):
        loose = z.columns(columns).tocsr()
        apart = unlinked(Sparse(abs(loose.T) @ abs(loose)))
        levels = Sparse(loose[:, apart].T)
        steps = resid[levels.indices] / levels.data
        order = np.lexsort((np.abs(steps), entry_rows(levels)))
        change[columns[apart]] = steps[order[levels.indptr[:-1]]]
    return change
