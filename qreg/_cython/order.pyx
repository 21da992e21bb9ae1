"""Order statistics without a sort."""

from libc.math cimport ceil

import numpy as np


def are_equal(const double[:] values):
    """Whether all the values are the same."""
    cdef Py_ssize_t i
    for i in range(1, values.shape[0]):
        if values[i] != values[0]:
            return False
    return True


def even_quantiles(values, levels):
    """Quantiles of values of equal weight, taking the midpoint where one is not unique."""
    cdef double[::1] work = np.array(values, dtype=float), out = np.empty(len(levels))
    cdef Py_ssize_t k, low, high, n = work.shape[0]
    cdef double level
    if n == 0:
        raise ValueError("There are no values to take quantiles of.")
    for k, level in enumerate(levels):
        low = min(max(<Py_ssize_t> ceil((level - 1e-11) * n) - 1, 0), n - 1)
        high = min(max(<Py_ssize_t> ceil((level + 1e-11) * n) - 1, 0), n - 1)
        with nogil:
            out[k] = select(n, &work[0], low)
            if high > low:  # the larger values now lie beyond `low`
                out[k] = (out[k] + select(n - low - 1, &work[low + 1], high - low - 1)) / 2
    return out.base


cdef double select(Py_ssize_t n, double *values, Py_ssize_t rank) noexcept nogil:
    """Return the value of this rank, from 0, in linear time. It is moved there."""
    cdef Py_ssize_t i, count
    cdef double a, b, pivot, value
    while n > 1:
        a, b = values[n // 4], values[n // 2]
        pivot, count = max(min(a, b), min(max(a, b), values[3 * n // 4])), 0
        for i in range(n):  # swapping every value spares a branch that cannot be predicted
            value = values[i]
            values[i] = values[count]
            values[count] = value
            count += value < pivot
        if rank < count:
            n = count
            continue
        if count == 0:  # the pivot is the least, so set its ties apart
            for i in range(n):
                if not values[i] > pivot:
                    values[i], values[count] = values[count], values[i]
                    count += 1
            if rank < count:
                return pivot
        values, n, rank = values + count, n - count, rank - count
    return values[0]
