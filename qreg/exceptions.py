"""The package's warnings, and the wording that its errors share."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_MOST_NAMES = 8
_MOST_CHOICES = 24  # more than any call has options


class QregWarning(UserWarning):
    """Base class of every warning that qreg gives."""


class DataWarning(QregWarning):
    """The data can be used, but may not be what was meant."""


class CollinearityWarning(QregWarning):
    """Redundant columns were omitted from an unpenalized fit."""


class ConvergenceWarning(QregWarning):
    """A fit stopped before its ``optimality`` reached ``tol``."""


class TuningWarning(QregWarning):
    """The best alpha may lie outside the grid that was searched."""


class InferenceWarning(QregWarning):
    """Standard errors are missing, or should not be trusted."""


def warn(message: str, category: type[QregWarning]) -> None:
    """Warn, pointing at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_internal(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("qreg", "patsy", "functools", "contextlib")


def listing(names: Iterable[object], most: int = _MOST_NAMES) -> str:
    """Quote some names, cutting a long list short."""
    quoted = [repr(name) for name in names]
    more = len(quoted) - most
    return ", ".join(quoted[:most]) + (f" and {more} more" if more > 0 else "")


def suggestion(name: object, valid: Iterable[object]) -> str:
    """Return a sentence with the valid names nearest to a misspelt one."""
    known = {str(each): each for each in valid}
    same = [each for each in known if each.lower().strip() == str(name).lower().strip()]
    close = same or difflib.get_close_matches(str(name), known, n=3)
    if close:
        return f"Did you mean {' or '.join(repr(known[each]) for each in close)}?"
    return f"The choices are {listing(known.values(), _MOST_CHOICES)}."
