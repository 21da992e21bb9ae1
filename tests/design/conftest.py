import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    n = 60
    columns = {
        "y": rng.normal(size=n),
        "x": rng.integers(-40, 40, n) / 8,
        "z": rng.uniform(1, 2, n),
        "k": rng.integers(1, 4, n),
        "g": rng.choice(["a", "b", "c"], n),
        "b": rng.random(n) < 0.5,
    }
    return pd.DataFrame(columns, index=np.arange(n) + 100)
