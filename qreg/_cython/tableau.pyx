"""The simplex basis, kept as the edges that leave the current point."""

cimport cython
from libc.math cimport fabs, sqrt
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
        self.normal, self.pivot, self.packed = np.empty((3, p + 1))
        self.pending.slot = -1
        cdef const Py_ssize_t[::1] _rows = rows, _basic = basic, _held = held
        cdef Py_ssize_t s
        for s in range(self.n_basic):
            self.row[s], self.basic[s] = _rows[s], _basic[s]
        for s in range(self.n_basic, self.n_slots):
            self.variable[s] = _held[s - self.n_basic]
            self.slot[self.variable[s]] = s

    def basis(self):
        """The rows, basic variables and inverse from which to rebuild this tableau."""
        self._flush()
        row = np.asarray(self.row)
        slots = np.flatnonzero(row >= 0)
        inverse = self.edges.base[slots, : self.n_basic].T
        return row[slots], np.array(self.basic[: self.n_basic]), inverse

    cdef void face_row(self, Py_ssize_t i) noexcept nogil:
        """Prepare `rate` and `exchange` for row i."""
        cdef Py_ssize_t c
        self._flush()
        for c in range(self.n_basic):
            self.normal[c] = self.x[i, self.basic[c]]

    cdef double rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """How fast edge s moves the fit of row i or, if i is -1, the basic variable j."""
        self._flush()
        return self.edges[s, self.position[j]] if i < 0 else self._rate(s, i, self.n_basic)

    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Give slot s to row i or, if i is -1, to the basic variable j.

        The other edges are updated when next read, which saves a pass over them.
        """
        cdef Py_ssize_t c, freed = self.variable[s], e = self.n_basic
        cdef double rate = self.rate(s, i, j)
        self.pending = Exchange(s, i, self.position[j] if i < 0 else -1, e, e + (freed >= 0))
        self.edges[s, e] = 1
        for c in range(self.pending.width):
            self.pivot[c] = self.edges[s, c] = self.edges[s, c] / rate
        if freed >= 0:
            self.basic[e], self.position[freed], self.slot[freed] = freed, e, -1
            self.n_basic += 1
        self.row[s], self.variable[s] = i, j if i < 0 else -1
        if i < 0:
            self.n_basic -= 1
            c = self.position[j]
            self.basic[c] = self.basic[self.n_basic]
            self.position[self.basic[c]] = c
            self.position[j], self.slot[j] = -1, s

    cdef void slopes(self, const double *gradient, double *reduced, double *length) noexcept nogil:
        """Write the slope of a function along each edge, and each edge's length."""
        cdef Py_ssize_t s, c, j, e = self.n_basic
        cdef double *edge
        for c in range(e):
            self.packed[c] = gradient[self.basic[c]]
        for s in range(self.n_slots):
            if self.pending.slot >= 0:
                self._update(s)
            edge, j = &self.edges[s, 0], self.variable[s]
            reduced[s] = dot(e, edge, &self.packed[0]) + (gradient[j] if j >= 0 else 0)
            length[s] = sqrt(dot(e, edge, edge) + (j >= 0))
        self.pending.slot = -1

    cdef void _flush(self) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.n_slots if self.pending.slot >= 0 else 0):
            self._update(s)
        self.pending.slot = -1

    cdef void _update(self, Py_ssize_t s) noexcept nogil:
        """Apply the pending exchange to edge s, so that it keeps the new constraint."""
        cdef Exchange *made = &self.pending
        cdef double *edge = &self.edges[s, 0]
        cdef double rate
        if s != made.slot:
            rate = edge[made.position] if made.row < 0 else self._rate(s, made.row, made.n_basic)
            edge[made.n_basic] = 0
            axpy(made.width, -rate, &self.pivot[0], edge)
        if made.row < 0:
            edge[made.position] = edge[made.width - 1]

    cdef double _rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t n_basic) noexcept nogil:
        cdef double own = self.x[i, self.variable[s]] if self.variable[s] >= 0 else 0
        return own + dot(n_basic, &self.edges[s, 0], &self.normal[0])

    cdef Py_ssize_t most_moved(self, Py_ssize_t s) noexcept nogil:
        """The basic variable that edge s moves most: the best to hold instead of its row."""
        cdef Py_ssize_t c, best = 0
        self._flush()
        for c in range(self.n_basic):
            if fabs(self.edges[s, c]) > fabs(self.edges[s, best]):
                best = c
        return self.basic[best]

    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double *out
    ) noexcept nogil:
        """Write a weighted sum of edges, with one entry for each variable."""
        cdef Py_ssize_t c
        self._flush()
        memset(out, 0, self.n_slots * sizeof(double))
        memset(&self.packed[0], 0, self.n_basic * sizeof(double))
        add_columns(
            self.n_basic, &self.edges[0, 0], self.edges.shape[1],
            count, slots, amounts, &self.packed[0],
        )
        for c in range(self.n_basic):
            out[self.basic[c]] = self.packed[c]
        for c in range(count):
            if self.variable[slots[c]] >= 0:
                out[self.variable[slots[c]]] = amounts[c]
