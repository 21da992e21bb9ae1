import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qreg.design import from_arrays, from_formula
from qreg.design.constraints import linear_constraint
from qreg.exceptions import DataWarning


@pytest.fixture
def design(data):
    return from_formula("y ~ C(k) + g + bs(z, 3) + x + x:z", data, namespace={})


def test_new_data_is_matched_by_name(design, data):
    matrix, index = design.schema.transform(data.iloc[::-1, ::-1].assign(extra=np.nan))
    assert_array_equal(matrix, design.exog[::-1])
    assert index.equals(data.index[::-1])
    row = data.iloc[3]
    for new in (row, dict(row), [dict(row)], {**row, "extra": [1, 2], "x": [row.x]}):
        assert_array_equal(design.schema.transform(new)[0], design.exog[3:4])
    assert list(design.schema.transform(row)[1]) == [103]
    assert design.schema.transform({**row, "x": [1, 2]})[0].shape == (2, 10)
    assert design.schema.transform(data[:0])[0].shape == (0, 10)


def test_categories_are_matched_by_value(design, data):
    new = data.assign(k=data.k.astype(float), g=pd.Categorical(data.g, list("zcba")))
    assert_array_equal(design.schema.transform(new)[0], design.exog)


def test_a_series_may_be_the_only_variable(data):
    design = from_formula("y ~ np.log(z)", data, namespace={})
    for new in (data.z, data.z.rename(None)):
        assert_array_equal(design.schema.transform(new)[0], design.exog)
    with pytest.raises(ValueError, match="no column 'z'"):
        design.schema.transform(data.x)


def test_an_intercept_alone_has_a_row_for_each_new_row(data):
    schema = from_formula("y ~ 1", data, namespace={}).schema
    for new in (data[:2], {"x": [1, 2]}):
        assert_array_equal(schema.transform(new)[0], [[1], [1]])


def test_rows_that_lack_a_value_stay_as_nan(data):
    formula = "y ~ center(np.sqrt(z)) + pd.cut(x, [-9, 0, 9]) + g"
    design = from_formula(formula, data, namespace={"pd": pd})
    new = data[:5].copy()
    new.loc[100, "g"], new.loc[101, "z"], new.loc[102, "x"] = None, -1, 99
    matrix = design.schema.transform(new)[0]
    assert np.isnan(matrix[:3]).all()
    assert_array_equal(matrix[3:], design.exog[3:5])
    assert np.isnan(design.schema.transform({"z": None, "x": 0, "g": "a"})[0]).all()


def test_a_spline_continues_its_outermost_polynomials(data):
    schema = from_formula("y ~ 0 + bs(z, 4)", data, namespace={}).schema
    for inside, outside in [([1.1, 1.2, 1.3, 1.35], 0.5), ([1.7, 1.75, 1.8, 1.9], 3.0)]:
        cubics = np.polyfit(inside, schema.transform({"z": inside})[0], 3)
        with pytest.warns(DataWarning, match=r"'bs\(z, 4\)' is extrapolated.*1 row"):
            found = schema.transform({"z": outside})[0]
        assert_allclose(found[0], np.polyval(cubics, outside), atol=1e-7)


@pytest.mark.parametrize("term", ["I(x - x.mean())", "I(z > np.median(z))"])
def test_a_term_that_depends_on_other_rows_warns_on_new_data(data, term):
    data = data.sort_values("z", ascending=False)
    schema = from_formula(f"y ~ {term}", data, namespace={}).schema
    with pytest.warns(DataWarning, match="depends on the other rows"):
        schema.transform(data[:9])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(g="A"), "'g' has categories.*'A'. Did you mean 'a'"),
        (lambda d: d.assign(k=9), r"'C\(k\)' has categories.*: 9"),
        (lambda d: d.drop(columns=["x", "g"]), "no column 'g', 'x'"),
        (lambda d: d.assign(x="high"), "'x' must be numeric"),
        (lambda d: d.assign(x=np.inf), "'x' is infinite in 60 rows"),
        (lambda d: np.ones(10), "must be a frame or dict"),
    ],
)
def test_bad_new_data_is_refused(design, data, change, message):
    with pytest.raises(ValueError, match=message):
        design.schema.transform(change(data))


def test_a_selection_needs_only_its_own_variables(design, data):
    part = design.select([1, 8, 0, 4]).select([1, 2, 3])
    assert part.schema.terms == {"x": [0], "Intercept": [1], "g": [2]}
    assert (part.schema.names, part.schema.constant) == (["x", "Intercept", "g[T.c]"], 1)
    assert_array_equal(part.exog, design.exog[:, [8, 0, 4]])
    for new in (data[["x", "g"]], data.assign(z=np.nan, k=99), design.exog, part.exog):
        assert_array_equal(part.schema.transform(new)[0], part.exog)
    assert design.select([]).schema.transform(data)[0].shape == (60, 0)


def test_new_data_for_a_frame(data):
    exog = data[["x", "z", "k"]]
    schema = from_arrays(data.y, exog).schema
    for new in (data.iloc[:1, ::-1], data.iloc[0], dict(data.iloc[0]), exog.to_numpy()[0]):
        assert_array_equal(schema.transform(new)[0], exog[:1])
    with pytest.raises(ValueError, match="no column 'z'"):
        schema.transform(exog.rename(columns={"z": "w"}))


def test_new_data_for_an_array(data):
    exog = data[["x", "z", "k"]].to_numpy()
    design = from_arrays(data.y, exog)
    part = design.select([0]).schema
    for new in (
        exog,
        exog[:, :1],
        exog[:, 0],
        {"x1": exog[:, 0]},
        pd.DataFrame(exog).add_prefix("x"),
    ):
        assert_array_equal(part.transform(new)[0], exog[:, :1])
    assert_array_equal(
        design.schema.transform([[1, None, 3], [1, 2, 3]])[0], [[np.nan] * 3, [1, 2, 3]]
    )
    with pytest.raises(ValueError, match="has 2 columns, but the model has 3"):
        design.schema.transform(exog[:, :2])
    with pytest.raises(ValueError, match="one row or one column"):
        part.transform(exog[0])


@pytest.mark.parametrize(
    ("items", "positions"),
    [
        ("C(k)", [1, 2]),
        ("k", [1, 2]),
        ("bs(z,3)", [5, 6, 7]),
        ("z", [5, 6, 7]),
        ("x : z", [9]),
        (["x", "g[T.c]", "g", np.int64(0), -1], [8, 4, 3, 0, 9]),
    ],
)
def test_locate(design, items, positions):
    assert design.schema.locate(items) == positions


def test_locate_refuses_what_is_unknown_or_ambiguous(design, data):
    with pytest.raises(ValueError, match="Did you mean 'Intercept'"):
        design.schema.locate("intercep")
    with pytest.raises(ValueError, match="position 10"):
        design.schema.locate(10)
    with pytest.raises(TypeError, match="name or position"):
        design.schema.locate([True, False])
    with pytest.raises(ValueError, match="could mean any of"):
        from_formula("y ~ np.log(z) + I(z**2)", data, namespace={}).schema.locate("z")


@pytest.mark.parametrize(
    "spec",
    [
        "x",
        "x:z = 2 * x - 1e-3, (C(k)[T.2] + g[T.b]) / 2 = .5",
        ["bs(z, 3)[0] = bs(z, 3)[1] = 0", "-Intercept=3"],
        {"x": 1, 2: -3},
        np.arange(10),
        (np.eye(10)[:2], [1, 2]),
    ],
)
def test_constraints_agree_with_patsy(design, spec):
    expected = patsy.DesignInfo(design.schema.names).linear_constraint(spec)
    matrix, target = linear_constraint(spec, design.schema.names)
    assert_array_equal(matrix, expected.coefs)
    assert_array_equal(target, expected.constants[:, 0])


def test_constraints_on_many_odd_names():
    names = ["(a)", "-b, c", "2nd", *(f"x{j}" for j in range(5000))]
    schema = from_arrays([1, 2], pd.DataFrame(np.eye(2, 5003), columns=names)).schema
    matrix, target = linear_constraint("(a) + 2*2nd - x4999 = 2 + -b, c", schema.names)
    assert_array_equal(matrix[0, [0, 1, 2, -1]], [1, -1, 2, -1])
    assert (np.count_nonzero(matrix), list(target)) == (4, [2])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("Intercep = 0", "no parameter 'Intercep'. Did you mean 'Intercept'"),
        ("x2 = 0", "no parameter 'x2'"),
        ("x * x", "Cannot read"),
        (np.ones(3), "R needs 10 columns"),
        ((np.eye(10), [1, 2]), "r has 2"),
    ],
)
def test_bad_constraints_are_refused(design, spec, message):
    with pytest.raises(ValueError, match=message):
        linear_constraint(spec, design.schema.names)
