"""The working copy of a design's columns."""

from libc.math cimport sqrt

from qreg._cython.vectors cimport dot

import numpy as np

cdef enum:
    TILE = 128  # rows at a time, when transposing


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
    cdef double[::1] centres = np.zeros(p), scales = np.zeros(p)
    cdef double[::1] means = np.zeros(p)
    cdef double part[TILE]
    cdef Py_ssize_t size, stride = x.strides[0] // sizeof(double)
    cdef const double *source
    cdef double *column
    cdef double shift, factor
    with nogil:
        for j in range(p):
            centres[j] = x[rows[0], columns[j]] if centre[j] else 0
        for tile in range((n + TILE - 1) // TILE):
            size = min(TILE, n - tile * TILE)
            for j in range(p):
                source, column, shift = &x[0, columns[j]], &out[tile * TILE, j], centres[j]
                for i in range(size):
                    column[i] = source[stride * rows[tile * TILE + i]] - shift
                if centre[j]:
                    means[j] += dot(size, column, &weights[tile * TILE])
        for j in range(p):
            shift = means[j]
            for tile in range((n + TILE - 1) // TILE):
                size, column = min(TILE, n - tile * TILE), &out[tile * TILE, j]
                for i in range(size):
                    part[i] = (column[i] - shift) * (column[i] - shift)
                scales[j] += dot(size, part, &weights[tile * TILE])
            centres[j] += shift
            scales[j] = sqrt(scales[j])
            column, factor = &out[0, j], 1 / scales[j] if scales[j] > 0 else 0
            for i in range(n):
                column[i] = (column[i] - shift) * factor
    return out.base, centres.base, scales.base
