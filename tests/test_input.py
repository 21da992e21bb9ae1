"""Real data and bad calls, on every model. The design's own tests have more of each kind."""

import io
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qreg
import qreg.formula.api as qrf

pytestmark = pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
N = 120
FORMULA = "y ~ x + k + b + g"
CURVED = "y ~ bs(x, 4) + center(k) + g"
SHORT_PATH = {"n_alphas": 3, "alpha_min_ratio": 0.1}


class Kind:
    """A model, and data whose response suits it."""

    def __init__(self, name):
        self.name, self.build = name, getattr(qrf, name)
        self.of_arrays = self.build.__self__
        self.has_classes = name == "mnlogit"
        rng = np.random.default_rng(0)
        # Multiples of 2⁻¹⁰ survive float32, decimals and an offset of 1e9.
        x, noise = np.round(rng.standard_normal((2, N)) * 1024) / 1024
        k, b, g = rng.integers(1, 6, N), rng.random(N) < 0.5, rng.choice(["a", "b", "c"], N)
        y = 2 + x / 2 + k / 4 - b + (g == "b") + noise
        y = np.digitize(y, [2, 3]) * 1.0 if self.has_classes else y
        self._data = pd.DataFrame({"y": y, "x": x, "k": k, "b": b, "g": g})
        # No level times a number of rows is whole, so that quantile fits are unique.
        levels = {"quantreg": 0.5137, "cqr": [0.3137, 0.6871]}
        self.options = {"q": levels[name]} if name in levels else {}

    @property
    def data(self):
        return self._data.copy()

    def fit(self, data=None, formula=FORMULA, **options):
        return self.build(formula, self.data if data is None else data, **options).fit(
            **self.options
        )

    def select(self, model, **options):
        return model.fit_regularized(**self.options, **SHORT_PATH, **options)

    @cache  # noqa: B019
    def clean(self, formula=FORMULA):
        return self.fit(formula=formula)


KINDS = {name: Kind(name) for name in qrf.__all__}


def only(*names):
    """Run a test on some of the models."""
    return pytest.mark.parametrize("kind", names, indirect=True)


def all_but(*names):
    return only(*(name for name in KINDS if name not in names))


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


def assert_same(found, expected):
    assert found.nobs == expected.nobs
    assert_allclose(found.params, expected.params, rtol=1e-5, atol=1e-7)
    assert_allclose(found.bse, expected.bse, rtol=1e-4)


def slope_tests(fit):
    return fit.wald_test_terms().table["statistic"].filter(regex="^(?!.*Intercept)")


def with_gap(values, row):
    return [None if i == row else each for i, each in enumerate(values)]


# The same result as clean data

CONTAINERS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "dict": lambda d: {name: d[name].to_numpy() for name in d},
    "narrow": lambda d: d.astype({"y": "float32", "x": "float32", "k": "uint8"}),
    "objects": lambda d: d.assign(x=d.x.map(Decimal)).astype(object),
    "unused gaps": lambda d: d.assign(notes=None, other=np.nan),
    "unused category": lambda d: d.assign(g=pd.Categorical(d.g, ["_", "a", "b", "c", "d"])),
}


@pytest.mark.parametrize("change", CONTAINERS.values(), ids=CONTAINERS)
def test_containers_and_types(kind, change):
    data = change(kind.data)
    fit = kind.fit(data)
    assert_same(fit, kind.clean())
    assert_allclose(fit.predict(data), kind.clean().fittedvalues, atol=1e-6)


@pytest.mark.parametrize(
    "arrange",
    [np.ascontiguousarray, np.asfortranarray, lambda a: np.repeat(a[::-1], 2, axis=0)[::-2]],
    ids=["rows", "columns", "strided"],
)
def test_read_only_arrays_of_any_layout(kind, arrange):
    clean = kind.clean()
    y, x = (arrange(each.copy()) for each in (clean.model.endog, clean.model.exog))
    y.flags.writeable = x.flags.writeable = False
    model = kind.of_arrays(y, x)
    assert_same(model.fit(**kind.options), clean)
    assert_allclose(*(kind.select(each).params for each in (model, clean.model)), atol=1e-6)
    assert_array_equal(x, clean.model.exog)
    assert_array_equal(y, clean.model.endog)


def test_the_callers_frame_is_unchanged(kind):
    data = kind.data.assign(x=lambda d: with_gap(d.x, 3), w=2.0)
    before = data.copy()
    kind.select(kind.build(CURVED, data, weights="w")).predict(data)
    pd.testing.assert_frame_equal(data, before)


def test_boolean_response_and_covariate(kind):
    data = kind.data.assign(y=lambda d: d.y > 1.9)
    flags, numbers = (kind.fit(d, "y ~ x + b") for d in (data, data.astype({"y": int, "b": int})))
    assert flags.loss == pytest.approx(numbers.loss, rel=1e-7)


@pytest.mark.parametrize(
    "index",
    [pd.Index(np.arange(N)[::-1] // 2), pd.MultiIndex.from_product([["u", "t"], range(N // 2)])],
    ids=["repeated", "levels"],
)
def test_outputs_keep_the_index(kind, index):
    data = kind.data.set_axis(index)
    fit = kind.fit(data)
    assert_same(fit, kind.clean())
    for output in (fit.fittedvalues, fit.resid, fit.predict(data)):
        assert output.index.equals(index)


@pytest.mark.parametrize(
    ("names", "formula"),
    [
        (["net pay", "âge.2", "1/0", "exit()", "a:b"], 'Q("net pay") ~ .'),
        (["y", "p", "Q", "I", "C"], 'y ~ I(p) + Q("Q") + I + C(C)'),
    ],
)
def test_odd_column_names(kind, names, formula):
    data = kind.data.set_axis(names, axis=1)
    fit = kind.fit(data, formula)
    assert_same(fit, kind.clean())
    assert_allclose(fit.predict(data), kind.clean().fittedvalues, atol=1e-6)
    assert names[0] in str(fit.summary())


@pytest.mark.parametrize("use", ["clusters", "folds"])
def test_one_mask_comes_before_transforms_learn(kind, use):
    data = kind.data.assign(
        w=1 + np.arange(N) % 3, unit=np.arange(N) % (3 if use == "folds" else 40)
    )
    data.loc[:3, "x"] = 9  # would move the knots
    for row, name in enumerate(["y", "k", "w", "unit"]):
        data[name] = with_gap(data[name], row)
    messy, clean = (
        kind.select(model, cv="unit")
        if use == "folds"
        else model.fit(**kind.options, cov_type="cluster", cov_kwds={"groups": "unit"})
        for model in (kind.build(CURVED, each, weights="w") for each in (data, data[4:]))
    )
    assert_same(messy, clean)
    assert "missing values: 4" in str(messy.summary())


def test_a_category_leaves_with_its_last_row(kind):
    data = kind.data
    data.loc[0, ["x", "g"]] = np.nan, "d"
    assert_same(kind.fit(data), kind.fit(data[1:]))


def test_zero_weights_leave_rows_out(kind):
    weights = np.arange(N) % 7 / 10
    used = weights > 0
    assert_same(kind.fit(weights=weights), kind.fit(kind.data[used], weights=weights[used] * 1e9))


def test_frequency_weights_repeat_rows(kind):
    counts = np.arange(N) % 4
    repeated = kind.fit(kind.data.loc[np.arange(N).repeat(counts)], CURVED)
    assert_same(kind.fit(formula=CURVED, freq_weights=counts), repeated)


@pytest.mark.parametrize("name", ["x", "y"])
@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_and_offsets(kind, name, unit, offset):
    data, clean = kind.data, kind.clean()
    data[name] = data[name] * unit + offset
    if name == "x" or kind.has_classes:
        unit, offset = 1, 0
    fit = kind.fit(data)
    for found, expected in ((fit, clean), (kind.select(fit.model), kind.select(clean.model))):
        assert_allclose((found.fittedvalues - offset) / unit, expected.fittedvalues, atol=1e-4)
    assert_allclose(slope_tests(fit), slope_tests(clean), rtol=1e-3)


def test_thousands_of_terms(kind):
    names = [f"x{j}" for j in range(5000)]
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((12, 5000)), columns=names)
    model = kind.build("y ~ " + " + ".join(names), data.assign(y=kind.data.y))
    assert model.exog_names == ["Intercept", *names]


def test_new_data_is_matched_by_name(kind):
    data, fit = kind.data, kind.clean(CURVED)
    expected = np.asarray(fit.fittedvalues)
    assert_allclose(fit.predict(data.iloc[:, ::-1].assign(other="?")), expected)
    for row in (data.iloc[7], data.iloc[7].to_dict()):
        assert_allclose(fit.predict(row), expected[7:8])


def test_new_rows_that_lack_a_value_stay(kind):
    new, fit = kind.data[:4], kind.clean(CURVED)
    expected = np.array(fit.fittedvalues)[:4]
    expected[1:3] = np.nan
    assert_allclose(fit.predict(new.assign(x=with_gap(new.x, 1), g=with_gap(new.g, 2))), expected)


# Fits correctly


def test_small_models_are_nested(kind):
    formulas = "y ~ 1", "y ~ x", "y ~ 0 + x"
    fits = [kind.fit(formula=each) for each in formulas]
    constant, line, through_zero = (fit.loss for fit in fits)
    assert all(fit.converged for fit in fits)
    assert line < constant
    assert line <= through_zero * (1 + 1e-9)  # equal where the model adds its own intercepts


@all_but("mnlogit")
@pytest.mark.parametrize("case", ["square", "perfect", "constant"])
def test_exact_fits(kind, case):
    data = kind.data
    data = {
        "square": data[:3],
        "perfect": data.assign(y=1 + 2 * data.x - data.k),
        "constant": data.assign(y=5.0),
    }[case]
    fit = kind.fit(data, "y ~ x + k")
    assert_allclose(fit.resid, 0, atol=1e-6)


@pytest.mark.parametrize(
    "tie",
    [
        lambda d: d.assign(y=d.y.round().clip(1, 5), x=d.x.round()),
        lambda d: d.assign(y=d.y.round() * (np.arange(N) % 5 == 0)),
        lambda d: pd.concat([d[:60]] * 3),
    ],
    ids=["ratings", "mostly zero", "repeated rows"],
)
def test_heavy_ties_reach_the_optimum(kind, tie):
    data = tie(kind.data)
    fit, backwards = (kind.fit(each, "y ~ x + k") for each in (data, data[::-1]))
    assert fit.converged
    assert fit.loss == pytest.approx(backwards.loss, rel=1e-7)
    assert kind.select(fit.model, alpha="bic").converged


def test_redundant_columns(kind):
    data, clean = kind.data.eval("both = x - 2 * k"), kind.clean()
    with pytest.warns(qreg.CollinearityWarning, match="both") as caught:
        fit = kind.fit(data, f"{FORMULA} + both")
    assert len(caught) == 1
    table = fit.summary_frame()
    omitted = np.array(["both" in str(name) for name in table.index])
    assert (table.iloc[omitted, 0] == 0).all()
    assert table.iloc[omitted, 1].isna().all()
    assert_allclose(table[~omitted], clean.summary_frame(), rtol=1e-4, atol=1e-7)
    assert "(omitted)" in str(fit.summary())
    assert_allclose(slope_tests(fit)[slope_tests(clean).index], slope_tests(clean), rtol=1e-4)
    assert kind.select(fit.model).converged


def test_folds_that_lack_a_level_or_a_direction(kind):
    data = kind.data.assign(fold=np.arange(N) % 3)
    first = data.fold == 0
    data = data.assign(g=data.g.where(first | (data.g != "c"), "a"), rare=data.x * first)
    model = kind.build("y ~ g + bs(k, 3) + bs(rare, 3)", data)
    fit = kind.select(model, penalty="group_lasso", cv="fold")
    assert fit.converged
    assert np.isfinite(fit.path.cross_validate("fold").to_numpy()).all()


def test_a_spline_is_extrapolated_with_a_warning(kind):
    spline, cubic = (kind.fit(formula=f) for f in ("y ~ bs(x, 3)", "y ~ x + I(x**2) + I(x**3)"))
    with pytest.warns(qreg.DataWarning, match="extrapolated"):
        beyond = spline.predict({"x": 4})
    assert_allclose(beyond, cubic.predict({"x": 4}), atol=1e-4)


@only("quantreg", "cqr")
def test_an_extreme_quantile_is_exact_but_its_errors_warn(kind):
    fit = kind.build(FORMULA, kind.data).fit(0.001)
    assert np.min(fit.resid) == pytest.approx(0, abs=1e-9)
    with pytest.warns(qreg.InferenceWarning, match="Too few rows"):
        fit.conf_int()


@only("quantreg", "cqr", "qrcm")
def test_a_huge_outlier_counts_as_a_large_one(kind):
    data = kind.data
    large, huge = (kind.fit(data.assign(y=[size, *data.y[1:]])) for size in (1e3, 1e12))
    assert_allclose(huge.params, large.params, atol=1e-6)


def test_threads_may_fit_at_once(kind):
    model = kind.clean().model
    with ThreadPoolExecutor(3) as pool:
        fits = list(pool.map(lambda _: kind.select(model, cv=3, n_jobs=2), range(3)))
    for fit in fits:
        assert_array_equal(fit.params, kind.select(model, cv=3).params)


# Refused, with the cause


@only("quantreg", "expectreg", "cogper", "cqr")
def test_bad_levels(kind):
    model = kind.clean().model
    for q in (0, 1, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            model.fit(q)
    with pytest.raises(ValueError, match=r"50%, write 0\.5"):
        model.fit(50)
    with pytest.raises((TypeError, ValueError), match="between 0 and 1"):
        model.fit([0.3, 0.3])


@pytest.mark.parametrize(
    ("formula", "columns", "options", "message"),
    [
        ("y ~ x", {"x": [np.inf, -np.inf, 1] * 40}, {}, "'x' is infinite in 80 rows"),
        ("y ~ np.log(k)", {"k": range(N)}, {}, r"'np.log\(k\)' is infinite in 1 row"),
        ("y ~ x", {"x": np.arange(N) * 1e200}, {}, "'x' has values .* too large"),
        ("y ~ x", {"x": np.arange(N) * 1e-200}, {}, "'x' has values .* too small"),
        ("y ~ x:k", {"x": 1e80, "k": 1e80}, {}, "'x:k' has values .* too large"),
        ("y ~ standardize(x)", {"x": np.arange(N) * 1e200}, {}, r"standardize\(x\).* too large"),
        ("y ~ x", {"w": 1e308}, {"weights": "w"}, "'weights' has values .* too large"),
        ("y ~ x", {}, {"weights": np.arange(N) - 1}, "'weights' is negative in 1 row"),
        ("y ~ x", {}, {"freq_weights": np.zeros(N)}, "'freq_weights' is zero in all"),
        ("y ~ x", {}, {"weights": np.ones(5)}, "'weights' has 5 rows"),
        ("y ~ x", {}, {"weights": pd.Series(1, np.arange(N) + 1)}, "index of 'weights'"),
        ("y ~ x + k", {"x": [1, None] * 60, "k": [None, 1] * 60}, {}, "No rows.*'x'.*'k'"),
        ("y ~ x", {"x": pd.date_range("2020", periods=N)}, {}, r"'x' holds dates.*\.dt\.days"),
        ("y ~ x", {"x": ["1", "2.5", "n/a"] * 40}, {}, "'x' looks numeric.*'n/a'"),
        ("y ~ incme", {"income": 1}, {}, "Did you mean 'income'"),
    ],
)
def test_bad_data(kind, formula, columns, options, message):
    with pytest.raises(ValueError, match=message):
        kind.build(formula, kind.data.assign(**columns), **options)


def test_bad_arrays(kind):
    y, x = kind.data.y, kind.data[["x", "k"]]
    with pytest.raises(ValueError, match="'endog' has 119 rows, but 'exog' has 120"):
        kind.of_arrays(y[1:], x)
    with pytest.raises(ValueError, match="index of 'endog' disagrees"):
        kind.of_arrays(y[::-1], x)
    with pytest.raises(ValueError, match=r"'k' has values .* too small"):
        kind.of_arrays(y, x * [1, 1e-170])


@all_but("mnlogit")
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["yes", "no"] * 60, r"'y' must be numeric.*\.map"),
        (np.arange(N) * 1e160, "'y' has values .* too large"),
        (np.arange(N) * 1e-170, "'y' has values .* too small"),
    ],
)
def test_bad_response(kind, y, message):
    data = kind.data.assign(y=y)
    with pytest.raises(ValueError, match=message):
        kind.build("y ~ x", data)
    with pytest.raises(ValueError, match=message):
        kind.of_arrays(data.y, data.x)


def test_more_columns_than_rows_need_a_penalty(kind):
    model = kind.of_arrays(kind.data.y[:20], np.random.default_rng(0).standard_normal((20, 30)))
    with pytest.raises(ValueError, match="fit_regularized"):
        model.fit()
    assert kind.select(model, alpha="bic").converged


def test_misspelt_options(kind):
    model = kind.clean().model
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        kind.build(FORMULA, kind.data, weight="k")
    with pytest.raises(TypeError, match="Did you mean 'cov_type'"):
        model.fit(covtype="iid")
    with pytest.raises(ValueError, match="Did you mean 'lasso'"):
        model.fit_regularized(penalty="laso")
    with pytest.raises(ValueError, match="Did you mean 'bic'"):
        model.fit_regularized(alpha="BIC")


def test_bad_new_data(kind):
    with pytest.raises(ValueError, match=r"'g' has categories .*'z'"):
        kind.clean().predict(kind.data.assign(g="z"))
    with pytest.raises(ValueError, match="no column 'k'"):
        kind.clean().predict(kind.data.drop(columns="k"))


def test_a_design_too_large_for_memory(kind):
    rows = np.arange(500_000)
    with pytest.raises(ValueError, match=r"500,000 rows.* GB.*'C\(id\)'"):
        kind.build("y ~ C(id)", {"y": rows % 3, "id": rows})


@only("qrcm")
@pytest.mark.parametrize(
    ("basis", "message"),
    [
        ("log(p - 0.5)", r"log\(p - 0\.5\).*finite"),
        ("I(1 / p)", r"I\(1 / p\).*integra"),
        ("p + I(2 * p)", r"I\(2 \* p\)"),
    ],
)
def test_bad_basis(kind, basis, message):
    with pytest.raises(ValueError, match=message):
        kind.build(FORMULA, kind.data, basis=basis)


def test_levels_that_differ_in_case_or_spaces(kind):
    with pytest.warns(qreg.DataWarning, match="'Male', 'male '"):
        kind.build(FORMULA, kind.data.assign(g=["Male", "male ", "Female"] * 40))


# Files as people save them, read by plain read_csv

SAVED = KINDS["quantreg"].data
CSV = SAVED.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)


def read(text, **options):
    return pd.read_csv(io.BytesIO(text.encode()), **options)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV + ",,,,\n\n",
        CSV + "1,n/a,2,True,a\n",
        CSV.replace("\n", ",\n"),
        f"{HEADER}\n{BODY.replace(',', ', ')}",
    ],
    ids=["mark", "empty rows", "n/a", "closing commas", "spaces"],
)
def test_files_that_give_the_clean_fit(text):
    assert_same(KINDS["quantreg"].fit(read(text)), KINDS["quantreg"].clean())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SAVED.to_csv(index=False, sep=";", decimal=","), {"nrows": 1}, "sep=';'.*decimal=','"),
        (SAVED.to_csv(index=False, sep=";", decimal=","), {"sep": ";"}, "looks numeric.*decimal"),
        (CSV.replace(",", "\t"), {}, r"sep='\\t'"),
        (CSV.replace(",", ", "), {}, r"' x'.*str\.strip"),
        ("ï»¿" + CSV, {}, "utf-8-sig"),
        ("Survey of 2024,,,,\n" + CSV, {}, "title.*skiprows"),
        ("sep=,\n" + CSV, {}, "title.*skiprows"),
        (CSV + CSV, {}, "'y' looks numeric.*'y'"),
        (CSV + "1,#DIV/0!,2,True,a\n", {}, "'x' looks numeric.*#DIV/0!.*na_values"),
    ],
    ids=["semicolons", "commas", "tabs", "spaces", "mark", "title", "sep", "two headers", "error"],
)
def test_files_that_are_refused_with_the_cause(text, options, message):
    with pytest.raises(ValueError, match=message):
        qrf.quantreg(FORMULA, read(text, **options))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y %H:%M", "%d.%m.%y", "%d-%b-%Y", "%B %d, %Y"]
)
def test_dates_from_a_file_do_not_become_dummies(form):
    days = pd.date_range("2024-01-30", periods=4).strftime(form).tolist() * 30
    data = read(SAVED.assign(day=days).to_csv(index=False))
    with pytest.raises(ValueError, match=r"'day' holds dates as text.*pd\.to_datetime"):
        qrf.quantreg("y ~ .", data)
    assert qrf.quantreg("y ~ C(day)", data).exog.shape == (N, 4)


@pytest.mark.parametrize(
    ("text", "formula", "message"),
    [
        (SAVED.to_csv(), "y ~ .", "'Unnamed: 0'.*index_col=0"),
        (HEADER + "\n" + BODY.replace("\n", ",\n"), "y ~ x", "shifted.*index_col=False"),
        (SAVED.assign(g=SAVED.x.astype(str) + " kg").to_csv(), "y ~ g", "'g' has .* different"),
        (CSV.replace(",a\n", ",é\n", 9).replace(",a\n", ",e\u0301\n"), "y ~ g", "accents"),
    ],
    ids=["row numbers", "shifted", "units", "accents"],
)
def test_files_that_would_be_misread_in_silence_warn(text, formula, message):
    with pytest.warns(qreg.DataWarning, match=message):
        qrf.quantreg(formula, read(text))
