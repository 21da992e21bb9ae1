"""The working copy of a design's columns."""

from libc.math cimport sqrt

from qreg._cython.vectors cimport dot, wide

import numpy as np

cdef enum:
    TILE = 256  # rows at a time, when transposing


def standardized(
    const double[:, :] x, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    const double[::1] weights, const unsigned char[::1] centre,
):
    """Copy x[rows][:, columns], centre the columns marked, and give each a mean square of 1.

    The weights sum to 1. Returns the copy, the centres and the scales. The first row is taken
    off before any sum, so a large offset costs no digits and a constant becomes exactly zero.
    """
    cdef Py_ssize_t n = rows.shape[0], p = columns.shape[0], tile, i, j
    cdef double[::1, :] out = np.empty((n, p), order="F")
    cdef double[::1] centres = np.zeros(p), scales = np.zeros(p), means = np.zeros(p)
    cdef double weighted[TILE]
    cdef Py_ssize_t offsets[TILE]
    cdef Py_ssize_t size, stride = x.strides[0] // sizeof(double)
    cdef const double *source
    cdef const double *share
    cdef double *column
    cdef double shift, own, mass, seen = 0
    with nogil:
        for j in range(p):
            centres[j] = x[rows[0], columns[j]] if centre[j] else 0
        for tile in range((n + TILE - 1) // TILE):
            size, share, mass = min(TILE, n - tile * TILE), &weights[tile * TILE], 0
            for i in range(size):
                offsets[i], mass = stride * rows[tile * TILE + i], mass + share[i]
            seen += mass
            for j in range(p):
                source, column, shift = &x[0, columns[j]], &out[tile * TILE, j], centres[j]
                for i in range(size):
                    column[i] = source[offsets[i]] - shift
                # Each tile's squares are about its own mean, and pooled as by Chan and others.
                own = dot(size, column, share) / mass if centre[j] and mass > 0 else 0
                squares(size, column, own, weighted)
                scales[j] += dot(size, weighted, share)
                if mass > 0:
                    scales[j] += (own - means[j]) ** 2 * mass * (seen - mass) / seen
                    means[j] += (own - means[j]) * mass / seen
        for j in range(p):
            centres[j] += means[j]
            scales[j] = sqrt(scales[j])
            rescale(n, &out[0, j], means[j], 1 / scales[j] if scales[j] > 0 else 0)
    return out.base, centres.base, scales.base


cdef wide squares(Py_ssize_t n, const double *x, double centre, double *out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = (x[i] - centre) * (x[i] - centre)


cdef wide rescale(Py_ssize_t n, double *x, double centre, double factor) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = (x[i] - centre) * factor
