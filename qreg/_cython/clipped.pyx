"""The losses whose derivative in the residual u is clip(a± u, low, high)."""

from qreg._cython.vectors cimport wide

import numpy as np


def clipped_loss(
    const double[::1] y, const double[::1] eta,
    double below, double above, double low, double high,
):
    """Each row's loss, and its first and second derivatives in eta, as three rows.

    `below` and `above` are a± for negative and positive residuals.
    """
    cdef Py_ssize_t n = y.shape[0]
    cdef double[:, ::1] out = np.empty((3, n))
    with nogil:
        fill(n, &y[0], &eta[0], below, above, low, high, &out[0, 0])
    return out.base


cdef wide fill(
    Py_ssize_t n, const double *y, const double *eta,
    double below, double above, double low, double high, double *out,
) noexcept nogil:
    cdef double u, a, psi, reach, reach_below = 0.5 / below, reach_above = 0.5 / above
    cdef Py_ssize_t i
    for i in range(n):
        u = y[i] - eta[i]
        a = below if u < 0 else above
        reach = reach_below if u < 0 else reach_above
        psi = max(min(a * u, high), low)
        out[i] = psi * (u - psi * reach)
        out[n + i] = -psi
        out[2 * n + i] = a if psi == a * u else 0
