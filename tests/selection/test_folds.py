import numpy as np
import pytest

import qreg.formula.api as qrf
from tests.oracles import row_loss
from tests.samples import survey

DATA = survey(90).assign(fold=list("abc") * 30)
FORMULA = "y ~ C(region) + dose + noise + height + C(colour)"


class Splitter:
    def __init__(self, *splits):
        self.splits = splits

    def split(self, X, y=None, groups=None):
        yield from self.splits


def scores(cv, data=DATA, **options):
    path = qrf.quantreg(FORMULA, data).fit_path(alphas=[0.1, 0.03, 0.01])
    return path.cross_validate(cv, **options).to_numpy()


def test_labels_columns_and_splitters_agree():
    labels = np.arange(90) % 3
    splits = ((np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(3))
    expected = scores(labels)
    for cv in ("fold", DATA["fold"], list(DATA["fold"]), Splitter(*splits)):
        np.testing.assert_array_equal(scores(cv), expected)


def test_random_folds_follow_rng():
    np.testing.assert_array_equal(scores(4), scores(4))
    np.testing.assert_array_equal(scores(4, rng=1), scores(4, rng=np.random.default_rng(1)))
    assert not np.allclose(scores(4, rng=1), scores(4, rng=2))


def test_as_many_folds_as_rows_leaves_one_out():
    few = DATA.head(24)
    np.testing.assert_allclose(scores(24, few), scores(np.arange(24), few))


@pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
@pytest.mark.parametrize("column", ["fold", "dose"])
def test_labels_follow_rows_that_are_dropped(column):
    holed = DATA.assign(**{column: DATA[column].mask(DATA.index < 4)})
    fits = [
        qrf.quantreg(FORMULA, data).fit_regularized(cv=data["fold"].to_numpy(), n_alphas=5)
        for data in (holed, DATA[4:])
    ]
    assert fits[0].path.criteria.equals(fits[1].path.criteria)


@pytest.mark.parametrize("build", [qrf.quantreg, qrf.expectreg])
@pytest.mark.parametrize("penalty", ["lasso", "group_scad"])
def test_what_a_training_fold_lacks_has_no_effect(build, penalty):
    data = DATA.assign(region=DATA["region"].mask(DATA.index == 0, "polar"), rare=DATA.index == 1)
    options = {"q": 0.41, "penalty": penalty, "alphas": [0.1, 0.03, 0.01]}
    path = build(FORMULA + " + rare", data).fit_path(**options)
    found = path.cross_validate(Splitter((np.arange(20, 90), np.arange(20))))["cv"]

    test = data[:20].replace({"region": {"polar": "east"}})  # the reference level
    resid = [test["y"] - fit.predict(test) for fit in build(FORMULA, data[20:]).fit_path(**options)]
    losses = row_loss(np.array(resid), 0.41, expectile=build is qrf.expectreg)
    np.testing.assert_allclose(found, losses.mean(axis=1), rtol=1e-6)


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        (1, "at least 2"),
        (2.5, "whole number"),
        (91, "more folds than the 90 rows"),
        (np.zeros(90), "rows to train on"),
        (Splitter(), "rows to train on"),
        ([0, 1], "cv"),
        ("folds", "Did you mean 'fold'"),
    ],
)
def test_bad_folds_are_refused(cv, message):
    with pytest.raises(ValueError, match=message):
        scores(cv)
