import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtri

import qreg
from qreg.models.nonlinear import NonlinearQRCM

RANDOM = np.random.default_rng(0)
NAMES = ["<b>R&D", "=1+1", 'a,"b" 5%_$']
X = pd.DataFrame(RANDOM.normal(size=(120, 3)), columns=NAMES).assign(const=1.0)
Y = (X.sum(axis=1) + RANDOM.normal(size=120)).rename("@y<i>")


def small(model, y=Y):
    return model(y, X).fit_regularized(alpha=0.01)


def line(params, p, x):
    return params[0] + params[1] * ndtri(p) + x[:, :3].sum(axis=1, keepdims=True) * params[2]


MODELS = [
    qreg.QuantReg,
    qreg.ExpectileReg,
    qreg.CoupledExpectileReg,
    qreg.CompositeQuantReg,
    qreg.QRCM,
    qreg.GLM,
]
RESULTS = {
    **{model.__name__: lambda model=model: model(Y, X).fit() for model in MODELS},
    **{f"penalized {model.__name__}": lambda model=model: small(model) for model in MODELS},
    "MNLogit": lambda: qreg.MNLogit((Y // 1 % 3).astype(int), X).fit(),
    "penalized MNLogit": lambda: small(qreg.MNLogit, (Y.clip(0, 2) // 1).astype(int)),
    "islasso": lambda: qreg.GLM(Y, X[["const", *NAMES]]).fit_islasso(0.05),
    "nonlinear": lambda: NonlinearQRCM(Y, X, line).fit(dict.fromkeys(NAMES, 1.0)),
    "process": lambda: qreg.QuantReg(Y, X).fit([0.3, 0.7]),
    "penalized process": lambda: qreg.QuantReg(Y, X).fit_regularized([0.3, 0.7], alpha=0.01),
    "debiased": lambda: small(qreg.QuantReg).debias(),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_awkward_names_survive_every_display(make):
    results = make()
    assert "@y<i>" in repr(results) and "\n" not in repr(results)

    page = results._repr_html_()
    assert "&lt;b&gt;R&amp;D" in page and "<b>" not in page and "<i>" not in page

    latex = results.summary().as_latex()
    assert r"R\&D" in latex and r"5\%\_\$" in latex

    cells = [cell for row in csv.reader(io.StringIO(results.summary().as_csv())) for cell in row]
    assert all(any(name in cell for cell in cells) for name in NAMES)
    assert "'@y<i>" in cells and not any(cell.startswith(("=", "@")) for cell in cells)

    ax = Figure().subplots(4)
    figure = results.plot(ax=ax)
    assert figure is ax[0].figure and ax[0].get_xlabel() and ax[0].get_ylabel() and ax[0].lines


def test_csv_marks_formulas_as_text_but_not_numbers():
    names = ["-x", "+cmd|y", "=1+1", "const"]
    summary = qreg.QuantReg(-Y, X.set_axis(names, axis=1)).fit([0.3, 0.7]).summary()
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(summary.as_csv()))}
    assert {"'-x", "'+cmd|y", "'=1+1"} <= rows.keys()
    assert float(rows["'-x"][0].rstrip("*")) < 0


def test_a_path_is_displayed_as_its_summary():
    page = qreg.QuantReg(Y, X).fit_path(n_alphas=3)._repr_html_()
    assert "@y&lt;i&gt;" in page and "ebic" in page


@pytest.mark.parametrize("model", [qreg.QRCM, qreg.QuantReg])
def test_a_path_summary_tests_each_chosen_refit(model):
    path = model(Y, X).fit_path(n_alphas=5)
    rows = csv.reader(io.StringIO(path.summary(gof=True, reps=9, rng=1).as_csv()))
    last = {row[0]: row[-1] for row in rows}
    assert last["rule"] == "P(KS)"
    assert last["bic"] == f"{path.select('bic').refit().gof(9, 1).pvalue:.3f}"
    assert "P(KS)" not in str(path.summary())


def test_a_refit_too_large_to_test_has_no_p_value():
    path = qreg.QuantReg(Y[:6], X[:6]).fit_path(alphas=[1e-4])
    rows = csv.reader(io.StringIO(path.summary(gof=True).as_csv()))
    assert {row[0]: row[-1] for row in rows}["bic"] == "-"


MODEL, LEVELS = qreg.ExpectileReg(Y, X), [0.2, 0.7, 0.9]
STARVED = {"max_iter": 1, "tol": 1e-300}
WARNED = {
    "folds": lambda: MODEL.fit_regularized(0.9, alpha="cv1se", n_alphas=5, n_jobs=2, **STARVED),
    "levels": lambda: MODEL.fit(LEVELS, n_jobs=2, **STARVED),
    "penalized levels": lambda: MODEL.fit_regularized(LEVELS, alpha=0.01, **STARVED),
    "grid": lambda: MODEL.fit_regularized(LEVELS, alphas=[0.3, 0.1], cv=2),
    "collinear": lambda: qreg.QuantReg(Y, X.assign(sum=X.sum(axis=1))).fit(LEVELS, n_jobs=2),
}


@pytest.mark.parametrize("call", WARNED.values(), ids=WARNED)
def test_a_warning_comes_once_a_call_at_the_callers_line(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
        call()
    places = [(each.filename, each.lineno) for each in caught]
    assert places == 2 * [(__file__, call.__code__.co_firstlineno)]
    assert issubclass(caught[0].category, qreg.QregWarning)


def test_the_second_summary_format_escapes_names():
    page = qreg.QuantReg(Y, X.add_prefix("<b>")).fit().summary2().as_html()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
