"""Solvers for sparse designs, and the linear algebra that they share."""
