"""The exact solver's passes over all rows, each in one loop."""

from libc.math cimport fabs

import numpy as np


def check_sides(
    const double[::1] resid, const double[::1] low, const double[::1] high,
    const double[::1] sizes, double rounding,
    const double[::1] old, const double[::1] proposed, const Py_ssize_t[::1] interpolated,
):
    """Correct the `proposed` dual of each row that lies on the other side by more than rounding.

    Without a proposal, every row gets the dual of its side. Returns the duals, `old` less them,
    and the rows corrected.
    """
    cdef Py_ssize_t i, n = resid.shape[0], count = 0
    cdef double[::1] dual = np.empty(n), change = np.empty(n)
    cdef Py_ssize_t[::1] strays = np.empty(n, dtype=np.intp)
    cdef unsigned char[::1] exempt = np.zeros(n, dtype=np.uint8)
    cdef const double *bounds[2]
    bounds[0], bounds[1] = &low[0], &high[0]
    with nogil:
        for i in range(interpolated.shape[0]):
            exempt[interpolated[i]] = True
        if proposed is None:
            for i in range(n):
                dual[i] = bounds[resid[i] > 0][i]
                change[i] = old[i] - dual[i]
        else:
            for i in range(n):
                dual[i] = proposed[i]
                if (resid[i] > 0) != (dual[i] > 0):
                    if fabs(resid[i]) > rounding + 1e-14 * sizes[i] and not exempt[i]:
                        dual[i], strays[count] = bounds[resid[i] > 0][i], i
                        count += 1
                change[i] = old[i] - dual[i]
    return dual.base, change.base, strays.base[:count]


def within(const double[::1] resid, const double[::1] lengths, double reach, unsigned char[::1] near):
    """Mark in `near` the rows that a step of length `reach` could cross, and list all marked.

    `lengths` repeats for each hinge.
    """
    cdef Py_ssize_t i, k, n = lengths.shape[0], count = 0
    cdef Py_ssize_t[::1] rows = np.empty(resid.shape[0] + 1, dtype=np.intp)
    with nogil:
        for k in range(resid.shape[0] // n):
            for i in range(k * n, (k + 1) * n):
                near[i] |= fabs(resid[i]) <= reach * lengths[i - k * n]
                rows[count] = i
                count += near[i]
    return rows.base[:count]


def hinge_sums(
    const double[::1] y, const double[::1] fitted,
    const double[::1] low, const double[::1] high, const double[::1] dual,
):
    """The loss, and the rows' share of the duality gap."""
    cdef Py_ssize_t i, band, n = y.shape[0]
    cdef double resid, own, part, loss = 0, gap = 0
    with nogil:
        for band in range(n // 256 + 1):  # summing in parts keeps the rounding error small
            part = 0
            for i in range(256 * band, min(256 * band + 256, n)):
                resid = y[i] - fitted[i]
                own = max(low[i] * resid, high[i] * resid)
                part += own
                gap += own - dual[i] * resid
            loss += part
    return loss, gap
