import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from qreg import CoupledExpectileReg, ExpectileReg, QuantReg
from qreg.plots.canvas import caption

RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame(RANDOM.normal(size=(150, 3)), columns=list("abc")).assign(g=list("uvw") * 50)
DATA["y"] = 2 * DATA["a"] + (DATA["g"] == "v") + np.exp(DATA["b"] / 2) * RANDOM.normal(size=150)
MODEL = QuantReg.from_formula("y ~ a + b + c + g", DATA)


@pytest.fixture
def ax():
    return Figure().subplots()


def names(ax):
    return [each.get_text() for each in ax.get_yticklabels()]


def intervals(ax):
    return [segment[:, 0] for segment in ax.collections[0].get_segments() if len(segment)]


@pytest.mark.parametrize("fit", [MODEL.fit, lambda: MODEL.fit_regularized(alpha=0.1).debias()])
def test_a_forest_has_each_slope_and_its_interval(fit, ax):
    results = fit()
    assert results.plot(alpha=0.1, ax=ax) is ax.figure
    assert names(ax) == list(results.params.index[1:])
    assert_allclose(ax.lines[0].get_xdata(), results.params.iloc[1:])
    assert_allclose(intervals(ax), results.conf_int(0.1).iloc[1:])
    assert "90%" in ax.get_xlabel()


def test_a_penalized_fit_stands_beside_its_refit(ax):
    results = MODEL.fit_regularized(alpha=0.2)
    results.plot(["a", "c"], ax=ax)
    refit = results.refit()
    assert_allclose(ax.lines[0].get_xdata(), [results.params["a"], 0])
    assert_allclose(ax.lines[1].get_xdata(), [refit.params["a"], np.nan])
    assert_allclose(intervals(ax)[0], refit.conf_int().loc["a"])


@pytest.mark.parametrize(("formula", "shown"), [("y ~ a", ["Intercept"]), ("y ~ a - 1", [])])
def test_nothing_selected(formula, shown, ax):
    QuantReg.from_formula(formula, DATA).fit_regularized(alpha=9.0).plot(ax=ax)
    assert names(ax) == shown


def test_mean_beside_scale():
    results = CoupledExpectileReg.from_formula("y ~ a + b", DATA).fit()
    mean, scale = results.plot(ax=Figure().subplots(1, 2)).axes
    assert (mean.get_title(), scale.get_title(), names(mean)) == ("mean", "scale", ["a", "b"])
    assert_allclose(mean.lines[0].get_xdata(), results.mean_params.iloc[1:])
    assert_allclose(scale.lines[0].get_xdata(), results.scale_params.iloc[1:])


def test_coefficients_against_rising_q_with_bands(ax):
    results = MODEL.fit([0.8, 0.2, 0.5])
    results.plot("b", ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), results.params.loc["b"].sort_index().reset_index())
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(band[band[:, 0] == 0.8, 1]), results[0.8].conf_int().loc["b"])


def test_a_path_colours_terms_and_marks_the_choice(ax):
    results = MODEL.fit_regularized(penalty="group_lasso", alpha="bic", n_alphas=10)
    results.path.plot(["a", "g"], ax=ax)
    a, v, w, chosen = ax.lines
    assert (a.get_label(), v.get_label()) == ("a", "g")
    assert a.get_color() != v.get_color() == w.get_color()
    assert_allclose(w.get_ydata(), results.path.params["g[T.w]"])
    assert chosen.get_xdata()[0] == results.alpha


@pytest.mark.filterwarnings("ignore::qreg.InferenceWarning")
def test_thousands_of_columns_are_cut_to_the_strongest():
    x = np.random.default_rng(1).normal(size=(60, 3000))
    model = ExpectileReg(x[:, -1], x)
    forest = model.fit_regularized(penalty="ridge", alpha=1.0).plot(ax=Figure().subplots()).axes[0]
    assert len(names(forest)) == 30 and names(forest)[-1] == "x3000"
    assert "30 of 3,000" in forest.get_ylabel()
    process = model.fit_regularized([0.4, 0.6], penalty="ridge", alpha=1.0)
    assert process.plot(ax=Figure().subplots(12)).axes[-1].get_title() == "x3000"
    paths = model.fit_path(penalty="ridge", n_alphas=2).plot(ax=Figure().subplots()).axes[0]
    legend = paths.get_legend_handles_labels()[1]
    assert (legend[0], legend[10:]) == ("x3000", ["others"])


def test_names_are_not_read_as_markup(ax):
    x = DATA[["a", "b"]].set_axis(["_hidden", r"$\frac$"], axis=1)
    QuantReg(DATA["y"], x).fit_path(n_alphas=3).plot(ax=ax).draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2
    assert caption("a" * 50 + "[T.last]") == "a" * 15 + "…" + "a" * 8 + "[T.last]"


def test_bad_arguments(ax):
    results = MODEL.fit()
    with pytest.raises(TypeError, match="ax must be matplotlib Axes"):
        results.plot(ax=ax.figure)
    with pytest.raises(ValueError, match="at least one term"):
        results.plot([], ax=ax)
