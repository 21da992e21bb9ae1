"""Changes to the data that must not change the answer."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qreg
import qreg.formula.api as qrf
from tests.samples import SURVEY, grouped_problem, survey

pytestmark = pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
# On a grid of 2⁻²⁰ an offset of 1e9 loses no digits.
DATA = survey(121).assign(fold=np.arange(121) % 3)
DATA[["y", "dose", "age"]] = np.round(DATA[["y", "dose", "age"]] * 2**20) / 2**20
LOSSES = {
    "check": (qrf.quantreg, {}),
    "smoothed": (qrf.quantreg, {"smoothing": "moreau"}),
    "expectile": (qrf.expectreg, {}),
    "huber expectile": (qrf.expectreg, {"huber": 1.5}),
}
# Each change, and the factor and offset that it gives the predictions.
CHANGES = {
    "small column": (lambda d: d.assign(dose=d.dose * 1e-9, age=d.age * 1e-9), 1, 0),
    "large column": (lambda d: d.assign(dose=d.dose * -1e9, age=d.age * 1e9), 1, 0),
    "offset column": (lambda d: d.assign(dose=d.dose + 1e9, age=d.age + 1e9), 1, 0),
    "small response": (lambda d: d.assign(y=d.y * 1e-9), 1e-9, 0),
    "large response": (lambda d: d.assign(y=d.y * 1e9), 1e9, 0),
    "offset response": (lambda d: d.assign(y=d.y + 1e9), 1, 1e9),
    "reference level": (lambda d: d.replace({"region": {"south": "a south"}}), 1, 0),
    "row order": (lambda d: d.sample(frac=1, random_state=0), 1, 0),
}


@cache
def fitted(loss, penalty, change=None):
    build, options = LOSSES[loss]
    model = build(SURVEY, CHANGES[change][0](DATA) if change else DATA)
    if penalty is None:
        return model.fit(0.7, **options)
    return model.fit_regularized(
        0.7, penalty=penalty, cv="fold", n_alphas=8, alpha_min_ratio=0.02, **options
    )


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("loss", "penalty"),
    [
        *((loss, None) for loss in LOSSES),
        ("check", "group_scad"),
        ("smoothed", "group_scad"),
        ("check", "adaptive_group_lasso"),
        ("expectile", "group_mcp"),
        ("check", qreg.GroupLasso(l1_ratio=0.5)),
    ],
)
def test_same_terms_and_predictions(loss, penalty, change):
    before, after = fitted(loss, penalty), fitted(loss, penalty, change)
    _, factor, offset = CHANGES[change]
    restored = (after.fittedvalues.sort_index() - offset) / factor
    np.testing.assert_allclose(restored, before.fittedvalues, atol=1e-5)
    if penalty:
        assert after.selected == before.selected
    else:
        tests = [fit.wald_test_terms().table["statistic"].iloc[1:] for fit in (after, before)]
        np.testing.assert_allclose(*tests, rtol=1e-4)


@given(
    seed=st.integers(0, 999),
    loss=st.sampled_from(list(LOSSES)),
    penalty=st.sampled_from([None, "lasso", "mcp", "elastic_net"]),
)
def test_frequency_weights_are_repeated_rows(seed, loss, penalty):
    counts = np.random.default_rng(seed).integers(0, 4, len(DATA))
    formula, (build, options) = "y ~ age + dose + noise + height", LOSSES[loss]
    weighted, repeated = (
        model.fit_regularized(0.71, penalty=penalty, alpha="bic", n_alphas=10, **options)
        if penalty
        else model.fit(0.71, **options)
        for model in (
            build(formula, DATA, freq_weights=counts),
            build(formula, DATA.loc[DATA.index.repeat(counts)]),
        )
    )
    for name in ("params", "bse", "nobs", "bic", "prsquared"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), 1e-5, 1e-9)


@given(st.integers(0, 999), st.sampled_from([qreg.QuantReg, qreg.ExpectileReg]), st.integers(-9, 9))
def test_sampling_weights_have_no_scale_and_zero_drops_a_row(seed, kind, power):
    y, x, _ = grouped_problem(seed, sizes=(2, 1))
    weights = np.random.default_rng(seed).uniform(0.2, 2, len(y)) * (np.arange(len(y)) >= 5)
    scaled = kind(y, x, weights=weights * 10.0**power).fit(0.4)
    dropped = kind(y[5:], x[5:], weights=weights[5:]).fit(0.4)
    np.testing.assert_allclose(scaled.summary_frame(), dropped.summary_frame(), rtol=1e-6)


@given(
    st.integers(0, 999), st.sampled_from([qreg.QuantReg, qreg.ExpectileReg]), st.floats(0.05, 0.95)
)
def test_negating_the_response_mirrors_the_level(seed, kind, q):
    y, x, groups = grouped_problem(seed)
    options = {"penalty": qreg.GroupLasso(groups=groups), "alpha": 0.03}
    mirrored = kind(-y, x).fit_regularized(1 - q, **options)
    assert mirrored.objective == pytest.approx(kind(y, x).fit_regularized(q, **options).objective)
