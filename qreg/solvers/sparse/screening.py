"""Which rows a fit with fixed effects may reach, when it moves a little."""

import numpy as np
from scipy import sparse

from qreg._typing import Bools, Floats
from qreg.design.sparse import Sparse, entry_rows, side_by_side

_EACH_SIDE = 2


def nearest_in_levels(thin: Sparse, resid: Floats) -> Bools:
    """Mark the few rows of each sparse column that are nearest the fit, on each side.

    Without them a level's effect could move for ever. Rows in no column, as those of a reference
    level are, count as one more.
    """
    near = np.zeros(len(resid), dtype=bool)
    members = side_by_side([thin, (np.diff(thin.indptr) == 0)[:, None]])
    order = np.argsort(np.abs(resid))
    for side in (order[resid[order] > 0], order[resid[order] <= 0]):
        levels = sparse.csr_array(members[side].T)
        places = np.arange(levels.nnz) - levels.indptr[entry_rows(levels)]
        near[side[levels.indices[places <= _EACH_SIDE]]] = True
    return near
