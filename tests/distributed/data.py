"""Data in memory, and the same in awkward partitions."""

from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd


def regression(n, seed=0):
    random = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), random.normal(size=(n, 3))])
    return x @ [1, 2, 0, 0.3] + (1 + np.abs(x[:, 1])) * random.standard_t(5, n), x


def table(n=1500, seed=0):
    """Rows sorted by the response, with a level that only the last partition has."""
    random = np.random.default_rng(seed)
    y, x = regression(n, seed)
    frame = pd.DataFrame({"y": y, "a": x[:, 1], "b": x[:, 2], "c": random.lognormal(size=n)})
    frame["g"] = random.choice(["u", "v", "w"], n)
    frame["w"], frame["f"] = random.uniform(0.2, 3, n), random.integers(0, 4, n)
    frame["firm"], frame["year"] = random.integers(0, 60, n), random.integers(0, 35, n)
    frame["fold"] = random.integers(0, 2, n)
    frame = frame.sort_values("y", ignore_index=True)
    frame.loc[n - 40 :: 3, "g"] = "rare"
    return frame


def edges(n):
    """Of uneven partitions, the first and third of which are empty."""
    return [0, 0, n // 5, n // 5, n]


def array(values):
    return da.from_array(values, (tuple(np.diff(edges(len(values)))), *values.shape[1:]))


def frame(values):
    parts = [
        dask.delayed(values.iloc[a:b], traverse=False) for a, b in pairwise(edges(len(values)))
    ]
    return dd.from_delayed(parts, values.iloc[:0], verify_meta=False)


def assert_same(found, expected, errors=True):
    assert found.converged
    np.testing.assert_allclose(found.objective, expected.objective, rtol=1e-9)
    if errors:
        np.testing.assert_allclose(found.bse, expected.bse, rtol=0.01)
