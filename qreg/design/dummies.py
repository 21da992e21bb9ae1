"""Treatment contrasts as sparse matrices, since patsy's are dense squares of the levels."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import patsy

from qreg.design.sparse import Matrix, indicators


class Contrast(NamedTuple):
    """A factor's columns, with a row for each level. The fields are named as patsy's are."""

    matrix: Matrix
    column_suffixes: list[str]


def is_treatment(contrast: Any) -> bool:
    """Tell whether a contrast given to ``C()`` means a dummy for each level but a reference."""
    return contrast is None or contrast is patsy.Treatment or type(contrast) is patsy.Treatment


def dummies(levels: Sequence[Hashable], contrast: Any, whole: bool) -> Contrast:
    """Code the levels as patsy's ``Treatment`` does: all if ``whole``, or all but the reference."""
    kept = np.arange(len(levels))
    if not whole:
        kept = np.delete(kept, _position(getattr(contrast, "reference", None), list(levels)))
    names = [f"[{'' if whole else 'T.'}{_label(levels[k])}]" for k in kept.tolist()]
    return Contrast(indicators(kept, len(levels)).T.tocsr(), names)


def _position(reference: Any, levels: list[Hashable]) -> int:
    if reference is None:
        return 0
    if reference in levels:
        return levels.index(reference)
    if isinstance(reference, int) and -len(levels) <= reference < len(levels):
        return reference
    raise ValueError(f"specified level {reference!r} not found")


def _label(level: Hashable) -> str:
    if isinstance(level, bytes):
        return level.decode(errors="backslashreplace")
    return level if isinstance(level, str) else repr(level)
