"""A block penalty's groups, as arrays and sparse matrices."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats, Ints
from qreg.design.sparse import Sparse, diagonal, indicators


def owners(penalty: BlockPenalty) -> Ints:
    """Return each parameter's block."""
    return np.repeat(np.arange(penalty.n_blocks), np.diff(penalty.starts))


def norm_curvature(owner: Ints, axes: Floats, rates: Floats) -> Sparse:
    """Return the matrix with the blocks rate (I − u u'), as a norm's Hessian has.

    ``axes`` holds each block's vector u.
    """
    scaled = diagonal(axes * np.sqrt(rates[owner])) @ indicators(owner, len(rates))
    return diagonal(rates[owner]) - scaled @ scaled.T
