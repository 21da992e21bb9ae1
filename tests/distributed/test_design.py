"""Designs from partitions against those from the whole frame."""

from itertools import count

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest

import qreg
import qreg.formula.api as qrf
from qreg.design.distributed import digests
from qreg.robust import robust_scale
from tests.distributed import data

FRAME = data.table(600)


def assert_same_design(found, expected):
    assert found.exog_names == expected.exog_names
    assert found._design.n_dropped == expected._design.n_dropped
    assert found._design.schema.constant == expected._design.schema.constant
    rows = found._design.source.partitions.total(lambda rows: [np.column_stack([rows.y, rows.x])])
    whole = np.column_stack([expected.endog, expected.exog])
    np.testing.assert_allclose(np.vstack(rows), whole, rtol=1e-10, atol=1e-12)


@pytest.fixture
def coarse(monkeypatch):
    """Digests so coarse that these few rows need several passes."""
    monkeypatch.setattr(digests, "_KNOTS", 40)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ .", {"weights": "w"}),
        ("center(y) ~ bs(a, 6) + standardize(c, ddof=1):g", {"freq_weights": "f"}),
        ("y ~ bs(center(np.log(c)), df=4) + C(g, Treatment('rare')) * I(b > 0)", {}),
        ("y ~ 0 + C(year // 10, Sum) + bs(a, knots=[0, 1], degree=2)", {}),
    ],
)
def test_formulas(formula, options, coarse):
    frame = FRAME.assign(a=FRAME.a.mask(FRAME.index % 7 == 0))
    assert_same_design(*(qrf.quantreg(formula, d, **options) for d in (data.frame(frame), frame)))


def test_rows_that_are_left_out_teach_nothing():
    frame = FRAME.assign(used=FRAME.g != "rare", firm=FRAME.firm.mask(FRAME.g == "u"))
    formula, options = "y ~ center(a) + g + np.sqrt(b)", {"groups": "firm"}
    found = qrf.expectreg(formula, data.frame(frame), "used")
    with pytest.warns(qreg.DataWarning, match="undefined"):
        expected = qrf.expectreg(formula, frame, "used")
        fits = [each.fit(cov_type="cluster", cov_kwds=options) for each in (found, expected)]
    assert_same_design(found, expected)
    assert_same_design(*(each.model for each in fits))


def test_parquet_with_categories_and_separate_columns(tmp_path):
    frame = FRAME.assign(g=FRAME.g.astype("category").cat.reorder_categories([*"wvu", "rare"]))
    dd.from_pandas(frame, npartitions=3).to_parquet(tmp_path)
    read = dd.read_parquet(tmp_path)
    assert_same_design(*(qrf.quantreg("y ~ a + g", d, d.b > 0) for d in (read, frame)))
    assert_same_design(*(qreg.QuantReg(d.y, d[["a", "b"]], weights=d.f) for d in (read, frame)))


def test_arrays_of_any_chunks_with_missing_values():
    y, x = data.regression(300)
    y[:100], x[250, 2] = np.nan, np.nan
    chunked = da.from_array(y, 70), da.from_array(x, (100, 3))
    assert_same_design(*(qreg.QuantReg(*each, missing="drop") for each in (chunked, (y, x))))
    with pytest.raises(ValueError, match=r"missing in '(y|x.)'"):
        qreg.QuantReg(*chunked)


@pytest.mark.parametrize("tied", [0, 0.3, 0.8, 1])
def test_robust_scale_is_exact(tied, coarse):
    y, weights = FRAME.y.where(FRAME.index >= tied * len(FRAME), -9).to_numpy(), FRAME.w.to_numpy()
    model = qreg.QuantReg(y, data.array(np.ones(len(y))), weights=weights)
    found = model._design.source.partitions.response_scale
    assert found == pytest.approx(robust_scale(y, weights), rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ I(a - a.mean())", {}, "depends on other rows"),
        ("y ~ cr(a, 4)", {}, r"'cr\(a, 4\)' cannot run on Dask"),
        ("y ~ bs(a, 4, lower_bound=a.min())", {}, "lower_bound differs between partitions"),
        ("y ~ np.log(f)", {}, "is infinite"),
        ("y ~ aa", {}, "no column 'aa'"),
        ("g ~ a", {}, "must be numeric"),
        ("y ~ a", {"weights": "b"}, "'weights' has negative"),
        ("y ~ a", {"weights": "v"}, "no column 'v'"),
        ("y ~ a", {"weights": np.ones(len(FRAME))}, "'weights' is in memory"),
        ("y ~ a", {"weights": dd.from_pandas(FRAME.w, 2)}, "'weights' has 2 partitions"),
        ("y ~ a", {"weights": dd.from_pandas(FRAME.w, 4)}, "differ in partition"),
        ("y ~ a", {"subset": [1, 2]}, "subset cannot run on Dask"),
        ("y ~ np.log(-c)", {}, "No rows are left"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(ValueError, match=message):
        qrf.quantreg(formula, data.frame(FRAME), **options)


def test_an_identifier_is_not_collected():
    with pytest.raises(ValueError, match="over 5,000 levels, cannot run on Dask"):
        qrf.quantreg("y ~ C(a)", data.frame(data.table(6000)))


def test_unknown_chunks_and_data_that_change():
    frame = data.frame(FRAME)
    arrays = frame.y.to_dask_array(), frame[["a", "b"]].to_dask_array()
    assert_same_design(qreg.QuantReg(*arrays), qreg.QuantReg(FRAME.y, FRAME[["a", "b"]].values))
    reads = count()
    changing = frame.map_partitions(lambda part: part.iloc[next(reads) :], meta=FRAME.iloc[:0])
    with pytest.raises(ValueError, match="has changed since it was first read"):
        qrf.quantreg("y ~ a", changing).fit()
