"""Coverage beside fixed effects: `python -m benchmarks.studies.fixed_effects [DRAWS]`.

Each draw has 310 levels, whose errors are t₅ with a spread of their own, and 20 covariates that
are correlated with the effects. A cell has the coverage of the slopes' 95% intervals, and their
standard error over their actual error, both as root mean squares.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import qreg

LEVELS = 310
NAMES = [f"x{j}" for j in range(20)]
FORMULA = f"y ~ {' + '.join(NAMES)} + C(id)"
SLOPES = np.linspace(1, 0, len(NAMES))
CASES = [  # the model, q, rows for each level, and the correlation of a level's successive rows
    (qreg.QuantReg, 0.5, 10, 0.0),
    (qreg.QuantReg, 0.9, 10, 0.0),
    (qreg.QuantReg, 0.5, 40, 0.0),
    (qreg.ExpectileReg, 0.9, 10, 0.0),
    (qreg.ExpectileReg, 0.9, 10, 0.7),
]


def draw(rng: np.random.Generator, periods: int, correlation: float) -> pd.DataFrame:
    series = rng.standard_normal((periods, LEVELS, len(NAMES) + 1))
    series[..., 0] = rng.standard_t(5, (periods, LEVELS))
    for t in range(1, periods):
        series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * series[t]
    effects, spreads = rng.standard_normal(LEVELS), rng.uniform(0.5, 1.5, LEVELS)
    x = series[..., 1:] + effects[:, None] / 2
    y = x @ SLOPES + effects + spreads * series[..., 0]
    frame = pd.DataFrame(x.reshape(-1, len(NAMES)), columns=NAMES)
    return frame.assign(y=y.ravel(), id=np.tile(np.arange(LEVELS), periods))


def study(model: type, q: float, periods: int, correlation: float, draws: int) -> dict[str, str]:
    options = {"sandwich": {}, "iid": {}, "cluster": {"groups": "id"}}
    if model is qreg.QuantReg:
        options["nid"] = {}
    rng, found = np.random.default_rng(0), {name: [] for name in options}
    for _ in range(draws):
        fit = model.from_formula(FORMULA, draw(rng, periods, correlation)).fit(q)
        for name, each in options.items():
            found[name].append(fit.get_robustcov_results(name, **each).summary_frame().loc[NAMES])
    return {name: _cell(np.array(frames)) for name, frames in found.items()}


def _cell(frames: np.ndarray) -> str:
    estimate, se, _, _, lower, upper = frames.transpose(2, 0, 1)
    ratio = np.sqrt(np.mean(se**2) / np.mean((estimate - SLOPES) ** 2))
    return f"{np.mean((lower < SLOPES) & (upper > SLOPES)):.0%} ({ratio:.2f})"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    warnings.simplefilter("ignore", qreg.InferenceWarning)
    for model, *case in CASES:
        print(model.__name__, *case, study(model, *case, count), flush=True)
