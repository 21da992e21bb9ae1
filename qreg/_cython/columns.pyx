"""Passes over some rows and columns of a matrix, without copying the rest."""

from libc.math cimport sqrt

from qreg._cython.vectors cimport add_columns, dot

import numpy as np

cdef enum:
    BAND = 2048  # rows at a time, so that the vector being built or read stays in cache
    TILE = 128  # rows at a time, when transposing


def combine(const double[::1, :] x, const Py_ssize_t[::1] columns, const double[::1] weights):
    """x[:, columns] @ weights, reading no column whose weight is zero."""
    cdef Py_ssize_t n = x.shape[0], band, first
    cdef double[::1] out = np.zeros(n)
    with nogil:
        for band in range((n + BAND - 1) // BAND):
            first = band * BAND
            add_columns(
                min(BAND, n - first), &x[first, 0], n,
                columns.shape[0], &columns[0], &weights[0], &out[first],
            )
    return out.base


def correlate(const double[::1, :] x, const Py_ssize_t[::1] columns, const double[::1] v):
    """x[:, columns].T @ v, reading only the rows where v is not zero if those are few."""
    cdef Py_ssize_t n = x.shape[0], count = 0, band, first, i, j
    cdef double[::1] out = np.zeros(columns.shape[0])
    cdef Py_ssize_t[::1] rows = np.empty(n // 16 + 1, dtype=np.intp)
    cdef const double *column
    cdef double total
    with nogil:
        for i in range(n):
            rows[count] = i
            count += v[i] != 0
            if count == rows.shape[0]:
                break
        if count < rows.shape[0]:
            for j in range(columns.shape[0]):
                column, total = &x[0, columns[j]], 0
                for i in range(count):
                    total += column[rows[i]] * v[rows[i]]
                out[j] = total
        else:
            for band in range((n + BAND - 1) // BAND):
                first = band * BAND
                for j in range(columns.shape[0]):
                    out[j] += dot(min(BAND, n - first), &x[first, columns[j]], &v[first])
    return out.base


def gather(const double[::1, :] x, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns):
    """x[rows][:, columns], stored by columns."""
    cdef double[::1, :] out = np.empty((rows.shape[0], columns.shape[0]), order="F")
    cdef const double *column
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(columns.shape[0]):
            column = &x[0, columns[j]]
            for i in range(rows.shape[0]):
                out[i, j] = column[rows[i]]
    return out.base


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
