"""Splitting rows into training and test sets."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Ints, Seed
from qreg.options import check_count, generator, is_number
from qreg.solvers.problem import Problem

Folds = list[tuple[Ints, Ints]]


def are_labels(cv: Any) -> bool:
    """Whether ``cv`` gives each row's fold, itself or as the name of a column."""
    if isinstance(cv, list) and cv and isinstance(cv[0], tuple | list):
        raise ValueError("cv takes each row's fold, or the splitter itself, not a list of splits.")
    return isinstance(cv, str) or not (is_number(cv) or hasattr(cv, "split") or cv is None)


@singledispatch
def make_folds(problem: Problem, cv: Any, rng: Seed) -> Folds:
    """Return the folds for a number of them, a label for each row, or a scikit-learn splitter."""
    n = len(problem.y)
    if hasattr(cv, "split"):
        try:
            splits = list(cv.split(problem.x, problem.y))
        except ValueError as error:
            raise ValueError(
                f"cv could not split the rows: {error} To keep groups together, pass each row's "
                "fold as cv."
            ) from error
        folds = [(np.arange(n)[train], np.arange(n)[test]) for train, test in splits]
    else:
        if are_labels(cv):
            labels = pd.factorize(cv)[0]
        elif check_count(cv, "cv", 2) > n:
            raise ValueError(f"cv={cv} asks for more folds than the {n} rows.")
        else:
            labels = generator(rng).permutation(n) % cv
        held_out = (labels == label for label in range(labels.max() + 1))
        folds = [(np.flatnonzero(~test), np.flatnonzero(test)) for test in held_out]
    if not folds or not all(len(train) and len(test) for train, test in folds):
        raise ValueError("cv must leave rows to train on and to test on in every fold.")
    return folds
