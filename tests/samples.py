"""Seeded data sets."""

import numpy as np
import pandas as pd


def awkward_problem(seed, wide=False, rows=(20, 60, 150)):
    """A random problem with some of: ties, repeated rows, weights, extreme q, bad scaling."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice(rows))
    p = int(rng.integers(n + 1, 2 * n)) if wide else int(rng.integers(1, min(n // 2, 12)))
    x = rng.standard_normal((n, p)) + rng.choice([0, 1]) * rng.standard_normal((n, 1))
    if rng.random() < 0.4:
        x = np.round(x) if rng.random() < 0.5 else (x > 0.5) * 1.0
    if rng.random() < 0.2:
        x = x[rng.integers(n // 2, size=n)]
    y = x[:, :3].sum(axis=1) + rng.standard_t(2, n)
    if rng.random() < 0.5:
        y = np.round(y) if rng.random() < 0.6 else np.maximum(np.round(y), 0)
    if rng.random() < 0.3:
        x, y = x * 10.0 ** rng.integers(-6, 7, p), y * 10.0 ** rng.integers(-6, 7)
    if rng.random() < 0.85:
        x = np.column_stack([np.ones(n), x])
    weights = rng.lognormal(0, 1.5, n) if rng.random() < 0.4 else None
    return y, x, weights, float(rng.choice([0.001, 0.05, 0.25, 0.5, 0.5, 0.8, 0.99]))


def grouped_problem(seed, n=80, sizes=(3, 1, 2, 4, 1, 3), tied=False):
    """Correlated columns after a constant, in groups of which the first two matter."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(-1, len(sizes)), [1, *sizes])
    x = rng.standard_normal((n, len(groups))) + rng.standard_normal((n, 1))
    x = (np.round(x) if tied else x) * rng.uniform(0.5, 2, len(groups))
    x[:, 0] = 1
    y = x @ np.where(groups < 2, 1.0, 0.0) + rng.standard_t(3, n)
    return (np.round(y / 3) if tied else y), x, groups


def survey(n=300, seed=0):
    """A frame where `age` (curved), `region` and `dose` matter, and the rest do not."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.uniform(20, 70, n),
            "region": rng.choice(["east", "north", "south", "west"], n),
            "dose": rng.gamma(4, size=n),
            "colour": rng.choice(["blue", "green", "red"], n),
            "noise": rng.standard_normal(n),
            "height": rng.normal(170, 10, n),
        }
    )
    region = data["region"].map({"east": 0, "north": 2, "south": -2, "west": 1}).astype(float)
    data["y"] = 3 * np.sin(data["age"] / 10) + region + data["dose"] + rng.standard_normal(n)
    return data


SURVEY = "y ~ bs(age, 4) + C(region) + dose + C(colour) + noise + bs(height, 3)"


def cubic_problem(seed, n_groups, rho=0.5, n=100):
    """Scenario 4 of "Group penalized quantile regression": groups (z, z², z³) after a constant."""
    rng = np.random.default_rng(seed)
    z = np.sqrt(1 - rho) * rng.standard_normal((n, n_groups))
    z += np.sqrt(rho) * rng.standard_normal((n, 1))
    j = np.arange(1, n_groups + 1)
    signal = (2 * z / 3 - z**2 + z**3 / 3) @ ((-1) ** j * np.exp(-(2 * j - 1) / 20))
    y = signal + rng.standard_normal(n) * np.linalg.norm(signal) / (3 * np.sqrt(n))
    x = np.column_stack([np.ones(n), np.stack([z, z**2, z**3], axis=2).reshape(n, -1)])
    return y, x, np.append(-1, np.repeat(j - 1, 3))


# The model's name and the options of its fit, for each loss.
LOSSES = {
    "check": ("QuantReg", {"q": 0.7}),
    "huber": ("QuantReg", {"q": 0.7, "smoothing": "huber", "delta": 0.5}),
    "moreau": ("QuantReg", {"q": 0.2, "smoothing": "moreau", "delta": 1.0}),
    "expectile": ("ExpectileReg", {"q": 0.8}),
    "huber expectile": ("ExpectileReg", {"q": 0.3, "huber": 1.0}),
}
