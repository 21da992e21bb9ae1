import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from qreg import QRCM, ExpectileReg, Lasso, QuantReg
from qreg.losses.quantile import CheckLoss
from qreg.models.multinomial import MNLogit
from qreg.selection.stability import Halves


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(160, 30))).add_prefix("x")
    return frame.assign(y=2 * frame.x3 - frame.x1 + rng.normal(size=160))


@pytest.fixture(scope="module")
def path(data):
    return ExpectileReg.from_formula("y ~ .", data).fit_path(n_alphas=40)


def problem(y, **options):
    return QuantReg(y, np.ones(len(y)), **options)._problem(CheckLoss(0.5))


def test_true_terms_are_stable_for_any_number_of_threads(path):
    found = path.stability(30, 0.9, n_jobs=1)
    assert found.selected == ["x1", "x3"]
    assert found.paths.equals(path.stability(30, 0.9, n_jobs=2).paths)
    assert not found.paths.equals(path.stability(30, 0.9, rng=1).paths)


def test_probabilities_and_bound_follow_from_fits_to_the_halves(data):
    model = ExpectileReg(data.y, data.drop(columns="y"))
    path = model.fit_path(alphas=[0.3])
    halves = Halves(path._search.problem, None)
    seeds = np.random.default_rng(5).integers(2**63, size=8)
    rows = [halves.draw(np.random.default_rng(seed)).rows for seed in seeds]
    fits = [ExpectileReg(model.endog[i], model.exog[i]).fit_regularized(alpha=0.3) for i in rows]
    kept = np.array([fit.params != 0 for fit in fits])
    found = path.stability(8, 0.75, rng=5)
    assert_allclose(found.probabilities, kept.mean(axis=0))
    assert found.error_bound == pytest.approx(kept.sum(axis=1).mean() ** 2 / (0.5 * 30))
    assert path.stability(8, 0.5).error_bound == np.inf


def test_a_count_breaks_ties_by_order_of_entry(path):
    found = path.stability(20, count=1)
    assert found.probabilities["x1"] == found.threshold == 1
    assert found.selected == ["x3"]


def test_max_terms_limits_the_search(path):
    shallow, deep = (path.stability(10, max_terms=each) for each in (3, 30))
    assert shallow.probabilities.sum() < 5
    assert len(deep.selected) == 30


def test_terms_are_counted_whole_and_unpenalized_ones_not_at_all(data):
    model = QRCM.from_formula("y ~ x0 + x2 + bs(x3, 3) + x4", data, basis="qnorm(p)")
    found = model.fit_path(penalty=Lasso(unpenalized="x0"), n_alphas=15).stability(5, count=1)
    assert list(found.probabilities.index) == ["x2", "bs(x3, 3)", "x4"]
    assert found.selected == ["bs(x3, 3)"]


def test_halves_keep_the_shares_of_classes():
    rng = np.random.default_rng(0)
    for sizes in [90, 10], [60, 30, 10]:
        halves = Halves(problem(np.repeat(np.arange(len(sizes)), sizes)), None, len(sizes) > 2)
        for _ in range(10):
            assert_array_equal(2 * np.bincount(halves.draw(rng).y.astype(int)), sizes)


def test_a_multinomial_path_is_stratified(data, monkeypatch):
    drawn, draw = [], Halves.draw
    monkeypatch.setattr(Halves, "draw", lambda *args: drawn.append(draw(*args)) or drawn[-1])
    classes = data.assign(y=np.digitize(data.y.rank(), [10.5, 80.5]))
    path = MNLogit.from_formula("y ~ x0 + x2 + x3", classes).fit_path(n_alphas=10)
    assert path.stability(4, count=1).selected == ["x3"]
    assert [np.bincount(half.y.astype(int)).tolist() for half in drawn] == [[5, 35, 40]] * 4


def test_halves_take_whole_clusters_and_split_repeats():
    rng, y, clusters = np.random.default_rng(0), np.arange(40.0), np.arange(40) % 10
    half = Halves(problem(y), clusters).draw(rng)
    assert sorted(np.bincount(clusters[half.rows], minlength=10)) == [0] * 5 + [4] * 5
    half = Halves(problem(y, freq_weights=np.full(40, 10)), None).draw(rng)
    assert half.nobs == 200
    assert len(half.y) > 30


def test_two_clusters_give_only_two_halves(path):
    found = path.stability(9, groups=np.arange(160) % 2, max_terms=10)
    assert len(np.unique(found.paths)) <= 4


def test_summary_and_plot(path):
    found, ax = path.stability(10, 0.9), Figure().subplots()
    assert str(found.summary()).count(" yes") == len(found.selected)
    assert found.plot(ax=ax) is ax.figure
    assert set(ax.get_legend_handles_labels()[1]) == {*found.selected, "threshold"}


def test_mistakes_are_named(path):
    for options, message in (
        ({"threshold": 60}, "from 0 to 1"),
        ({"count": 31}, "30 penalized"),
        ({"groups": np.zeros(160)}, "two clusters"),
        ({"groups": np.r_[np.nan, np.arange(159)]}, "missing"),
    ):
        with pytest.raises(ValueError, match=message):
            path.stability(**options)
    with pytest.raises(ValueError, match="drop terms"):
        path.model.fit_path(penalty="ridge", n_alphas=2).stability()
    with pytest.raises(ValueError, match="whole"):
        Halves(problem(np.arange(4.0), freq_weights=np.full(4, 1.5)), None)
