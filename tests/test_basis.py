import dataclasses
import math
import pickle

import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qreg.basis import Basis

P = np.concatenate([[1e-4, 1 - 1e-4], np.random.default_rng(0).uniform(0.001, 0.999, 200)])


def build(formula, **namespace):
    return Basis.from_formulas([formula], namespace)[0]


def test_slp_and_plf_agree_with_r():
    assert_allclose(build("slp(p, 3)")(0.3), [[1, 0.6, -1.26, 1.44]], atol=1e-12)
    assert_allclose(build("plf(p, [0.25, 0.5])")(0.6), [[1, 0.25, 0.25, 0.1]], atol=1e-12)


@pytest.mark.parametrize(
    ("function", "values", "slopes"),
    [
        ("qnorm(p)", stats.norm.ppf(P), 1 / stats.norm.pdf(stats.norm.ppf(P))),
        ("log(1 - p)", np.log1p(-P), -1 / (1 - P)),
        ("sqrt(p)", P**0.5, 0.5 * P**-0.5),
        ("I((1 - p) ** -0.4)", (1 - P) ** -0.4, 0.4 * (1 - P) ** -1.4),
        ("np.sin(20 * p)", np.sin(20 * P), 20 * np.cos(20 * P)),
        ("p:exp(p)", P * np.exp(P), (1 + P) * np.exp(P)),
        ("abs(p - 0.3)", np.abs(P - 0.3), np.sign(P - 0.3)),
        ("I(p > 0.3)", 1.0 * (P > 0.3), 0 * P),
    ],
)
def test_values_and_derivatives(function, values, slopes):
    basis = build(f"0 + {function}")
    assert_allclose(basis(P)[:, 0], values, rtol=1e-9, atol=1e-10)
    assert_allclose(basis.curve.derivative()(P)[:, 0], slopes, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("5", {"knots": [1 / 3, 2 / 3]}),
        ("knots=[0.1, 0.7], degree=2", {"knots": [0.1, 0.7], "degree": 2}),
        ("5, include_intercept=True", {"knots": [0.5], "include_intercept": True}),
    ],
)
def test_splines_agree_with_patsy_on_the_unit_interval(arguments, options):
    expected = patsy.bs(P, lower_bound=0, upper_bound=1, **options)
    assert_allclose(build(f"0 + bs(p, {arguments})")(P), expected, atol=1e-12)


def test_moments_of_unbounded_functions():
    basis = build("log(p) + log(1 - p)")
    cross = 2 - np.pi**2 / 6
    assert_allclose(basis.means, [1, -1, -1], atol=1e-10)
    assert_allclose(basis.gram, [[1, -1, -1], [-1, 2, cross], [-1, cross, 2]], atol=1e-10)
    assert_allclose(build("qnorm(p)").gram, np.eye(2), atol=1e-10)


def test_a_heavy_upper_tail_does_not_swell_the_grid():
    basis = build("I((1 - p) ** -0.5)")
    assert basis.means[1] == pytest.approx(2, abs=1e-6)
    assert len(basis.cubic.edges) < 1000


def test_formulas_share_their_equal_functions():
    formulas = ["slp(p, 2)", "log(1-p) + slp(p, 3) - 1", "1", "p + np.log(1 - p)"]
    basis, positions = Basis.from_formulas(formulas, {})
    assert basis.names == ("1", "slp(p, 2)[1]", "slp(p, 2)[2]", "log(1 - p)", "slp(p, 3)[3]", "p")
    assert positions == [[0, 1, 2], [3, 1, 2, 4], [0], [0, 5, 3]]
    for formula, own in zip(formulas, positions, strict=True):
        assert_allclose(basis(P)[:, own], build(formula)(P), atol=1e-9)


def test_the_callers_functions_are_never_cached():
    for power in (2, 3):
        basis = build("f(p)", f=lambda p, power=power: p**power)
        assert_allclose(basis(0.5), [[1, 0.5**power]])
        assert_allclose(build("I(p**a)", a=power)(0.5), [[1, 0.5**power]])


def test_built_in_names_win_and_are_cached():
    assert build("log(p)", log=math.log, p=0.5) is build("log(p)")


def test_a_cached_basis_cannot_be_changed():
    basis, positions = Basis.from_formulas(["p"], {})
    positions[0].pop()
    assert Basis.from_formulas(["p"], {})[1] == [[0, 1]]
    with pytest.raises(dataclasses.FrozenInstanceError):
        basis.names = ()
    for array in (basis.means, basis.gram, basis.curve.coefficients):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_pickling_needs_none_of_the_callers_functions():
    basis = build("student(p)", student=lambda p: stats.t.ppf(p, 3))
    copy = pickle.loads(pickle.dumps(basis))
    assert copy.names == ("1", "student(p)")
    assert_array_equal(copy(P), basis(P))


def test_transformed_basis_can_be_orthonormal():
    basis = build("slp(p, 2) + log(p)")
    matrix = np.linalg.inv(np.linalg.cholesky(basis.gram))
    assert_allclose(basis.transformed(matrix).gram, np.eye(4), atol=1e-10)
    assert_allclose(basis.transformed(matrix)(P), basis(P) @ matrix.T, atol=1e-10)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("p + log(p - 0.2)", r"'log\(p - 0.2\)' is not finite"),
        ("I(1 / (p - 0.5))", r"'I\(1 / \(p - 0.5\)\)' is not finite"),
        ("p + I(1 / p)", r"'I\(1 / p\)' is not integrable.* 0"),
        ("I((1 - p) ** -2)", "is not integrable.* 1"),
        ("np.tan(np.pi * (p - 0.5))", "is not integrable"),
        ("p + I(1 / (p - 0.30103))", r"0.30103\)\)' is not integrable"),
        ("p + I((p - 0.30103) ** -2)", r"-2\)' is not integrable"),
        ("slp(p, 3) + I(p**2)", r"'I\(p \*\* 2\)' is collinear"),
        ("p + plf(p, [0.5])", r"\[0.5\]\)\[2\]' is collinear"),
        ("log(p) + np.log(p)", r"'np.log\(p\)' is collinear"),
        ("I(0 * p)", "is collinear"),
        ("p + p**2", r"inside I\(\)"),
        ("log(p) - log(1 - p)", r"inside I\(\)"),
        ("plf(p, [0.5, 1])", r"inside \(0, 1\)"),
        ("slp(p, 2.5)", "whole number"),
        ("bs(p)", "df or knots"),
        ("bs(p, 7, knots=[0.5])", "imply df=4"),
        ("qnorm(q)", "'q' is not defined"),
        ("I(p[:2])", "for each p"),
        ("y ~ p", "left of"),
        ("log(p", "not a formula"),
        ("0", "no functions"),
    ],
)
def test_bad_bases_are_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        build(formula)


@pytest.mark.parametrize("p", [-0.1, 1.1, np.nan])
def test_p_must_be_a_probability(p):
    with pytest.raises(ValueError, match="between 0 and 1"):
        build("p")(p)
