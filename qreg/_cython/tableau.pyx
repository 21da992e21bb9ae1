"""The simplex basis, kept as the edges that leave the current point."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from qreg._cython.vectors cimport add_columns, axpy, dot

import numpy as np


@cython.final
cdef class Tableau:
    """As many constraints as variables, each in a slot.

    A slot either interpolates a row (`row[s]`) or holds a variable still (`variable[s]`); the
    other of the two is -1. Variables that no slot holds are basic: the interpolated rows
    determine them. Slot s has an edge, the direction that raises its own constraint by 1 and
    keeps all others. Only the entries for basic variables are stored, in `edges[s]`.
    """

    def __init__(self, x, rows, basic, inverse):
        """`inverse` is that of x[rows][:, basic]."""
        n, p = x.shape
        e = len(rows)
        position = np.full(p, -1, dtype=np.intp)
        position[basic] = np.arange(e)
        held = np.flatnonzero(position < 0)
        edges = np.empty((p, min(n, p) + 1))
        if e:
            edges[:e, :e] = inverse.T
            edges[e:, :e] = -(inverse @ x.T[held][:, rows].T).T
        self.x, self.edges, self.position = x, edges, position
        self.n_slots, self.n_basic = p, e
        self.row, self.variable, self.slot, self.basic = np.full((4, p + 1), -1, dtype=np.intp)
        self.normal = np.empty(p + 1)
        cdef const Py_ssize_t[::1] _rows = rows, _basic = basic, _held = held
        cdef Py_ssize_t s
        for s in range(self.n_basic):
            self.row[s], self.basic[s] = _rows[s], _basic[s]
        for s in range(self.n_basic, self.n_slots):
            self.variable[s] = _held[s - self.n_basic]
            self.slot[self.variable[s]] = s

    def basis(self):
        """The rows, basic variables and inverse from which to rebuild this tableau."""
        row = np.asarray(self.row)
        slots = np.flatnonzero(row >= 0)
        inverse = self.edges.base[slots, : self.n_basic].T
        return row[slots], np.array(self.basic[: self.n_basic]), inverse

    cdef void face_row(self, Py_ssize_t i) noexcept nogil:
        """Prepare `rate` and `exchange` for row i."""
        cdef Py_ssize_t c
        for c in range(self.n_basic):
            self.normal[c] = self.x[i, self.basic[c]]

    cdef double rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """How fast edge s moves the fit of row i or, if i is -1, the basic variable j."""
        if i < 0:
            return self.edges[s, self.position[j]]
        cdef double own = self.x[i, self.variable[s]] if self.variable[s] >= 0 else 0
        return own + dot(self.n_basic, &self.edges[s, 0], &self.normal[0])

    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Give slot s to row i or, if i is -1, to the basic variable j."""
        cdef Py_ssize_t other, c, freed = self.variable[s], width = self.n_basic
        cdef double rate = self.rate(s, i, j)
        cdef double *pivot = &self.edges[s, 0]
        if freed >= 0:
            pivot[width] = 1
            width += 1
        for c in range(width):
            pivot[c] /= rate
        for other in range(self.n_slots):
            if other != s:
                rate = self.rate(other, i, j)
                self.edges[other, self.n_basic] = 0
                axpy(width, -rate, pivot, &self.edges[other, 0])
        if freed >= 0:
            self.basic[self.n_basic], self.position[freed] = freed, self.n_basic
            self.slot[freed] = -1
            self.n_basic += 1
        self.row[s], self.variable[s] = i, j if i < 0 else -1
        if i < 0:
            self.n_basic -= 1
            c = self.position[j]
            for other in range(self.n_slots):
                self.edges[other, c] = self.edges[other, self.n_basic]
            self.basic[c] = self.basic[self.n_basic]
            self.position[self.basic[c]] = c
            self.position[j], self.slot[j] = -1, s

    cdef Py_ssize_t most_moved(self, Py_ssize_t s) noexcept nogil:
        """The basic variable that edge s moves most: the best to hold instead of its row."""
        cdef Py_ssize_t c, best = 0
        for c in range(self.n_basic):
            if fabs(self.edges[s, c]) > fabs(self.edges[s, best]):
                best = c
        return self.basic[best]

    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double *out
    ) noexcept nogil:
        """Write a weighted sum of edges, with one entry for each variable."""
        cdef Py_ssize_t c
        memset(out, 0, self.n_slots * sizeof(double))
        memset(&self.normal[0], 0, self.n_basic * sizeof(double))
        add_columns(
            self.n_basic, &self.edges[0, 0], self.edges.shape[1],
            count, slots, amounts, &self.normal[0],
        )
        for c in range(self.n_basic):
            out[self.basic[c]] = self.normal[c]
        for c in range(count):
            if self.variable[slots[c]] >= 0:
                out[self.variable[slots[c]]] = amounts[c]
