"""The induced-smoothing lasso's test: `python -m benchmarks.studies.glm [DRAWS]`."""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

from qreg import GLM


def islasso(draws: int) -> pd.DataFrame:
    """Three effects among columns correlated 0.5^|i − j|. A zero between two is the hardest."""
    scenarios = [
        ("Gaussian", 100, 20, "cv"),
        ("Gaussian", 100, 20, "aic"),
        ("Gaussian", 100, 20, "bic"),
        ("Gaussian", 60, 80, "cv"),
        ("Binomial", 200, 20, "aic"),
        ("Poisson", 100, 20, "aic"),
        ("Gamma", 100, 20, "aic"),
    ]
    table = {}
    for family, n, p, rule in scenarios:
        rng, rows = np.random.default_rng(0), []
        root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p))))
        beta, effects = np.zeros(p), [1, 3, 8]
        beta[effects] = np.array([1, 0.75, -0.5]) * (0.4 if family in ("Poisson", "Gamma") else 1)
        link = [sm.families.links.Log()] if family == "Gamma" else []
        model = getattr(sm.families, family)(*link)
        for _ in range(draws if n > p else draws // 2):
            x = rng.standard_normal((n, p)) @ root.T
            y = _response(rng, family, model.link.inverse(x @ beta))
            glm = GLM(y, sm.add_constant(x), model)
            fit = glm.fit_islasso(glm.fit_regularized(alpha=rule, n_alphas=20).alpha, tol=1e-4)
            rejected, (low, high) = fit.pvalues[1:] < 0.05, fit.conf_int()[1:].T
            covered = (low <= beta) & (beta <= high)
            zeros = rejected[beta == 0].mean(), rejected[2]
            rows.append((*zeros, rejected[effects].mean(), covered[effects].mean(), fit.converged))
        table[f"{family}, {n} × {p}, {rule}"] = np.mean(rows, axis=0)
    columns = ["size", "size between effects", "power", "effects covered", "converged"]
    return pd.DataFrame(table, columns).T


def _response(rng: np.random.Generator, family: str, mean: np.ndarray) -> np.ndarray:
    if family == "Gaussian":
        return rng.normal(mean)
    if family == "Binomial":
        return rng.binomial(1, mean)
    return rng.poisson(mean) if family == "Poisson" else rng.gamma(2, mean / 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(islasso(int(sys.argv[1]) if len(sys.argv) > 1 else 200).round(4).to_string())
