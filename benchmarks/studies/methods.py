"""Time each algorithm for the check loss: `python -m benchmarks.studies.methods`.

The sizes are those of Tables 1-4 of Pietrosanu, Gao, Kong, Jiang and Niu, "Advanced algorithms for
penalized quantile and composite quantile regression".
"""

from time import process_time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import qreg

METHODS = ["auto", "interior_point", "admm", "mm", "cd"]
TALL = [(n, 5) for n in (200, 400, 600, 800, 1000, 2000)]
WIDE = [(100, 200), (100, 300), (100, 500), (200, 400), (200, 600), (200, 1000)]
WIDE += [(500, 750), (500, 1000), (500, 1500)]


def row(model: type, q: Any, n: int, p: int) -> list[str]:
    """Each method's milliseconds and iterations, and the spread of their objectives."""
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(n), rng.standard_normal((n, p))])
    y = x[:, 1:6] @ rng.uniform(-1, 1, 5) + rng.standard_normal(n)
    fit, options = model(y, x).fit, {}
    if p > n:
        fit = model(y, x).fit_regularized
        penalty = qreg.AdaptiveLasso(initial=fit(q, alpha=0.02).params, power=2)
        options = {"penalty": penalty, "alpha": 1e-4}
    cells, objectives = [], []
    for method in METHODS:
        start = process_time()
        results = fit(q, method=method, **options)
        cells.append(f"{1000 * (process_time() - start):.0f} ({results.n_iter})")
        objectives.append(results.objective)
    return [f"{n} × {p}", *cells, f"{max(objectives) / min(objectives) - 1:.0e}"]


if __name__ == "__main__":
    print("| Model | Size |", " | ".join(METHODS), "| Objectives differ by |")
    print("|---|---|" + "--:|" * (len(METHODS) + 1))
    models = {"quantile": (qreg.QuantReg, 0.3), "composite": (qreg.CompositeQuantReg, None)}
    with threadpool_limits(1):
        for sizes in (TALL, WIDE):
            for name, (model, q) in models.items():
                for size in sizes:
                    print("|", " | ".join([name, *row(model, q, *size)]), "|", flush=True)
