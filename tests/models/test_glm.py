import pickle
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Binomial, Gamma, Gaussian, Poisson, links

import qreg
from qreg import GLM

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # statsmodels doubts links that can leave the domain
    FAMILIES = [
        *(Gaussian(link()) for link in (links.Identity, links.Log, links.InversePower)),
        *(Binomial(link()) for link in (links.Logit, links.Probit, links.CLogLog, links.LogLog)),
        Binomial(links.Cauchy()),
        *(Poisson(link()) for link in (links.Log, links.Sqrt, links.Identity)),
        *(Gamma(link()) for link in (links.InversePower, links.Log, links.Identity)),
        Gamma(links.Power(0.3), check_link=False),
    ]
PENALTIES = ["lasso", "elastic_net", "ridge", "adaptive_lasso", "scad", "mcp", "group_lasso"]
PENALTIES += ["adaptive_group_lasso", "group_scad", "group_mcp", "sparse_group_lasso"]
MAIN = [Gaussian(), Binomial(), Poisson(), Gamma(), Gamma(links.Log())]


def name(family):
    return f"{type(family).__name__}-{type(family.link).__name__}"


def draw(family, n=300, p=5, seed=0):
    """The first two slopes matter. Returns the response, the design and an offset."""
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.uniform(-1, 1, (n, p)))
    binary = isinstance(family, Binomial)
    level = 0.0 if binary else family.link(5.0)
    size = 1.0 if binary else 0.2 * level
    offset = size * rng.uniform(-0.5, 0.5, n)
    mean = family.link.inverse(level + size * (x[:, 1] - x[:, 2]) + offset)
    y = {
        Gaussian: lambda: rng.normal(mean, 0.5),
        Binomial: lambda: rng.binomial(1, mean),
        Poisson: lambda: rng.poisson(mean),
        Gamma: lambda: rng.gamma(10, mean / 10),
    }[type(family)]()
    return y.astype(float), x, offset


def peer(*args, cov_type="nonrobust", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sm.GLM(*args, **options).fit(tol=1e-12, tol_criterion="params", cov_type=cov_type)


@pytest.mark.parametrize("family", FAMILIES, ids=name)
def test_fit_agrees_with_statsmodels(family):
    y, x, offset = draw(family)
    options = {"offset": offset, "freq_weights": 1 + np.arange(len(y)) % 3}
    ours, theirs = GLM(y, x, family, **options).fit(), peer(y, x, family, **options)
    for each in ("params", "bse", "llf", "aic", "deviance", "scale", "fittedvalues", "df_resid"):
        assert_allclose(getattr(ours, each), getattr(theirs, each), 1e-6, 1e-8, err_msg=each)
    assert_allclose(ours.pvalues, theirs.pvalues, atol=1e-6)
    assert_allclose(ours.conf_int(), theirs.conf_int(), atol=1e-6)
    new, known = (each.get_prediction(x[:4], offset=offset[:4]) for each in (ours, theirs))
    assert_allclose(new.se_mean, np.abs(known.se_mean), 1e-6)
    assert_allclose(new.conf_int(), np.sort(known.conf_int()), 1e-6)


@pytest.mark.parametrize("family", [Binomial(links.Probit()), Gamma(links.Identity())], ids=name)
def test_sandwich_is_hc1(family):
    y, x, _ = draw(family)
    hc0 = peer(y, x, family, cov_type="HC0").bse
    assert_allclose(GLM(y, x, family).fit(cov_type="sandwich").bse, hc0 * (300 / 294) ** 0.5, 1e-6)
    with pytest.raises(ValueError, match='use "sandwich"'):
        GLM(y, x, family).fit(cov_type="HC0")
    assert GLM(y, x, family, weights=1 + x[:, 1] ** 2).fit().cov_type == "sandwich"


def test_joint_tests_and_summary_are_those_of_a_likelihood():
    y, x, _ = draw(Poisson())
    ours, theirs = GLM(y, x, Poisson()).fit(), peer(y, x, Poisson())
    for test in ("t_test", "f_test"):
        pvalues = (getattr(each, test)("x3 = 0, x4 = 0").pvalue for each in (ours, theirs))
        assert_allclose(*pvalues, rtol=1e-6)
    assert_allclose(ours.wald_test_terms().table["pvalue"], theirs.pvalues, atol=1e-7)
    assert "P>|z|" in str(ours.summary())
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict(x), theirs.predict(x), 1e-7)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("shape", [(120, 6), (40, 60)])
@pytest.mark.parametrize("family", MAIN, ids=name)
def test_lasso_reaches_cvxpy(family, shape, grouped):
    y, x, offset = draw(family, *shape)
    beta = cp.Variable(x.shape[1])
    eta = x @ beta + offset
    loss = {
        "Gaussian-Identity": lambda: cp.square(y - eta) / 2,
        "Binomial-Logit": lambda: cp.logistic(eta) - cp.multiply(y, eta),
        "Poisson-Log": lambda: cp.exp(eta) - cp.multiply(y, eta) - y + y * np.log(y + (y == 0)),
        "Gamma-InversePower": lambda: cp.multiply(y, eta) - cp.log(eta) - np.log(y) - 1,
        "Gamma-Log": lambda: cp.multiply(y, cp.exp(-eta)) + eta - np.log(y) - 1,
    }[name(family)]()
    pairs = cp.reshape(beta[1:], (2, shape[1] // 2), order="F")
    size = np.sqrt(2) * cp.sum(cp.norm(pairs, axis=0)) if grouped else cp.norm1(beta[1:])
    penalty = qreg.GroupLasso(groups=np.arange(shape[1]) // 2) if grouped else "lasso"
    model = GLM(y, x, family, offset=offset)
    fit = model.fit_path(penalty=penalty, n_alphas=3, alpha_min_ratio=0.1, standardize=False)[-1]
    objective = cp.sum(loss) / len(y) + fit.alpha * size
    least = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    beta.value = fit.params
    assert objective.value == pytest.approx(least, rel=1e-6)
    assert fit.objective == pytest.approx(objective.value, rel=1e-10)


@pytest.mark.parametrize("family", [Binomial(), Poisson(), Gamma()], ids=name)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_converges_and_finds_the_effects(family, penalty):
    y, x, offset = draw(family)
    path = GLM(y, x, family, offset=offset).fit_path(penalty=penalty, n_alphas=12)
    assert path.converged
    assert {"x1", "x2"} <= set(path.select("bic").selected)


@pytest.mark.parametrize("rule", ["cv1se", "aic", "ebic", "gic", "gcv", "asnr"])
def test_refit_after_each_rule_agrees_with_statsmodels(rule):
    y, x, offset = draw(Poisson())
    fit = GLM(y, x, Poisson(), offset=offset).fit_regularized(alpha=rule, n_alphas=15)
    assert fit.selected[:2] == ["x1", "x2"]
    ours, theirs = fit.refit(), peer(y, x[:, fit.params != 0], Poisson(), offset=offset)
    for each in ("params", "bse", "llf"):
        assert_allclose(getattr(ours, each), getattr(theirs, each), 1e-6, 1e-8)
    assert "Poisson" in str(fit.summary())


def test_offsets_follow_their_rows():
    """In a linear model an offset is the same as taking it off the response."""
    y, x, offset = draw(Gaussian(), n=100)
    folds = np.where(np.arange(100) == 7, np.nan, np.arange(100) % 4)
    found = []
    for response, shift in ((y, 5 * offset), (y - 5 * offset, None)):
        model = GLM(response, x, offset=shift, missing="drop")
        fit = model.fit_regularized(alpha="cv1se", cv=folds, n_alphas=10)
        bootstrap = model.fit(cov_type="bootstrap", cov_kwds={"reps": 5})
        parts = fit.path.criteria["cv"], fit.refit(split=0.5).params, fit.debias().params
        found.append(np.hstack([*parts, bootstrap.bse, fit.prsquared, fit.gof(reps=5).statistic]))
    assert_allclose(*found, rtol=1e-5)


def test_a_named_exposure_is_no_term_and_is_read_from_new_data():
    y, x, offset = draw(Poisson())
    data = pd.DataFrame({"y": y, "a": x[:, 1], "years": np.exp(offset)})
    data.loc[3, "years"] = data.loc[5, "a"] = np.nan
    ours = GLM.from_formula("y ~ .", data, family=Poisson(), exposure="years").fit()
    rows = data.dropna()
    theirs = peer(rows.y, sm.add_constant(rows.a), Poisson(), exposure=rows.years.to_numpy())
    assert_allclose(ours.params, theirs.params, 1e-7)
    assert_allclose(ours.predict(rows.tail()), theirs.fittedvalues.tail(), 1e-7)
    assert_allclose(ours.predict(rows, exposure=2), 2 * theirs.fittedvalues / rows.years, 1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("family", [Gaussian(links.Log()), *MAIN[2:]], ids=name)
def test_the_units_of_the_response_change_nothing(family, unit):
    y, x, _ = draw(family)
    fits = [GLM(each * y, x, family).fit_path(n_alphas=5)[2].predict() / each for each in (1, unit)]
    assert_allclose(*fits, rtol=1e-6)


def test_an_inverse_link_finds_a_start_without_a_constant():
    y, x, _ = draw(Gamma())
    cells = np.column_stack([x[:, 1] > 0, x[:, 1] <= 0]) * 1.0
    assert_allclose(GLM(y, cells, Gamma()).fit().params, cells.sum(0) / (y @ cells), 1e-7)
    with pytest.raises(ValueError, match="No start"):
        GLM(y, x[:, 1], Gamma()).fit()


@pytest.mark.parametrize("family", [*FAMILIES[3:7], Poisson()], ids=name)
@pytest.mark.parametrize("complete", [False, True])
def test_separation_warns_and_ends(family, complete):
    y, x, _ = draw(family)
    if complete and isinstance(family, Binomial):
        y = (x[:, 1] > 0) * 1.0
    else:
        x[:, 3] = (y == 0) & (np.arange(len(y)) < (300 if complete else 150))
    model = GLM(y, x, family)
    with pytest.warns(qreg.ConvergenceWarning, match="separated"):
        assert model.fit().n_iter < 200
    with pytest.warns(qreg.ConvergenceWarning, match="separated"):
        model.fit_regularized(penalty="mcp", alpha=1e-3)
    assert model.fit_regularized(alpha=1e-3).converged


def test_extreme_probabilities_alone_are_not_separation():
    y, x, _ = draw(Binomial())
    x[0, 1], y[0] = 60, 1
    assert GLM(y, x, Binomial()).fit().predict()[0] > 1 - 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": Binomial()}, "from 0 to 1"),
        ({"family": Gamma()}, "above 0"),
        ({"family": "poisson"}, "sm.families.Poisson"),
        ({"family": sm.families.Tweedie()}, "family must be"),
        ({"family": Binomial(links.LogC())}, "link must be"),
        ({"exposure": [1, 1, 1]}, "needs the log link"),
        ({"family": Poisson(), "exposure": [1, 0, 1]}, "exposure must be above 0"),
        ({"offset": [1, 2]}, "'offset' has 2 rows"),
        ({"offset": [1, np.nan, 2]}, "missing in 'offset'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        GLM([0, 1, 2], np.ones(3), **options)
