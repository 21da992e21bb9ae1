"""NonlinearQRCM against QRCM, and its intervals: python -m benchmarks.studies.nonlinear"""

import argparse

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import ndtri

from qreg import QRCM
from qreg.models.nonlinear import NonlinearQRCM

ROWS = 150
TRUTH = pd.Series({"top": 10, "rate": 0.8, "spread": 0.5, "growth": 0.2})
BASES = {
    "qnorm(p)": lambda p: [ndtri(p)],
    "log(p) + log(1 - p)": lambda p: [np.log(p), np.log1p(-p)],
    "p + I(p**2) + I(p**3)": lambda p: [p, p**2, p**3],
}


def agreement() -> pd.DataFrame:
    """The largest gaps from QRCM on Engel's data, starting from zero with numerical derivatives."""
    engel, rows = sm.datasets.engel.load_pandas().data, {}
    for basis, functions in BASES.items():

        def linear(params, p, exog, functions=functions):
            eta = exog @ params.reshape(2, -1)
            return sum(eta[:, [h]] * b for h, b in enumerate([1, *functions(p)]))

        exact = QRCM.from_formula("foodexp ~ income", engel, basis=basis).fit()
        fit = NonlinearQRCM(exact.model.endog, exact.model.exog, linear).fit(0 * exact.params)
        gap = abs(fit.params - exact.params)
        rows[basis] = gap.max(), (gap / abs(exact.params)).max(), abs(fit.bse / exact.bse - 1).max()
    return pd.DataFrame(rows, ["params", "params, relative", "bse, relative"]).T


def saturation(params, p, exog):
    """A curve that levels off, with a spread that grows exponentially."""
    top, rate, spread, growth = params
    return top * (1 - np.exp(-rate * exog)) + spread * np.exp(growth * exog) * ndtri(p)


def saturation_jacobian(params, p, exog):
    top, rate, spread, growth = params
    decay, error = np.exp(-rate * exog), np.exp(growth * exog) * ndtri(p)
    return 1 - decay, top * exog * decay, error, spread * exog * error


def coverage(draws: int) -> pd.Series:
    """How often 95% intervals cover the parameters, and Q(0.9 | x = 2)."""
    rng, hits, new = np.random.default_rng(1), [], np.array([[2.0]])
    truth = np.append(TRUTH, saturation(TRUTH, 0.9, new))
    for _ in range(draws):
        x = rng.uniform(0, 5, (ROWS, 1))
        y = saturation(TRUTH, rng.random((ROWS, 1)), x)[:, 0]
        model = NonlinearQRCM(y, x, saturation, jacobian=saturation_jacobian)
        fit = model.fit([y.max(), 1, 1, 0], tol=1e-4)
        lower, upper = np.vstack([fit.conf_int(), fit.get_prediction(new, 0.9).conf_int()]).T
        hits.append([*((lower <= truth) & (truth <= upper)), fit.converged])
    return pd.Series(np.mean(hits, axis=0), [*TRUTH.index, "Q(0.9 | 2)", "(converged)"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=600)
    draws = parser.parse_args().draws
    print(agreement().to_string(float_format="{:.1e}".format), "", sep="\n")
    print(f"coverage, n = {ROWS}, {draws} draws", coverage(draws).round(3).to_string(), sep="\n")
