import csv
import re

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

import qreg
import qreg.formula.api as qrf
from tests.samples import SURVEY, cubic_problem, survey

DATA = survey(150)


def row(summary, name):
    """The cells of the line of a summary's text that starts with this name."""
    line = next(line for line in str(summary).splitlines() if line.startswith(name + " "))
    return line.removeprefix(name).split()


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_table_shows_the_estimates(unit):
    fit = qrf.quantreg("y ~ dose", DATA.assign(y=DATA["y"] * unit)).fit(0.9)
    summary = fit.summary(title="Doses", alpha=0.1)
    assert isinstance(summary, Summary)
    shown = np.array(row(summary, "dose"), dtype=float)
    expected = fit.summary_frame(0.1).round({"P>|t|": 3}).loc["dose"]
    np.testing.assert_allclose(shown, expected, rtol=1e-3)
    assert row(summary, "Quantile:")[0] == "0.9"
    assert all(word in str(summary) for word in ("Doses", "[0.05", "0.95]"))
    assert {len(line) for line in str(summary).splitlines()} == {78}


def test_notes_count_dropped_rows():
    fit = qrf.expectreg("y ~ dose", DATA.assign(dose=DATA["dose"].mask(DATA.index < 7))).fit()
    assert "missing values: 7" in str(fit.summary())


def test_penalized_table_lists_the_selected_terms_beside_their_refit():
    fit = qrf.quantreg(SURVEY, DATA).fit_regularized(penalty="group_lasso", alpha="pivotal")
    summary, refit = fit.summary(), fit.refit()
    expected = [each["dose"] for each in (fit.params, fit.bse, refit.params, refit.bse)]
    np.testing.assert_allclose(np.array(row(summary, "dose")[:4], float), expected, atol=5e-5)
    text = " ".join(str(summary).split())
    assert all(words in text for words in ("group lasso", "(pivotal)", "selection as given"))
    assert "noise" not in text


def test_three_thousand_columns_fit_on_a_page():
    y, x, groups = cubic_problem(0, 1000)
    fit = qreg.ExpectileReg(y, x).fit_regularized(
        penalty=qreg.GroupLasso(groups=groups), alpha="ebic", n_alphas=10, alpha_min_ratio=0.3
    )
    text = str(fit.summary())
    assert f"{len(fit.selected)} of 1000" in text
    assert len(re.findall(r"^x\d+ ", text, re.MULTILINE)) == 3 * len(fit.selected)
    assert len(text.splitlines()) < 60


def test_path_table_compares_the_rules():
    path = qrf.quantreg(SURVEY, DATA).fit_path(penalty="group_mcp", n_alphas=10)
    path.cross_validate(3)
    for rule in ("cv1se", "bic"):
        assert float(row(path.summary(), rule)[0]) == pytest.approx(path.select(rule).alpha, 1e-3)


@pytest.fixture(params=["plain", "penalized"])
def awkward_names(request):
    data = DATA.assign(region=DATA["region"].replace({"west": "z<b>R&D_50%"}))
    model = qrf.quantreg("y ~ C(region) + bs(age, 3)", data)
    return (
        model.fit() if request.param == "plain" else model.fit_regularized(alpha=1e-4)
    ).summary()


def test_html_escapes_names(awkward_names):
    assert "&lt;b&gt;R&amp;D_50%" in awkward_names.as_html()


def test_latex_escapes_names(awkward_names):
    latex = awkward_names.as_latex()
    assert r"R\&D\_50\%" in latex
    assert latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") == 2


def test_csv_keeps_a_name_with_a_comma_in_one_cell(awkward_names):
    rows = {cells[0].strip(): cells for cells in csv.reader(awkward_names.as_csv().splitlines())}
    assert len(rows["bs(age, 3)[0]"]) == len(rows["Intercept"])
