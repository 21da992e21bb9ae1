"""Formulas give patsy's design, and messy data gives that of clean data."""

from decimal import Decimal

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qreg.design import caller_namespace, from_formula
from qreg.exceptions import DataWarning

RICH = "y ~ bs(z, 5) + center(x) * g + C(k) + b"


def build(formula, data, *args, **options):
    return from_formula(formula, data, *args, **{"namespace": {}, **options})


def assert_same(found, expected):
    assert found.schema.names == expected.schema.names
    assert_allclose(found.exog, expected.exog, rtol=0, atol=1e-13)
    assert_array_equal(found.endog, expected.endog)


@pytest.mark.parametrize(
    "right",
    [
        *["1", "x - 1", "0 + g", "-1 + x + 1", "x + 0", "x - 0", "x + (z + 0)", "1 - (x + 1) + z"],
        *["x*g*b", "z + x:g + g + x", "0 + g:b", "g/x", "(x + z + g)**2 - z:x", "g:C(k) + b:z"],
        *["x:bs(z,4):g", "I(x>0)+I(x*1e-3-z)", "np.log( z )+Q('x')", "C(k, Sum) + C(g, Poly)"],
        *["C(g, Treatment('b'))", "C(g, levels=['c', 'a', 'b'])", "C(C(k, Helmert))", "C(k * 2)"],
        *["C(g, [[1, 2], [3, 4], [5, 7]])", "center(x) + standardize(z, ddof=1)", "x\n + z"],
        *["bs(x, df=6, degree=2, include_intercept=True)", "bs(center(np.log(z)), 4)"],
        *["bs(z, knots=[1.5], lower_bound=0, upper_bound=3)", "bs(z, df=3, degree=0)"],
        *["cr(x, 4, constraints='center') + cc(z, 3)", "te(cr(x, 3), cr(z, 3))"],
    ],
)
def test_agrees_with_patsy(data, right):
    design = build(f"np.exp(y) ~ {right}", data)
    y, x = patsy.dmatrices(f"np.exp(y) ~ {right}", data)
    assert design.schema.endog_name == "np.exp(y)"
    assert design.schema.names == x.design_info.column_names
    slices = x.design_info.term_name_slices.items()
    assert list(design.schema.terms.items()) == [
        (k, list(range(s.start, s.stop))) for k, s in slices
    ]
    assert_allclose(design.exog, x, atol=1e-12)
    assert_array_equal(design.endog, y[:, 0])
    assert_allclose(design.schema.transform(data[7:11])[0], x[7:11], atol=1e-12)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("y ~ .", "y ~ x + z + g + b"),
        ("y~.-x-1", "y ~ 0 + z + g + b"),
        ("y ~ . - Q('x') + I(z**2.)", "y ~ z + g + b + I(z**2.)"),
        ("np.log(z) ~ .", "np.log(z) ~ y + x + g + b"),
        ("y ~ (. - g - b)**2", "y ~ x * z"),
        ("y ~ .:b", "y ~ (x + z + g + b):b"),
    ],
)
def test_dot_is_every_other_column(data, short, long):
    assert_same(build(short, data, weights="k"), build(long, data))


def test_odd_names_are_never_code(data):
    names = ["my col", "é.1", "1/0", "class", 'a"b\\', "Intercept", "C", "I", "Q", "np", "µg", 7]
    values = np.random.default_rng(1).normal(size=(60, len(names)))
    odd = pd.DataFrame(values, data.index, names).assign(y=data.y, g=data.g)
    design = build("y ~ . - g", odd)
    assert design.schema.names[:3] == ["Intercept", 'Q("my col")', 'Q("é.1")']
    assert_array_equal(design.exog[:, 1:], values)
    assert_array_equal(design.schema.transform(odd.iloc[:, ::-1])[0], design.exog)
    design = build(
        "y ~ 0 + I(C + I * Q) + np.exp(np) + I(µg + Q('1/0')) + C(g)", odd, namespace={"C": 1}
    )
    expected = [odd.C + odd.I * odd.Q, np.exp(odd["np"]), odd["µg"] + odd["1/0"]]
    assert_allclose(design.exog[:, 3:], np.transpose(expected))


def test_thousands_of_terms():
    values = np.random.default_rng(0).normal(size=(4, 5001))
    wide = pd.DataFrame(values).add_prefix("x")
    names = list(wide.columns[1:])
    for right in (".", " + ".join(names)):
        design = build(f"x0 ~ {right}", wide)
        assert design.schema.names == ["Intercept", *names]
        assert_array_equal(design.exog[:, 1:], values[:, 1:])
    for right in (".", f"({'+'.join(names[:1200])})"):
        design = build(f"x0 ~ 0 + {right}:x0", wide.iloc[:, :1201])
        assert_array_equal(design.exog, values[:, 1:1201] * values[:, :1])


CONTAINERS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object).where(d.notna(), None),
    "decimal": lambda d: d.assign(x=[None if pd.isna(v) else Decimal(v) for v in d.x]),
    "narrow": lambda d: d.astype({"x": "float32", "k": "UInt64", "g": "category"}),
    "polars": pl.from_pandas,
    "enum": lambda d: pl.from_pandas(d).cast({"g": pl.Enum(["a", "b", "c", "d"])}),
    "lists": lambda d: {name: d[name].tolist() for name in d},
    "series": lambda d: dict(d.items()),
    "masked": lambda d: {**d, "x": np.ma.array(d.x.fillna(9).to_numpy(), mask=d.x.isna())},
}


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("gaps", [False, True])
def test_any_container_gives_the_clean_design(data, kind, gaps):
    messy = data.astype({"k": "Int64", "b": "boolean"})
    for row, name in enumerate(data.columns if gaps else []):
        messy[name] = messy[name].mask(messy.index == 100 + row)
    design = build(RICH, CONTAINERS[kind](messy))
    assert_same(design, build(RICH, data[6 * gaps :]))
    assert design.n_dropped == 6 * gaps
    assert design.schema.labelled
    predicted = design.schema.transform(CONTAINERS[kind](messy[1:]))[0]
    assert np.isnan(predicted[: 5 * gaps]).all()
    assert_allclose(predicted[5:], design.exog[-54:])


def test_boolean_response(data):
    assert_array_equal(build("b ~ x", data).endog, data.b.astype(float))


def test_integers_do_not_wrap_around(data):
    data = data.assign(t=data.k * 10**10, small=(data.k * 40).astype("int8"))
    design = build("y ~ 0 + I(t**2) + t:small + I(small + small)", data)
    k = data.k.to_numpy(float)
    assert_allclose(design.exog, np.c_[k**2 * 1e20, k**2 * 4e11, 80 * k])


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_transforms_are_free_of_units(data, unit, offset):
    formula = "y ~ bs(x, 5) + standardize(x)"
    moved = build(formula, data.assign(x=data.x * unit + offset))
    assert_allclose(moved.exog, build(formula, data).exog, atol=1e-6)


@pytest.mark.parametrize(
    "index", [pd.Index([3, 1, 1] * 20), pd.MultiIndex.from_product([range(30), ["b", "a"]])]
)
def test_any_index_is_kept(data, index):
    data.loc[104, "x"] = np.nan
    design = build(RICH, data.set_axis(index), weights=data.z.set_axis(index))
    assert design.index.equals(index.delete(4))
    assert_same(design, build(RICH, data.drop(104)))


def test_one_mask_comes_before_learning(data):
    messy = data.assign(w=1.0, unused=np.nan)
    extremes = [data.z.idxmax(), data.z.idxmin(), data.x.idxmin()]
    messy.loc[extremes[0], "y"] = messy.loc[extremes[1], "w"] = np.nan
    messy.loc[extremes[2], ["w", "x", "z", "g"]] = 0, np.inf, np.nan, "only here"
    before = messy.copy()
    design = build(RICH, messy, weights="w")
    assert_same(design, build(RICH, data.drop(extremes)))
    assert (design.n_dropped, len(design.weights)) == (2, 57)
    pd.testing.assert_frame_equal(messy, before)


def test_rows_where_an_expression_is_undefined_join_the_mask(data):
    formula = "y ~ bs(np.sqrt(x), 4) + center(z) + g"
    with pytest.warns(DataWarning, match=f"undefined in {sum(data.x < 0)} rows"):
        design = build(formula, data)
    assert_same(design, build(formula, data[data.x >= 0]))


def test_only_code_that_asks_sees_missing_values(data):
    data.loc[100, "x"] = np.nan
    assert build("y ~ I(x > 0)", data).n_dropped == 1
    assert build("y ~ x.fillna(77)", data).exog[0, 1] == 77


def test_freq_weights_teach_as_repeated_rows(data):
    formula = "y ~ bs(z, 7) + standardize(x, ddof=1) + center(z) + cr(x, 3, constraints='center')"
    repeated = build(formula, data.loc[data.index.repeat(data.k)])
    weighted = build(formula, data, freq_weights="k")
    assert_allclose(weighted.exog.repeat(data.k, axis=0), repeated.exog, atol=1e-12)


def test_spline_of_a_variable_with_heavy_ties_at_its_bounds(data):
    design = build("y ~ 0 + bs(np.clip(x, -1, 1), 9, include_intercept=True)", data)
    assert_allclose(design.exog.sum(axis=1), 1)


def test_absent_categories_get_no_dummy(data):
    data["g"] = pd.Categorical(data.g, categories=["none", "c", "b", "a"])
    assert build("y ~ g", data, data.g != "b").schema.names == ["Intercept", "g[T.a]"]
    assert build("y ~ b + x", data, "b").schema.terms == {"Intercept": [0], "x": [1]}


def test_subset_by_mask_or_labels(data):
    expected = build(RICH, data[data.z > 1.2])
    for subset in (data.z > 1.2, list(data.z > 1.2), data.index[data.z > 1.2]):
        design = build(RICH, data, subset, weights=data.z)
        assert_same(design, expected)
        assert_array_equal(design.weights, data.z[data.z > 1.2])
        assert design.n_dropped == 0


def test_the_callers_names(data):
    knots, outside, unused = [1.5], data.x.to_numpy() * 2, object()

    def twice(v):
        v *= 2
        return v

    data.loc[100, "y"] = np.nan
    before = data.copy()
    namespace = caller_namespace()
    assert namespace["unused"] is unused
    design = build("y ~ outside + twice(x) + patsy.bs(z, knots=knots)", data, namespace=namespace)
    assert_array_equal(design.exog[:, 1:3], np.c_[outside, outside][1:])
    pd.testing.assert_frame_equal(data, before)
    knots[0] = 1.1
    new = data.assign(outside=outside)[1:4]
    assert_array_equal(design.schema.transform(new)[0], design.exog[:3])
    kept = {
        name for each in design.schema.coding.factors.values() for name in each.expression.objects
    }
    assert kept == {"twice", "patsy", "knots"}


def test_a_summary_of_the_callers_frame_is_a_constant(data):
    formula = "y ~ I(x - df.x.min()) + np.log(df['z'])"
    part = build(formula, data, namespace={"df": data}).select([1]).schema
    assert part.transform({"x": 1.0})[0] == 1 - data.x.min()


def test_levels_that_differ_in_case_or_spaces_warn(data):
    with pytest.warns(DataWarning, match="'Male', 'male '") as caught:
        build("y ~ sex", data.assign(sex=["Male", "male ", "Female"] * 20))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("values", "offender"),
    [
        (["1,5", "2,25", "3"], "1,5"),
        (["900", "$1,200", "$5"], r"\$1,200"),
        (["12 %", "7 %", "1 %"], "12 %"),
        (["1.5", "n/a", "2"], "n/a"),
        ([1.5, 2, "unknown"], "unknown"),
    ],
)
def test_numbers_written_as_text_are_refused_without_c(data, values, offender):
    data["price"] = values * 20
    for formula in ("y ~ price", "y ~ np.log(price)", "y ~ bs(price, 3)", "price ~ x"):
        with pytest.raises(ValueError, match=f"'price' looks numeric.*'{offender}'"):
            build(formula, data)
    assert build("y ~ C(price)", data).exog.shape == (60, 3)


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: t.dt.date,
        lambda t: t.dt.tz_localize("UTC"),
        lambda t: t.dt.to_period("D"),
        lambda t: t - t.min(),
        lambda t: t.astype("timestamp[s][pyarrow]"),
    ],
)
def test_dates_are_refused_unless_made_categories(data, convert):
    data["day"] = convert(pd.to_datetime(data.k, unit="D"))
    for formula in ("y ~ .", "y ~ bs(day, 3)"):
        with pytest.raises(ValueError, match=r"dates or times.*\.dt\.days"):
            build(formula, data)
    assert_array_equal(build("y ~ C(day)", data).exog, build("y ~ C(k)", data).exog)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ np.log(k - 1)", {}, r"'np.log\(k - 1\)' is infinite in \d+ rows"),
        ("y ~ bs(np.log(k - 1), 3)", {}, r"bs\(np.log.*infinite in \d+ rows"),
        ("y ~ g:huge", {}, "'huge' is infinite in 1 row"),
        ("huge ~ x", {}, "'huge' is infinite in 1 row"),
        ("y ~ I(z * 1e200):I(k * 1e200)", {}, "is infinite in 60 rows"),
        ("y ~ x", {"weights": "x"}, r"'weights' is negative in \d+ rows"),
        ("y ~ x", {"freq_weights": np.zeros(60)}, "'freq_weights' is zero in all"),
        ("y ~ x", {"weights": np.ones(59)}, "'weights' has 59 rows, but the data has 60"),
        ("y ~ x", {"weights": pd.Series(np.ones(60))}, "index of 'weights' disagrees"),
        ("y ~ x", {"weights": "Income"}, "Did you mean 'income'"),
        ("y ~ x", {"missing": "dorp"}, "Did you mean 'drop'"),
        ("y ~ x", {"subset": np.zeros(60, bool)}, "'subset' selects none"),
        ("y ~ x", {"subset": [0, 1]}, "labels that the data lacks"),
        ("y ~ income", {"missing": "raise"}, r"'income' \(1 row\).*missing='drop'"),
        ("y ~ income + empty", {}, r"No rows are left.*'empty' \(60 rows\), 'income' \(1 row"),
        ("g ~ x", {}, r"'g' must be numeric.*\.map"),
        ("y ~ incme", {}, "no column 'incme'. Did you mean 'income'"),
        ("y ~ x - incme", {}, "Did you mean 'income'"),
        ("y ~ center(Q('incme'))", {}, "Did you mean 'income'"),
        ("y ~ inc.ome", {}, "no column 'inc.ome'. Did you mean 'income'"),
        ("y ~ I(k^2)", {}, "not a power"),
        ("C(k) ~ x", {}, "response.*must be numeric"),
        ("y ~ g.str.split()", {}, "holds lists"),
        ("y ~ type", {}, "no column 'type'"),
        ("y ~ log(z)", {}, "Did you mean 'np.log'"),
        ("y ~ x z", {}, r"Q\("),
        ("y ~ bs(x, 2)", {}, "df of at least 3"),
        ("y ~ C(g, Treatment('d'))", {}, "Cannot code.*'d'"),
        ("y ~ C(g, [[1], [2]])", {}, "Cannot code.*Mismatched"),
        ("y ~ np.mean(x)", {}, "a value for each of 60 rows"),
        ("y ~ (x + z", {}, "unmatched bracket"),
        ("y ~ x +", {}, "no term after it"),
        ("y ~ x + 2", {}, "Cannot read '2'"),
        ("y ~ 0", {}, "no columns"),
        ("x + z", {}, "has the form"),
        ("y + x ~ z", {}, "one response"),
    ],
)
def test_refusals_give_the_cause(data, formula, options, message):
    data = data.assign(huge=data.z, income=data.z, empty=None)
    data.loc[100, ["huge", "income"]] = np.inf, np.nan
    with pytest.raises(ValueError, match=message):
        build(formula, data, **options)


def test_malformed_tables_are_refused(data):
    with pytest.raises(ValueError, match="several columns named 'x'"):
        build("y ~ x", data.rename(columns={"z": "x"}))
    with pytest.raises(ValueError, match="'x' has 2 rows, but the data has 3"):
        build("y ~ x", {"y": [1, 2, 3], "x": [1, 2]})
    with pytest.raises(ValueError, match="no rows"):
        build("y ~ x", data[:0])
    with pytest.raises(TypeError, match="not ndarray"):
        build("y ~ x", np.ones((3, 2)))


def test_a_dummy_for_each_row_is_refused_before_allocating():
    ids = np.arange(500_000)
    with pytest.raises(ValueError, match=r"500,000 rows.* GB.*'C\(id\)'"):
        build("y ~ x + C(id)", {"y": ids, "x": ids, "id": ids})


@pytest.mark.parametrize("term", ["C(k, Sum)", "bs(x, 500)"])
def test_a_cap_on_the_process_counts_as_the_memory(term, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**8, 10**8))
    monkeypatch.setattr("qreg.design.memory._mapped", lambda _: 10**7)
    rows = np.arange(50_000)
    with pytest.raises(ValueError, match=r"50,000 rows.* 0\.1 GB of memory"):
        build(f"y ~ {term}", {"y": rows, "x": rows, "k": rows % 500})
