"""Covariances and tests, on arrays."""
