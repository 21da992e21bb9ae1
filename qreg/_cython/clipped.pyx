"""The losses whose derivative in the residual u is clip(a± u, low, high)."""

import numpy as np


def clipped_loss(
    const double[::1] y, const double[::1] eta,
    double below, double above, double low, double high,
):
    """Each row's loss, and its first and second derivatives in eta, as three rows.

    `below` and `above` are a± for negative and positive residuals.
    """
    cdef Py_ssize_t i, n = y.shape[0]
    cdef double[:, ::1] out = np.empty((3, n))
    cdef double *value = &out[0, 0]
    cdef double *gradient = &out[1, 0]
    cdef double *hessian = &out[2, 0]
    cdef const double *response = &y[0]
    cdef const double *fitted = &eta[0]
    cdef double u, a, psi, reach, reach_below = 0.5 / below, reach_above = 0.5 / above
    with nogil:
        for i in range(n):
            u = response[i] - fitted[i]
            a = below if u < 0 else above
            reach = reach_below if u < 0 else reach_above
            psi = max(min(a * u, high), low)
            value[i] = psi * (u - psi * reach)
            gradient[i] = -psi
            hessian[i] = a if psi == a * u else 0
    return out.base
