"""Leaving fixed effects out of a summary, which their rows would drown."""

from typing import TYPE_CHECKING

import numpy as np

from qreg._typing import Bools
from qreg.exceptions import listing

if TYPE_CHECKING:
    from qreg.models.base import Model

_MOST_COLUMNS = 250  # of one term


def listed(model: "Model") -> Bools:
    """Return which parameters a summary has a row for."""
    shown = np.ones(len(model._parameters.names), dtype=bool)
    for positions in _bulky(model).values():
        shown[positions] = False
    return shown


def unlisted_notes(model: "Model") -> list[str]:
    """Return a note on the other parameters, if there are any."""
    if not (terms := _bulky(model)):
        return []
    count = sum(map(len, terms.values()))
    return [f"The {count:,} columns of {listing(terms)} are not listed: see summary_frame."]


def _bulky(model: "Model") -> dict[str, list[int]]:
    terms = model._parameters.terms if model._keeps_sparse else {}
    return {term: at for term, at in terms.items() if len(at) > _MOST_COLUMNS}
