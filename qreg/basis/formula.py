"""Turns formulas in ``p`` into named columns, and refuses those that cannot serve as a basis."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import patsy

from qreg._typing import Bools, Floats
from qreg.basis.functions import vocabulary

Term = tuple[str, ...]  # the code of each factor in a product; the constant has none


class Columns:
    """The functions of several formulas, side by side."""

    def __init__(self, formulas: Sequence[str], namespace: Mapping[str, Any]) -> None:
        self.kinks: set[float] = set()
        self._scope = {**namespace, **vocabulary(self.kinks)}
        self._terms: list[Term] = []
        self.names: list[str] = []
        self.spans: list[range] = []  # the columns of each formula
        probe = np.array([0.25, 0.5, 0.75])
        for formula in formulas:
            start = len(self.names)
            for term in _parse(formula):
                self._terms.append(term)
                self.names += _names(term, self._evaluate(term, probe))
            if len(self.names) == start:
                raise ValueError(f"The basis {formula!r} has no functions.")
            self.spans.append(range(start, len(self.names)))
        self._check_tails()

    def __call__(self, p: Floats) -> Floats:
        """Return the values, of shape (points, columns), a hair inside 0 and 1 at the ends."""
        p = np.clip(p, 2.0**-53, 1 - 2.0**-53)
        values = np.column_stack([self._evaluate(term, p) for term in self._terms])
        if not np.isfinite(values).all():
            self.refuse(np.asarray(~np.isfinite(values).all(axis=0)), "is not finite inside (0, 1)")
        return values

    def refuse(self, faulty: Bools, fault: str) -> None:
        """Raise an error that names the first faulty column, if there is one."""
        if faulty.any():
            raise ValueError(f"The basis function {self.names[faulty.argmax()]!r} {fault}.")

    def _check_tails(self) -> None:
        """An integrable function has p·|b(p)| falling to 0 with p, and likewise at 1."""
        tail = np.array([2.0**-40, 2.0**-50])
        sizes = np.abs(self(np.concatenate([tail, 1 - tail, np.linspace(0.01, 0.99, 50)])))
        for end in (0, 1):
            near, nearer = tail[:, None] * sizes[2 * end : 2 * end + 2]
            heavy = nearer > 0.7 * near + 1e-13 * sizes[4:].max(axis=0)
            self.refuse(heavy, f"is not integrable: it grows too fast as p nears {end}")

    def _evaluate(self, term: Term, p: Floats) -> Floats:
        """Return a vector for a single function, and a matrix for a family of them."""
        product = np.ones(len(p))
        for code in term:
            try:
                with np.errstate(all="ignore"):
                    factor = np.asarray(eval(code, {**self._scope, "p": p.copy()}), dtype=float)
                if factor.ndim > 2 or factor.shape[:1] not in ((), p.shape):
                    raise ValueError("it must give one value, or one row, for each p in an array")
            except Exception as error:
                message = f"The basis function {code!r} cannot be evaluated: {error}."
                raise ValueError(message) from error
            if factor.ndim == product.ndim == 2:
                product = (product[:, None] * factor[:, :, None]).reshape(len(p), -1)
            else:
                product = (product.T * factor.T).T
        return product


def borrowed(formulas: Sequence[str], namespace: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the formulas take from the caller, who cannot redefine a built-in name."""
    words = set(re.findall(r"\w+", " ".join(formulas))) - {"p", *vocabulary(set())}
    return {word: namespace[word] for word in words if word in namespace}


def _parse(formula: str) -> list[Term]:
    try:
        parsed = patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise ValueError(f"The basis {formula!r} is not a formula: {error.message}.") from error
    if parsed.lhs_termlist:
        raise ValueError(f"The basis {formula!r} must have nothing to the left of '~'.")
    terms = [tuple(factor.code for factor in term.factors) for term in parsed.rhs_termlist]
    # Formula algebra reads p**2 as p, and log(p) - log(1 - p) as log(p).
    kept = " ".join(code for term in terms for code in term)
    for symbol in (r"\bp\b", r"\*\*"):
        if len(re.findall(symbol, kept)) < len(re.findall(symbol, formula)):
            raise ValueError(
                f"Part of the basis {formula!r} would be ignored. Write each function once, "
                "with any arithmetic inside I(), as in I(p**2) or I(-log(1 - p))."
            )
    return terms


def _names(term: Term, values: Floats) -> list[str]:
    name = ":".join(term) or "1"
    return [name] if values.ndim == 1 else [f"{name}[{j + 1}]" for j in range(values.shape[1])]
