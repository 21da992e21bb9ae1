import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_array_equal
from scipy import sparse

from qreg.design import from_arrays

Y = np.arange(6.0)
X = np.c_[[1, 0, 2, 5, 3, 1], np.full(6, 2.0), Y**2]
FRAME = pd.DataFrame(X, index=list("uvwxyz"), columns=["a", "two", "y"])


@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, pd.DataFrame])
@pytest.mark.parametrize(("repeats", "shared"), [(1, False), (20_000, True)])
def test_only_small_arrays_are_copied(store, repeats, shared):
    y, exog = np.tile(Y, repeats), store(np.tile(X, (repeats, 1)))
    design = from_arrays(y, exog, weights=y + 1)
    assert np.shares_memory(design.exog, np.asarray(exog)) == shared
    assert np.shares_memory(design.endog, y) == shared


@pytest.mark.parametrize(
    "exog",
    [
        *[X.astype(kind) for kind in ("float32", "uint8", ">f8", object)],
        np.broadcast_to(X, X.shape),
        X.repeat(2, axis=1)[:, ::2],
        X.tolist(),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.to_records(index=False),
        pl.from_pandas(FRAME),
    ],
)
def test_any_matrix_becomes_contiguous_floats(exog):
    design = from_arrays(Y[:, None].astype(int), exog)
    assert design.exog.dtype == design.endog.dtype == np.float64
    assert design.exog.flags.forc
    assert_array_equal(design.exog, X)
    assert_array_equal(design.endog, Y)
    assert design.schema.constant == 1


@pytest.mark.parametrize(
    ("endog", "exog"),
    [(Y, X), (Y, X[:, [0, 2]]), (Y, Y), (FRAME.a, FRAME), (FRAME[["a"]], FRAME.y), (FRAME.a, X)],
)
def test_names_are_those_of_statsmodels(endog, exog):
    schema, model = from_arrays(endog, exog).schema, sm.OLS(endog, exog)
    assert (schema.endog_name, schema.names) == (model.endog_names, model.exog_names)
    assert schema.terms == {name: [j] for j, name in enumerate(schema.names)}


def test_labels_come_from_either_argument():
    plain = from_arrays(Y, X)
    assert (plain.index, plain.schema.labelled) == (None, False)
    polars = from_arrays(pl.Series(Y), X)
    assert (polars.index, polars.schema.labelled) == (None, True)
    for design in (from_arrays(FRAME.a, X), from_arrays(Y, FRAME)):
        assert design.schema.labelled
        assert design.index.equals(FRAME.index)


def test_the_constant_is_non_zero_and_constant_in_every_row():
    exog = np.ones((1000, 4))
    exog[:, 0] = exog[501, 1] = 0
    assert from_arrays(np.zeros(1000), exog).schema.constant == 2
    assert from_arrays(np.zeros(1000), exog[:, :2]).schema.constant is None


@pytest.mark.parametrize("size", [1e100, 1e-100, 0])
def test_values_are_taken_up_to_the_limits_of_size(size):
    exog = np.diag(np.full(len(Y), size))
    assert_array_equal(from_arrays(exog[0], exog).exog, exog)


def test_missing_values_and_zero_weights_leave_rows_out():
    exog = FRAME.copy()
    exog.loc["v", "y"] = np.nan
    exog.loc["w", ["a", "two"]] = np.inf, 7
    endog, weights = [None, 1, 2, 3, 4, 5], [1, 1, 0, np.nan, 2, 3]
    design = from_arrays(endog, exog, weights=weights, freq_weights="two", missing="drop")
    assert (list(design.index), design.n_dropped, design.schema.constant) == (["y", "z"], 3, 1)
    assert_array_equal(design.exog, X[4:])
    assert_array_equal(
        [design.endog, design.weights, design.freq_weights], [[4, 5], [2, 3], [2, 2]]
    )


@pytest.mark.parametrize(
    ("endog", "exog", "message"),
    [
        (Y, np.where(X == 25, np.nan, X), r"missing in 'x2' \(1 row\)"),
        (Y, np.where(X > 10, np.inf, X), "'x2' is infinite in 2 rows"),
        (Y - np.inf, X, "'y' is infinite in 6 rows"),
        (Y[1:], X, "'endog' has 5 rows, but 'exog' has 6"),
        (pd.Series(Y), FRAME, "index of 'endog' disagrees"),
        (X, X, "'endog' must be a single column"),
        (list("abcabc"), X, "must be numeric"),
        (Y, FRAME.assign(g=list("abcabc")), "'g' must be numeric.*get_dummies"),
        (Y, FRAME.assign(t=pd.Timestamp(0)), "'t' holds dates"),
        (Y, FRAME.set_axis(list("aba"), axis=1), "several columns named 'a'"),
        (Y, X * 1j, "complex"),
        (Y, None, "'exog' must be a vector or a matrix"),
        (Y[:2], [[1, 2], [3]], "unequal length"),
        (Y[:0], X[:0], "no rows"),
        (Y, sparse.coo_array((10**7, 10**7)), "6 rows"),
    ],
)
def test_refusals_give_the_cause(endog, exog, message):
    with pytest.raises(ValueError, match=message):
        from_arrays(endog, exog)
