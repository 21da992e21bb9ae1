"""Covariances against R, statsmodels and their definitions, and the laws that weights obey."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import qreg
import qreg.formula.api as qrf
from tests.samples import survey

FORMULA = "y ~ age + dose + C(region)"
MODELS = [qrf.quantreg, qrf.expectreg, qrf.cogper, qrf.cqr, qrf.qrcm]
ANALYTIC = [
    ("sandwich", {}),
    ("nid", {}),
    ("iid", {}),
    ("cluster", {"groups": "firm"}),
    ("cluster", {"groups": ["firm", "year"]}),
    ("HAC", {"maxlags": 3}),
]


@pytest.fixture
def panel():
    data = survey(400)
    return data.assign(firm=data.index // 10, year=data.index % 37, times=data.index % 3 + 1)


@pytest.mark.parametrize(
    ("data", "formula", "q", "expected"),
    [
        ("engel", "foodexp ~ income", 0.1, [29.3976787976, 0.040240167669]),
        ("engel", "foodexp ~ income", 0.25, [21.3923697518, 0.029055273483]),
        ("engel", "foodexp ~ income", 0.5, [19.2506602521, 0.028277209684]),
        ("engel", "foodexp ~ income", 0.75, [16.3053766028, 0.023239168132]),
        ("engel", "foodexp ~ income", 0.9, [22.3953831455, 0.028490722376]),
        ("stackloss", "STACKLOSS ~ .", 0.5, [7.14162679, 0.126932715, 0.341793002, 0.060412331]),
        ("stackloss", "STACKLOSS ~ .", 0.75, [9.38157155, 0.125139523, 0.318625077, 0.115004475]),
    ],
)
def test_nid_matches_quantreg_5_94(data, formula, q, expected):
    frame = getattr(sm.datasets, data).load_pandas().data
    assert_allclose(qrf.quantreg(formula, frame).fit(q, cov_type="nid").bse, expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["iid", "cluster", "two-way", "HAC"])
def test_the_mean_has_the_covariances_of_least_squares(panel, kind):
    ours, theirs = {
        "iid": ({"cov_type": "iid"}, {}),
        "cluster": 2 * [{"cov_type": "cluster", "cov_kwds": {"groups": panel["firm"]}}],
        "two-way": 2
        * [{"cov_type": "cluster", "cov_kwds": {"groups": panel[["firm", "year"]].to_numpy()}}],
        "HAC": (
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}},
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}},
        ),
    }[kind]
    model = qrf.expectreg("y ~ age + dose", panel)
    fit, ols = model.fit(**ours), sm.OLS(model.endog, model.exog).fit(use_t=True, **theirs)
    assert_allclose(fit.cov_params(), ols.cov_params(), rtol=1e-6)
    assert_allclose(fit.conf_int(), ols.conf_int(), rtol=1e-6)


def test_hac_is_right_across_bands_of_rows():
    rng = np.random.default_rng(0)
    x, y = sm.add_constant(rng.standard_normal((8000, 39))), rng.standard_normal(8000)
    ols = sm.OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": 9, "use_correction": True})
    fit = qreg.ExpectileReg(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": 9})
    assert_allclose(fit.bse, ols.bse, rtol=1e-6)


@pytest.mark.parametrize(("q", "cov_type"), [(0.1, "sandwich"), (0.1, "nid"), (0.5, "sandwich")])
def test_quantile_errors_approach_the_asymptotic_ones(q, cov_type):
    """At the median the spread is V-shaped in x, which no fitted scale follows."""
    rng, n = np.random.default_rng(0), 100_000
    x = sm.add_constant(rng.uniform(-1, 1, n))
    spread = 0.3 + (np.abs(x[:, 1]) if q == 0.5 else x[:, 1] + 1)
    bread = np.linalg.inv(x.T / spread @ x * stats.norm.pdf(stats.norm.ppf(q)))
    expected = np.sqrt(q * (1 - q) * np.diag(bread @ x.T @ x @ bread))
    fit = qreg.QuantReg(spread * rng.standard_normal(n), x).fit(q, cov_type=cov_type)
    assert_allclose(fit.bse, expected, rtol=0.08)


@pytest.mark.parametrize("spread", [0.05, 20])
def test_a_rare_level_gets_the_error_of_its_own_spread(spread):
    rng, rare = np.random.default_rng(0), np.arange(2000) < 30
    x, scale = sm.add_constant(rare * 1.0), np.where(rare, spread, 1)
    fits = (qreg.QuantReg(scale * rng.standard_normal(2000), x).fit() for _ in range(30))
    errors = [fit.get_prediction([[1, 1]]).se_mean for fit in fits]
    assert np.median(errors) == pytest.approx(spread * np.sqrt(np.pi / 2 / 30), rel=0.3)


@pytest.mark.parametrize(("cov_type", "options"), ANALYTIC)
def test_frequency_weights_are_repeated_rows(panel, cov_type, options):
    repeated = panel.loc[panel.index.repeat(panel["times"])]
    weighted, plain = (
        model.fit(0.37, cov_type=cov_type, cov_kwds=options)
        for model in (
            qrf.quantreg(FORMULA, panel, freq_weights="times"),
            qrf.quantreg(FORMULA, repeated),
        )
    )
    assert_allclose(weighted.bse, plain.bse, rtol=1e-7)


@pytest.mark.parametrize(("cov_type", "options"), [*ANALYTIC, ("bootstrap", {"reps": 20})])
def test_units_of_weights_and_data_change_nothing(panel, cov_type, options):
    scaled = panel.assign(times=panel["times"] * 1e6, y=panel["y"] * 1e-5, age=panel["age"] + 1e7)
    first, second = (
        qrf.quantreg(FORMULA, data, weights="times").fit(0.37, cov_type=cov_type, cov_kwds=options)
        for data in (panel, scaled)
    )
    assert_allclose(first.bse[1:] * 1e-5, second.bse[1:], rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("cov_type", ["cluster", "bootstrap"])
def test_copying_rows_within_their_cluster_adds_no_information(model, cov_type):
    data = survey(200)
    copies = data.loc[data.index.repeat(4)]
    options = {"groups": copies.index} | ({"reps": 40} if cov_type == "bootstrap" else {})
    clustered = model("y ~ dose", copies).fit(cov_type=cov_type, cov_kwds=options)
    ratios = clustered.bse / model("y ~ dose", data).fit().bse
    assert np.median(ratios) == pytest.approx(1, abs=0.3)  # 0.5 if the clusters were ignored


def test_bootstrap_counts_frequency_weights_and_ignores_threads(panel):
    fit = qrf.expectreg(FORMULA, panel, freq_weights="times").fit(0.7)
    one, two = (fit.get_robustcov_results("bootstrap", rng=1, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.bse, two.bse)
    assert_allclose(one.bse, fit.bse, rtol=0.2)
    assert (fit.cov_type, one.cov_type) == ("sandwich", "bootstrap")


def test_a_bootstrap_that_never_moves_gives_no_error(panel):
    model = qrf.quantreg("I(dose > 7) ~ age", panel)
    with pytest.warns(qreg.InferenceWarning, match="same in every bootstrap draw"):
        assert model.fit(cov_type="bootstrap", cov_kwds={"reps": 10}).bse.isna().all()


def test_rows_without_a_cluster_are_dropped(panel):
    holes = panel.assign(firm=panel["firm"].where(panel.index != 3), year=panel["year"].shift(1))
    options = {"cov_type": "cluster", "cov_kwds": {"groups": ["firm", "year"]}}
    model = qrf.quantreg("y ~ bs(age, 4)", holes)
    complete = qrf.quantreg("y ~ bs(age, 4)", holes.dropna())
    assert_allclose(model.fit(**options).bse, complete.fit(**options).bse)
    with pytest.raises(ValueError, match="groups is missing"):
        model.fit().get_robustcov_results("cluster", groups="firm")


@pytest.mark.parametrize("cov_type", ["cluster", "bootstrap"])
def test_few_clusters_warn_and_set_the_degrees_of_freedom(panel, cov_type):
    fit = qrf.expectreg(FORMULA, panel).fit(cov_type=cov_type, cov_kwds={"groups": "colour"})
    with pytest.warns(qreg.InferenceWarning, match="only 3 clusters") as caught:
        assert "3 clusters" in str(fit.summary())
    assert len(caught) == 1
    assert fit.f_test("age = 0").df_denom == 2


@pytest.mark.parametrize(
    ("cov_type", "options", "error", "message"),
    [
        ("hac", None, ValueError, "Did you mean 'HAC'"),
        ("nid", None, ValueError, "for quantile regression"),
        ("cluster", None, ValueError, "needs groups"),
        ("cluster", {"group": "firm"}, TypeError, "Did you mean 'groups'"),
        ("cluster", {"groups": np.ones(400)}, ValueError, "at least two clusters"),
        ("cluster", {"groups": np.ones(7)}, ValueError, "7 rows"),
        ("cluster", {"groups": ["firm", "year", "colour"]}, ValueError, "one or two"),
        ("bootstrap", {"groups": ["firm", "year"]}, ValueError, "one kind"),
        ("bootstrap", {"reps": 1}, ValueError, "at least 2"),
        ("HAC", {"maxlags": 400}, ValueError, "less than the 400 rows"),
    ],
)
def test_bad_options_are_refused(panel, cov_type, options, error, message):
    with pytest.raises(error, match=message):
        qrf.expectreg(FORMULA, panel).fit(cov_type=cov_type, cov_kwds=options)
