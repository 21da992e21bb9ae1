"""Linear hypotheses, written as for statsmodels' ``t_test``."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import patsy

from qreg._typing import Floats
from qreg.exceptions import suggestion

_NUMBER_OR_OPERATOR = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?!\w)|[-+*/=,()\s]")
_WORD = re.compile(r"[^-+*/=,\s]+")


def linear_constraint(spec: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Return R and r of the hypothesis R β = r, from strings, a mapping, R or (R, r)."""
    if isinstance(spec, str):
        spec = [spec]
    if isinstance(spec, list | tuple) and spec and all(isinstance(each, str) for each in spec):
        matrices, targets = zip(*(_parse(text, names) for text in spec), strict=True)
        return np.vstack(matrices), np.concatenate(targets)
    if isinstance(spec, Mapping):
        texts = [f"{k if isinstance(k, str) else names[k]} = {float(v)}" for k, v in spec.items()]
        return linear_constraint(texts, names)
    matrix, target = spec if isinstance(spec, tuple) and len(spec) == 2 else (spec, None)
    matrix = np.array(matrix, dtype=np.float64, ndmin=2)
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise ValueError(
            f"R needs {len(names)} columns, one per parameter, not the shape {matrix.shape}."
        )
    target = np.ravel(0.0 if target is None else target).astype(np.float64)
    if len(target) not in (1, len(matrix)):
        raise ValueError(f"R has {len(matrix)} rows, but r has {len(target)}.")
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        raise ValueError("R and r must be finite.")
    return matrix, np.resize(target, len(matrix))


def _parse(text: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Hand patsy the text with plain aliases for the few names that are in it."""
    position = {name: j for j, name in enumerate(names) if name and name in text}
    longest_first = sorted(position, key=len, reverse=True)
    aliases: dict[int, str] = {}
    pieces, at = [], 0
    while at < len(text):
        other = _NUMBER_OR_OPERATOR.match(text, at)
        name = next((name for name in longest_first if _stands_at(name, text, at)), None)
        if name is not None and (other is None or len(name) >= len(other[0])):
            pieces.append(aliases.setdefault(position[name], f"b{position[name]}_"))
            at += len(name)
        elif other is not None:
            pieces.append(f" {float(other[0])!r} " if other[1] else other[0])
            at = other.end()
        else:
            word = _WORD.findall(text[at:])[0]
            raise ValueError(f"There is no parameter {word!r}. {suggestion(word, names)}")
    if not aliases:
        raise ValueError(f"The hypothesis {text!r} names no parameter.")
    try:
        parsed = patsy.DesignInfo(list(aliases.values())).linear_constraint("".join(pieces))
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot read the hypothesis {text!r}: {error.message}.") from None
    matrix = np.zeros((len(parsed.coefs), len(names)))
    matrix[:, list(aliases)] = parsed.coefs
    return matrix, parsed.constants.ravel()


def _stands_at(name: str, text: str, at: int) -> bool:
    following = text[at + len(name) : at + len(name) + 1]
    return text.startswith(name, at) and (following in "+-*/=,)" or following.isspace())
