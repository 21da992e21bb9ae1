"""Checks on the arguments of public calls."""

import inspect
import math
from collections.abc import Callable, Collection
from functools import cache, wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np

from qreg._typing import Floats, Seed
from qreg.exceptions import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])

# What statsmodels, quantreg, glmnet and scikit-learn call our options and their values.
_SYNONYMS = {
    "tau": "q",
    "quantile": "q",
    "expectile": "q",
    "lam": "alpha",
    "lambda_": "alpha",
    "new": "exog",
    "newdata": "exog",
    "nfolds": "cv",
    "foldid": "cv",
    "random_state": "rng",
    "seed": "rng",
    "sample_weight": "weights",
    **dict.fromkeys(["HC0", "HC1", "HC2", "HC3", "robust", "ker"], "sandwich"),
    "nonrobust": "iid",
}
_OTHER_ERRORS = "Call get_robustcov_results(cov_type, ...) on the refit."
_ALL_QUANTILES = "QRCM fits all quantiles at once. For one of them, use "
# Options that belong to a later call.
_ELSEWHERE = {
    ("refit", "cov_type"): _OTHER_ERRORS,
    ("refit", "cov_kwds"): _OTHER_ERRORS,
    ("QRCM.fit", "q"): _ALL_QUANTILES + "the results' at(q) or predict(new, q).",
    ("QRCM.fit_regularized", "q"): _ALL_QUANTILES + "refit().at(q) or predict(new, q).",
    ("QRCM.fit_path", "q"): _ALL_QUANTILES + "a fit's refit().at(q) or predict(new, q).",
}


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_level(q: Any, name: str = "q") -> float:
    """Return a probability strictly between 0 and 1."""
    if not is_number(q):
        raise TypeError(f"{name} must be a number between 0 and 1, not {q!r}.")
    if not 0 < q < 1:
        meant = 100 - q if name == "alpha" and q > 50 else q  # a confidence level
        hint = f" If you mean {q:g}%, write {meant / 100:g}." if 1 < q < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {q}.{hint}")
    return float(q)


def check_above(value: Any, name: str, bound: float = 0) -> float:
    """Return a finite number above a bound."""
    if not (is_number(value) and bound < value < math.inf):
        raise ValueError(f"{name} must be a number above {bound}, not {value!r}.")
    return float(value)


def check_share(value: Any, name: str) -> float:
    """Return a number from 0 to 1."""
    if not (is_number(value) and 0 <= value <= 1):
        raise ValueError(f"{name} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Return a whole number no smaller than ``least``."""
    if not (is_number(value) and isinstance(value, Integral) and int(value) >= least):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return one of some names."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"There is no {name} {value!r}. {_nearest(value, choices)}")
    return value


def as_floats(values: Any, name: str) -> Floats:
    """Return numbers as an array with at least one dimension."""
    try:
        return np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}.") from None


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator for ``rng``. Without one, every run draws the same numbers."""
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}."
        ) from None


@cache
def keywords(function: Callable[..., Any]) -> frozenset[str]:
    """Return the names of a function's arguments, apart from a catch-all."""
    parameters = inspect.signature(function).parameters.values()
    named = (each.name for each in parameters if each.kind != each.VAR_KEYWORD)
    return frozenset(named) - {"self", "cls"}


def refuse_unknown(call: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a misspelt option, naming the nearest valid ones."""
    for name in given:
        if name not in known:
            advice = _ELSEWHERE.get((call, name)) or _nearest(name, sorted(known))
            raise TypeError(f"{call}() has no option {name!r}. {advice}")


def refuse_misfit(function: Callable[..., Any], args: tuple[Any, ...], options: Any) -> None:
    """Refuse too few or too many arguments. Python's own error would name a private class."""
    try:
        inspect.signature(function).bind(*args, **options)
    except TypeError as error:
        raise TypeError(f"{_public_name(function, args)}(): {error}.") from None


def spell_checked(function: Function) -> Function:
    """Make a function answer a misspelt keyword with the nearest valid ones."""

    @wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        if options and not options.keys() <= keywords(function):
            refuse_unknown(_public_name(function, args), options, keywords(function))
        try:
            return function(*args, **options)
        except TypeError:
            refuse_misfit(function, args, options)
            raise

    return cast(Function, checked)


def _public_name(function: Callable[..., Any], args: tuple[Any, ...]) -> str:
    """A call as the user wrote it, whichever base class defines it."""
    if function.__name__ == "__init__":
        return type(args[0]).__name__
    if args and isinstance(args[0], type):
        return f"{args[0].__name__}.{function.__name__}"
    return function.__name__


def _nearest(name: object, known: Collection[str]) -> str:
    synonym = _SYNONYMS.get(str(name))
    return suggestion(synonym if synonym in known else name, known) if known else "It takes none."
