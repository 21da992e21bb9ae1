"""Recovering simulated clusters of curves: python -m benchmarks.studies.clusters

The designs are those of Sottile, "Penalized regression and clustering in high-dimensional data",
§A.4.
"""

import argparse

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtri

from qreg import QRCM
from qreg.clustering import cluster_curves

ROWS = 300  # the thesis does not say
THETA = np.array([[0.5, 0.5, 1, 2], [-3, 0.5, 1, 0.5], [0.3, -0.5, -1, 2]])
BASIS = {"const": "qnorm(p)", "*": "slp(p, 3)"}


def effects(rng: np.random.Generator, noisy_theta: bool = False):
    """Cluster the effects of x on 30 responses, with N(0, 2) noise on each response or its θ."""
    truth, x, fits = np.repeat([0, 1, 2], 10), rng.uniform(0, 5, ROWS), []
    for theta in THETA[truth]:
        p, noise = rng.random(ROWS), rng.normal(0, np.sqrt(2), 4 if noisy_theta else ROWS)
        y = polyval(p, theta + noise) * x if noisy_theta else polyval(p, theta) * x + noise
        fits.append(QRCM(1 + ndtri(p) + y, np.column_stack([np.ones(ROWS), x]), basis=BASIS).fit())
    return fits[0].cluster_effects(others=fits[1:]), truth


def waves(rng: np.random.Generator):
    """Cluster 30 noisy waveforms of four kinds."""
    truth, t = np.repeat([0, 1, 2, 3], [10, 13, 5, 2]), np.linspace(0, 1, 1000)
    sine = np.sin(3 * np.pi * t)
    means = np.column_stack([sine, np.cos(3 * np.pi * t), sine * np.cos(np.pi * t), 0 * t])
    sigma = np.interp(t, [0.2, 0.5, 0.8], [0, 1.2, 0])
    return cluster_curves(rng.normal(means[:, truth], sigma[:, None]), t), truth


def recovery(draws: int) -> pd.DataFrame:
    """How often the number of clusters, and the whole partition, are the true ones."""
    designs = {
        "effects, noise on y": (draws, effects),
        "effects, noise on theta": (max(draws // 10, 2), lambda rng: effects(rng, True)),
        "waveforms": (draws, waves),
    }
    rng, rows = np.random.default_rng(1), {}
    for name, (count, design) in designs.items():
        found = (design(rng) for _ in range(count))
        k, right, exact, area, rho = np.transpose(
            [
                (
                    c.k,
                    c.k == true.max() + 1,
                    (c.labels == true).all(),
                    c.area,
                    c.correlation_distance,
                )
                for c, true in found
            ]
        )
        rows[name] = count, k.mean(), k.std(ddof=1), *np.mean([right, exact, area, rho], axis=1)
    return pd.DataFrame(rows, ["draws", "k", "sd", "right k", "exact", "area", "rho"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    print(recovery(parser.parse_args().draws).round(3).to_string())
