"""Sparse designs hold the numbers and names that dense ones would."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from qreg.design import from_arrays, from_formula

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=700),
        "x": RNG.normal(size=700),
        "id": np.arange(700) % 310,
        "a": [f"a{k}" for k in RNG.integers(20, size=700)],
        "b": RNG.integers(16, size=700),
        "c": RNG.choice(list("uvw"), 700),
    }
)
X = np.column_stack([np.arange(6) % 2, np.full(6, 3), np.arange(6) == 4]).astype(float)
Y = np.arange(6.0)


@pytest.mark.parametrize(
    "terms",
    [
        "x + C(id)",
        "0 + C(id) * x",
        "C(id, Treatment(7)) + C(c, Sum):x",
        "a * C(b)",
        "a:C(b) + c",
        "C(id):bs(x, 3)",
    ],
)
def test_a_formula_with_many_levels_gives_the_columns_of_patsy(terms):
    design, expected = from_formula(f"y ~ {terms}", DATA, namespace={}), patsy.dmatrix(terms, DATA)
    assert isinstance(design.exog, sparse.csr_array)
    assert design.schema.names == expected.design_info.column_names
    assert design.schema.constant == (None if terms.startswith("0") else 0)
    assert_allclose(design.exog.toarray(), expected, atol=1e-12)
    assert_allclose(design.schema.transform(DATA[5:9])[0].toarray(), expected[5:9], atol=1e-12)


def test_new_rows_that_lack_a_value_give_nan_whichever_columns_are_used():
    design = from_formula("y ~ x + C(id)", DATA, namespace={}).select([5, 310])
    x, _ = design.schema.transform({"id": [5, None, 6, 5], "x": [2, 1, 1, None]})
    assert_array_equal(x @ np.array([10.0, 1.0]), [12, np.nan, 1, np.nan])
    assert np.isnan(design.schema.transform({"id": [None], "x": [1]})[0] @ np.ones(2)).all()


def test_an_unknown_reference_is_named():
    with pytest.raises(ValueError, match=r"Cannot code.*'none' not found"):
        from_formula("y ~ C(id, Treatment('none'))", DATA, namespace={})


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.lil_array])
@pytest.mark.parametrize("dtype", [int, np.float32, float])
def test_any_sparse_matrix_becomes_sparse_rows_of_floats(kind, dtype):
    design = from_arrays(Y, kind(X.astype(dtype)))
    assert (design.exog.format, design.exog.dtype, design.schema.constant) == ("csr", float, 1)
    assert_array_equal(design.exog.toarray(), X)


def test_repeated_entries_are_summed_in_a_copy():
    given = sparse.csr_array(([1.0, 2.0, 3.0], [0, 0, 0], [0, 2, 3]))
    assert from_arrays(Y[:2], given).schema.constant == 0
    assert given.data.tolist() == [1, 2, 3]


def test_missing_and_infinite_entries():
    x = X.copy()
    x[2, 2] = np.nan
    assert from_arrays(Y, sparse.csr_array(x), missing="drop").endog.tolist() == [0, 1, 3, 4, 5]
    with pytest.raises(ValueError, match="exog"):
        from_arrays(Y, sparse.csr_array(x))
    x[2, 2] = np.inf
    with pytest.raises(ValueError, match=r"'x2'.*infinite"):
        from_arrays(Y, sparse.csr_array(x))
    with pytest.raises(ValueError, match=r"'x2'.*infinite"):
        from_arrays(Y, X).schema.transform(sparse.csr_array(x))
