"""A Newton step's passes over all rows, each in one loop."""

from libc.math cimport fabs

from qreg._cython.vectors cimport add_product, dot, wide

import numpy as np

cdef enum:
    BAND = 512


def loss_change(const double[::1] weights, old, new, const double[:, ::1] movement):
    """The change in the mean loss as the predictors move, and what the old gradient predicts.

    `old` and `new` are the rows' derivatives. By convexity a row's change lies between those that
    the two gradients predict. Where rounding could hide it, as in a last step or for an outlier,
    their mean is used.
    """
    cdef const double[::1] before = old.value, after = new.value
    cdef const double[:, ::1] first_slope = old.gradient, last_slope = new.gradient
    cdef double least[BAND]
    cdef double most[BAND]
    cdef double actual = 0, expected = 0
    cdef Py_ssize_t band, first, size, h, i, n = weights.shape[0]
    with nogil:
        for band in range((n + BAND - 1) // BAND):
            first, size = band * BAND, min(BAND, n - band * BAND)
            for i in range(size):
                least[i] = most[i] = 0
            for h in range(movement.shape[0]):
                add_product(size, &first_slope[h, first], &movement[h, first], least)
                add_product(size, &last_slope[h, first], &movement[h, first], most)
            row_changes(size, &before[first], &after[first], least, most)
            expected += dot(size, &weights[first], least)
            actual += dot(size, &weights[first], most)
    return actual, expected


def curvature_changes(const double[:, :, :] new, const double[:, :, :] old=None):
    """The rows that have any curvature, and those in which it differs from the `old`."""
    cdef Py_ssize_t h, i, n = new.shape[2], n_curved = 0, n_changed = 0
    cdef Py_ssize_t[:, ::1] rows = np.empty((2, n), dtype=np.intp)
    cdef bint curved, changed, known = old is not None
    with nogil:
        for i in range(n):
            curved, changed = False, not known
            for h in range(new.shape[0]):
                curved |= new[h, h, i] != 0
                changed |= known and new[h, h, i] != old[h, h, i]
            rows[0, n_curved] = rows[1, n_changed] = i
            n_curved, n_changed = n_curved + curved, n_changed + changed
    return rows.base[0, :n_curved], rows.base[1, :n_changed]


cdef wide row_changes(
    Py_ssize_t n, const double *before, const double *after, const double *least, double *most
) noexcept nogil:
    """Overwrite `most`."""
    cdef double mean, difference
    cdef Py_ssize_t i
    for i in range(n):
        mean, difference = (least[i] + most[i]) / 2, after[i] - before[i]
        most[i] = mean if fabs(most[i] - least[i]) < 1e-9 * fabs(after[i]) else difference
