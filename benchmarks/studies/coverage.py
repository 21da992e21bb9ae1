"""How often 95% intervals cover, and 5% tests reject: `python -m benchmarks.studies.coverage`.

The spread of the errors depends on x in every design. Draw k has the seed k.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import qreg

Draw = Callable[[np.random.Generator], dict[str, Any]]
Sample = tuple[np.ndarray, np.ndarray]

SLOPES = np.array([1.0, 1.0, -1.0])
SPREAD = np.array([0.5, 1.0, 0.0])
T_DF = 5
ACTIVE = [1, 4, 7, 10, 13]
INACTIVE = [2, 3, 5, 100, 200]  # three neighbours of active columns, and two far from any


def _sample(normal: np.ndarray, spread: np.ndarray = SPREAD) -> Sample:
    """Turn three normal columns into a uniform and a normal covariate, and t errors."""
    x = np.column_stack([np.ones(len(normal)), 2 * special.ndtr(normal[:, 0]), normal[:, 1]])
    return x @ SLOPES + x @ spread * special.stdtrit(T_DF, special.ndtr(normal[:, 2])), x


def _truth(q: Any) -> np.ndarray:
    return SLOPES + np.multiply.outer(special.stdtrit(T_DF, q), SPREAD)


def _covers(limits: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return (limits[:, 0] <= truth) & (truth <= limits[:, 1])


def _compare(sample: Sample, q: float, **kinds: dict[str, Any]) -> dict[str, Any]:
    """Whether each covariance's intervals cover the intercept and the two slopes."""
    fit = qreg.QuantReg(*sample).fit(q)
    return {
        name: _covers(fit.get_robustcov_results(name, **options).conf_int(), _truth(q))
        for name, options in kinds.items()
    }


def independent(rng: np.random.Generator, n: int, q: float) -> dict[str, Any]:
    sample = _sample(rng.standard_normal((n, 3)))
    robust = qreg.QuantReg(*sample).fit(q, vcov="robust")
    found = _compare(sample, q, sandwich={}, nid={}, iid={})
    return found | {'vcov="robust"': _covers(robust.conf_int(), _truth(q))}


def clustered(rng: np.random.Generator, q: float) -> dict[str, Any]:
    """50 clusters of 20 rows. The covariates and the error correlate 0.7 within a cluster."""
    groups = np.arange(1000) // 20
    normal = 0.7**0.5 * rng.standard_normal((50, 3))[groups]
    normal += 0.3**0.5 * rng.standard_normal((1000, 3))
    bootstrap = {"groups": groups, "reps": 100, "rng": rng}
    return _compare(
        _sample(normal), q, sandwich={}, cluster={"groups": groups}, bootstrap=bootstrap
    )


def serial(rng: np.random.Generator, q: float) -> dict[str, Any]:
    """The covariates and the error are AR(1), with coefficient 0.5."""
    shocks = 0.75**0.5 * rng.standard_normal((1050, 3))
    return _compare(_sample(signal.lfilter([1], [1, -0.5], shocks, 0)[50:]), q, sandwich={}, HAC={})


def selected(rng: np.random.Generator) -> dict[str, Any]:
    """The median, with 300 rows and 500 columns whose neighbours correlate 0.5.

    Three folds and a short grid keep it quick.
    """
    shocks = 0.75**0.5 * rng.standard_normal((300, 520))
    x = np.column_stack([np.ones(300), signal.lfilter([1], [1, -0.5], shocks)[:, 20:]])
    truth = np.zeros(501)
    truth[ACTIVE] = 1
    y = x @ truth + (0.5 + special.ndtr(x[:, 1])) * rng.standard_t(T_DF, 300)
    fit = qreg.QuantReg(y, x).fit_regularized(cv=3, n_alphas=7, alpha_min_ratio=0.15, n_jobs=1)
    debiased = _covers(fit.debias(ACTIVE + INACTIVE).conf_int(), truth[ACTIVE + INACTIVE])
    found = {"debias(), active": debiased[:5], "debias(), inactive": debiased[5:]}
    for name, refit in ("refit()", fit.refit()), ("refit(split=0.5)", fit.refit(0.5, rng=rng)):
        columns = [int(each[1:]) for each in refit.model.exog_names[1:]]
        covered = _covers(refit.conf_int()[1:], truth[columns])
        found[f"{name}, active"] = covered[truth[columns] != 0]
        found[f"{name}, inactive"] = covered[truth[columns] == 0]
    return {name: each[:, None] for name, each in found.items()}


def fit_tests(rng: np.random.Generator, model: Any, q: float) -> dict[str, Any]:
    """Whether Kolmogorov-Smirnov and Cramér-von Mises reject, with 500 rows."""
    y, x = _sample(rng.standard_normal((500, 3)))
    tests = {
        "true model": model(y, x).fit(q).gof(rng=rng),
        "0.5 x2² omitted": model(y + 0.5 * x[:, 2] ** 2, x).fit(q).gof(rng=rng),
    }
    return {name: np.array([each.pvalue, each.cvm_pvalue]) <= 0.05 for name, each in tests.items()}


def across(rng: np.random.Generator, model: Any) -> dict[str, Any]:
    """Tests at q = 0.25, 0.5 and 0.75, and bands over the deciles, with 1,000 rows."""
    normal, quartiles = rng.standard_normal((1000, 3)), [0.25, 0.5, 0.75]
    unequal = model(*_sample(normal)).fit(quartiles)
    equal = model(*_sample(normal, np.array([1.0, 0, 0]))).fit(quartiles)
    found = {
        "equal slopes rejected: true of x2": [unequal.test_equal_slopes("x2").pvalue <= 0.05],
        "equal slopes rejected: true of all": [equal.test_equal_slopes().pvalue <= 0.05],
        "equal slopes rejected: false": [unequal.test_equal_slopes().pvalue <= 0.05],
    }
    if model is qreg.QuantReg:
        deciles = np.arange(1, 10) / 10
        band = model(*_sample(normal)).fit(deciles).conf_int(uniform=True, rng=rng)
        found["uniform band covers"] = _covers(band, _truth(deciles).ravel()).reshape(9, 3).all(0)
    return found


_MODELS = qreg.QuantReg, qreg.ExpectileReg
STUDIES: dict[str, dict[str, Draw]] = {
    "independent": {
        f"n = {n}, q = {q}": partial(independent, n=n, q=q)
        for n, q in [*((1000, q) for q in (0.1, 0.25, 0.5, 0.75, 0.9)), (200, 0.95)]
    },
    "clustered": {"q = 0.5": partial(clustered, q=0.5)},
    "serial": {f"q = {q}": partial(serial, q=q) for q in (0.5, 0.9)},
    "selected": {"lasso, cross-validated": selected},
    "gof": {
        f"{model.__name__}, q = {q}": partial(fit_tests, model=model, q=q)
        for model in _MODELS
        for q in (0.5, 0.9)
    },
    "across": {model.__name__: partial(across, model=model) for model in _MODELS},
}


def percentages(draw: Draw, draws: int) -> dict[str, str]:
    """Return each outcome's frequency, with one figure for each of its columns."""
    outcomes = [draw(np.random.default_rng(seed)) for seed in range(draws)]
    shares = {name: np.vstack([each[name] for each in outcomes]).mean(0) for name in outcomes[0]}
    return {name: " / ".join(f"{100 * s:.1f}" for s in each) for name, each in shares.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--draws", type=int, default=500)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"unknown studies: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", qreg.TuningWarning)
    for name in arguments.studies or STUDIES:
        start = process_time()
        rows = {row: percentages(draw, arguments.draws) for row, draw in STUDIES[name].items()}
        table = pd.DataFrame(rows).T.fillna("")
        print(f"{name}: {arguments.draws} draws, {process_time() - start:.0f} s")
        print(table.to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
