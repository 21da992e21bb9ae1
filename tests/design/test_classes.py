"""A categorical response."""

import numpy as np
import pandas as pd
import pytest

from qreg.design import from_arrays, from_formula

X = [1.0, 2.0, 3.0, np.nan, 5.0, 6.0]  # the fourth row alone has its class


def by_formula(y, left="y"):
    return from_formula(f"{left} ~ x", {"y": y, "x": X}, classes=True, namespace={})


BUILDERS = {
    "formula": by_formula,
    "marked": lambda y: by_formula(y, "C(y)"),
    "array": lambda y: from_arrays(y, X, missing="drop", classes=True),
    "series": lambda y: from_arrays(pd.Series(y), X, missing="drop", classes=True),
    "frame": lambda y: from_arrays(pd.DataFrame({"y": y}), X, missing="drop", classes=True),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (["c", "a", "c", "b", None, "a"], ("a", "c")),
        (["3", "1", "3", "2", np.nan, "1"], ("1", "3")),
        (pd.Categorical(["a", "c", "a", "b", None, "c"], list("dcba")), ("c", "a")),
        (pd.array([True, False, True, True, None, False]), (False, True)),
        (pd.array([7, 2, 7, 3, None, 2]), (2, 7)),
        ([1.5, -1, 1.5, 0, np.nan, -1], (-1.0, 1.5)),
    ],
)
def test_the_classes_that_remain_are_coded_in_order(build, y, classes):
    design = build(y)
    assert design.endog.dtype == np.float64
    assert design.endog.tolist() == [1, 0, 1, 0]
    assert repr(design.schema.classes) == repr(classes)


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_a_class_can_leave_with_a_missing_cluster(build):
    design, _ = build(list("abcccb")).attach([np.nan, 1, 1, 2, 2, 2], "groups")
    assert (design.schema.classes, design.endog.tolist()) == (("b", "c"), [0, 1, 1, 0])


def test_levels_set_the_order():
    design = by_formula(list("abcccb"), "C(y, levels=['c', 'z', 'a', 'b'])")
    assert (design.schema.classes, design.endog.tolist()) == (("c", "a", "b"), [1, 2, 0, 0, 2])


def test_a_numeric_response_has_no_classes():
    assert from_arrays([1, 2], [3, 4]).schema.classes is None
