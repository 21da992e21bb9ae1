"""Bad calls are refused with their cause."""

import numpy as np
import pytest

import qreg
from tests.samples import grouped_problem

Y, X, _ = grouped_problem(0)


@pytest.mark.parametrize("kind", [qreg.QuantReg, qreg.ExpectileReg])
@pytest.mark.parametrize("call", ["fit", "fit_regularized", "fit_path"])
def test_bad_level_or_misspelt_option(kind, call):
    fit = getattr(kind(Y, X), call)
    for q in (0, 1, -0.5, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            fit(q)
    with pytest.raises(ValueError, match=r"50%, write 0\.5"):
        fit(50)
    with pytest.raises(TypeError, match="Did you mean 'max_iter'"):
        fit(maxiter=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "group_scda"}, "Did you mean 'group_scad'"),
        ({"alpha": "BIC"}, "Did you mean 'bic'"),
        ({"alpha": -1}, "at least 0"),
        ({"alpha": [0.1, 0.2]}, "pass alphas"),
        ({"alphas": [0.1, np.nan]}, "finite"),
        ({"alphas": "auto"}, "alphas must be"),
        ({"n_alphas": 0}, "n_alphas"),
        ({"alpha_min_ratio": 1}, "alpha_min_ratio"),
        ({"standardize": "yes"}, "standardize must be"),
        ({"smoothing": "hubert"}, "Did you mean 'huber'"),
        ({"delta": 1}, "without smoothing"),
        ({"smoothing": "huber", "delta": 0}, "delta must be"),
        ({"method": "simplx"}, "Did you mean 'simplex'"),
        ({"method": "simplex", "smoothing": "huber"}, "simplex"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 1.5}, "max_iter must be"),
        ({"rng": -1}, "rng must be"),
        ({"start_params": np.zeros(15)}, "needs a number for alpha"),
        ({"alpha": 0.1, "start_params": [1, 2]}, "15 columns"),
    ],
)
def test_bad_values(options, message):
    with pytest.raises(ValueError, match=message):
        qreg.QuantReg(Y, X).fit_regularized(**options)


def test_options_belong_to_their_model():
    with pytest.raises(TypeError, match="no option 'huber'"):
        qreg.QuantReg(Y, X).fit(huber=2)
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        qreg.ExpectileReg(Y, X, weight=np.ones(len(Y)))


@pytest.mark.parametrize(
    ("name", "ours"), [("tau", "q"), ("random_state", "rng"), ("lambda_", "alpha")]
)
def test_names_from_other_packages_are_translated(name, ours):
    with pytest.raises(TypeError, match=f"Did you mean '{ours}'"):
        qreg.QuantReg(Y, X).fit_regularized(**{name: 1})


def test_more_columns_than_rows_needs_a_penalty():
    with pytest.raises(ValueError, match="fit_regularized"):
        qreg.QuantReg(Y[:10], X[:10]).fit()


def test_infinite_values_are_counted():
    with pytest.raises(ValueError, match=r"'dose'.* 2 "):
        qreg.QuantReg.from_formula("y ~ dose", {"y": Y, "dose": [np.inf, -np.inf, *X[2:, 1]]})
