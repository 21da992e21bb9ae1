"""Coordinate descent on the check loss, where each update is a weighted quantile."""

from libc.math cimport INFINITY, fabs

from qreg._cython.ray cimport Ray
from qreg._cython.vectors cimport axpy


def sweep(
    const double[::1, :] x, const Py_ssize_t[::1] columns, const double[::1] loading,
    const double[:, ::1] low, const double[:, ::1] high, const double[::1] lasso,
    double[::1] theta, double[:, ::1] resid,
):
    """Minimise exactly in each of `theta` in turn, updating it and `resid` in place.

    Parameter j moves the fit of row i at hinge k by loading[k] x[i, columns[j]].
    """
    cdef Py_ssize_t i, j, k, n = x.shape[0], hinges = loading.shape[0], own = hinges * n
    cdef Ray ray = Ray(own + 1, 0)
    cdef double rising, falling, sign, speed, step, r
    cdef const double *column
    with nogil:
        for j in range(columns.shape[0]):
            column = &x[0, columns[j]]
            rising = lasso[j] if theta[j] >= 0 else -lasso[j]
            falling = lasso[j] if theta[j] <= 0 else -lasso[j]
            for k in range(hinges):
                for i in range(n):
                    speed, r = loading[k] * column[i], resid[k, i]
                    rising -= speed * (high[k, i] if (r or -speed) > 0 else low[k, i])
                    falling += speed * (high[k, i] if (r or speed) > 0 else low[k, i])
            if min(rising, falling) >= 0:
                continue
            sign = 1 if rising < falling else -1
            for k in range(hinges):
                for i in range(n):
                    speed, r = sign * loading[k] * column[i], resid[k, i]
                    ray.steps[k * n + i] = r / speed if r * speed > 0 else INFINITY
                    ray.jumps[k * n + i] = (high[k, i] - low[k, i]) * fabs(speed)
            ray.steps[own] = fabs(theta[j]) if sign * theta[j] < 0 else INFINITY
            ray.jumps[own] = 2 * lasso[j]
            step = sign * ray.minimise(min(rising, falling), INFINITY)
            if ray.stop >= 0:
                theta[j] += step
                for k in range(hinges):
                    axpy(n, -step * loading[k], column, &resid[k, 0])
                if ray.stop < own:
                    resid[ray.stop // n, ray.stop % n] = 0
