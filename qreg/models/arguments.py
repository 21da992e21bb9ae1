"""Checks on the arguments that the fits share."""

from typing import Any

import numpy as np

from qreg.options import check_above, check_choice, check_count, is_number
from qreg.selection.search import RULES
from qreg.solvers.problem import Settings


def check_settings(
    method: str, tol: float, max_iter: int | None, standardize: Any = True
) -> Settings:
    """Return the options that a solver takes."""
    if not isinstance(standardize, bool | np.bool_) and standardize != "columns":
        raise ValueError(f'standardize must be True, False or "columns", not {standardize!r}.')
    return Settings(
        method,
        check_above(tol, "tol"),
        None if max_iter is None else check_count(max_iter, "max_iter"),
        standardize if isinstance(standardize, str) else bool(standardize),
    )


def check_rule(alpha: Any, alphas: Any, start_params: Any) -> str | None:
    """Return the rule that ``alpha`` names, or None if it is a number."""
    if not isinstance(alpha, str):
        if not (is_number(alpha) and 0 <= alpha < np.inf):
            raise ValueError(
                f"alpha must be a rule such as 'cv', or a number of at least 0, not {alpha!r}. "
                "For several values, pass alphas."
            )
        if alphas is not None:
            raise ValueError("alphas is the grid for a rule to choose from, but alpha is a number.")
        return None
    if start_params is not None:
        raise ValueError("start_params needs a number for alpha: a path starts at the null model.")
    return check_choice(alpha, "rule for alpha", RULES)
