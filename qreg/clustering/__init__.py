"""Clusters of curves, as in appendix A of Sottile, "Penalized regression and clustering in
high-dimensional data"."""

from qreg.clustering.curves import cluster_curves

__all__ = ["cluster_curves"]
