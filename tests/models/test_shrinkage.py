"""The ways to name groups, weights and unpenalized terms."""

import numpy as np
import pandas as pd
import pytest

import qreg
import qreg.formula.api as qrf
from qreg import AdaptiveLasso, GroupLasso, Lasso
from tests.samples import survey

# The columns are the intercept, three of region, then dose, age and noise.
MODEL = qrf.expectreg("y ~ C(region) + dose + age + noise", survey(100))
NAMES = MODEL.exog_names


def fit(penalty, alpha=0.05):
    return MODEL.fit_regularized(penalty=penalty, alpha=alpha)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("group_lasso", GroupLasso(groups=[9, 9, 9, 4, 7, 1])),
        ("group_lasso", GroupLasso(groups=[None, *"rrrdan"], weights=[3**0.5, 1, 1, 1])),
        ("lasso", GroupLasso(groups=range(7))),
        (GroupLasso(groups={"g": ["dose", "noise"]}), GroupLasso(groups=list("rrrgag"))),
        (
            GroupLasso(groups=pd.Series(list("-rrrgag"), NAMES)[::-1]),
            GroupLasso(groups=[*"rrrgag"]),
        ),
        (GroupLasso(weights={"dose": 5}), GroupLasso(weights=[3**0.5, 5, 1, 1])),
        (GroupLasso(weights={"C(region)": 0}), GroupLasso(unpenalized="C(region)")),
        (Lasso(weights={"C(region)": 2}), Lasso(weights=[2, 2, 2, 1, 1, 1])),
        (Lasso(weights=pd.Series({"dose": 5})), Lasso(weights={"dose": 5})),
        (Lasso(unpenalized=["C(region)", "age"]), Lasso(unpenalized=[1, 2, 3, 5])),
    ],
)
def test_equivalent_spellings(one, other):
    np.testing.assert_allclose(fit(one).params, fit(other).params, atol=1e-7)


def test_selected_uses_the_names_of_the_groups():
    assert fit(GroupLasso(groups={"both": ["dose", "C(region)"]}), 0.5).selected == ["both"]


def test_unpenalized_term_is_always_selected():
    assert fit(GroupLasso(unpenalized="noise"), 100).selected == ["noise"]


def test_infinite_weight_keeps_a_term_out():
    assert "dose" not in fit(Lasso(weights={"dose": np.inf}), 1e-6).selected


def test_initial_is_matched_by_name():
    initial = MODEL.fit().params
    shuffled = fit(AdaptiveLasso(initial=initial.drop("Intercept")[::-1]))
    np.testing.assert_allclose(shuffled.params, fit("adaptive_lasso").params, atol=1e-7)


def test_initial_without_the_intercept_may_have_other_entries():
    initial = pd.concat([MODEL.fit().params.drop("Intercept"), pd.Series({"height": 1.0})])
    np.testing.assert_allclose(
        fit(AdaptiveLasso(initial=initial)).params, fit("adaptive_lasso").params, atol=1e-7
    )


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (Lasso(unpenalized="doze"), "Did you mean 'dose'"),
        (Lasso(weights=[1, 2]), "each of the 7 columns"),
        (Lasso(weights={"dose": -1}), "zero or positive"),
        (Lasso(weights={"dose": "high"}), "weights must be numbers"),
        (GroupLasso(weights=[1, 2]), "each of the 4 groups"),
        (GroupLasso(weights={"doze": 1}), "Did you mean 'dose'"),
        (GroupLasso(groups=[1, 1, 1, 2, None, 3]), "missing labels"),
        (GroupLasso(groups=[["dose", "age"], ["noise"]]), "mapping"),
        (GroupLasso(groups={"a": "dose", "b": ["dose", "age"]}), "cannot overlap"),
        (GroupLasso(groups={"age": "dose"}), "name of a term"),
        (AdaptiveLasso(initial=[np.nan] * 7), "finite"),
        (AdaptiveLasso(initial=pd.Series({"dose": 1.0})), "no entry for"),
    ],
)
def test_mistakes_are_named(penalty, message):
    with pytest.raises(ValueError, match=message):
        fit(penalty)


def test_a_class_is_not_a_penalty():
    with pytest.raises(TypeError, match=r"qreg\.SCAD\("):
        fit(qreg.SCAD)
