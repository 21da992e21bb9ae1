"""The passes over the rows that `qreg.inference.density` makes, each in one loop."""

from qreg._cython.vectors cimport dot

import numpy as np


def centred_pulls(
    const double[::1] sizes, const double[::1] shares, double centre, double bound,
    const unsigned char[::1] used,
):
    """Bound the sizes of the rows `used` about `centre`, and take off their mean.

    Returns each times its share, with zeros in the other rows, and their weighted sum of squares.
    """
    cdef double[:, ::1] out = np.zeros((1, used.shape[0]))
    cdef double size, mean = 0, total = 0, squares = 0
    cdef Py_ssize_t a, i
    with nogil:
        for a in range(sizes.shape[0]):
            mean += shares[a] * min(max(sizes[a] - centre, -bound), bound)
            total += shares[a]
        mean, a = mean / total, 0
        for i in range(used.shape[0]):
            if used[i]:
                size = min(max(sizes[a] - centre, -bound), bound) - mean
                out[0, i] = shares[a] * size
                squares += shares[a] * size * size
                a += 1
    return out.base, squares


def blended_kernel(
    const double[::1] scaled, const double[::1] scale, const double[::1] weights,
    const unsigned char[::1] used, const double[::1] leverages,
    double width, double level, double pull,
):
    """Each row's Epanechnikov kernel, with a mean of 1, drawn to 1 by `pull` times its leverage.

    It is returned times `level`, over the row's scale.
    """
    cdef Py_ssize_t i, n = scaled.shape[0]
    cdef double[::1] out = np.empty(n)
    cdef double prior, factor, inverse = 1 / width
    with nogil:
        for i in range(n):
            out[i] = max(1 - (scaled[i] * inverse) * (scaled[i] * inverse), 0) * used[i]
        factor = 1 / (dot(n, &weights[0], &out[0]) or 1)
        for i in range(n):
            prior = pull * leverages[i]
            out[i] = (factor * out[i] + prior) * level / ((1 + prior) * scale[i])
    return out.base
