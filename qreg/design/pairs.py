"""What comparing a factor's levels in pairs needs to know of their coding."""

from collections.abc import Hashable

import numpy as np

from qreg._typing import Floats
from qreg.design.coding import FormulaCoding
from qreg.design.memory import check_fits
from qreg.design.schema import Schema
from qreg.design.sparse import densified


def level_effects(schema: Schema, term: str) -> tuple[tuple[Hashable, ...], Floats]:
    """Return a factor's levels, and each one's effect as a combination of the design's columns."""
    coding, names = schema.coding, {schema.names[j] for j in schema.locate(term)}
    blocks = coding.blocks if isinstance(coding, FormulaCoding) else []
    block = next((each for each in blocks if names & set(each.names)), None)
    if block is None or len(block.factors) != 1 or not block.contrasts:
        raise ValueError(f"{term!r} must be a term of the formula that is a single factor.")
    assert isinstance(coding, FormulaCoding)
    ((code, contrast),) = block.contrasts.items()
    levels = coding.factors[code].levels or ()
    pairs = len(levels) * (len(levels) - 1) // 2
    check_fits(pairs, len(schema.names), "Name the pairs to compare in t_test.")
    effects, columns = np.zeros((len(levels), len(schema.names))), densified(contrast, "This test")
    for j in schema.terms[block.term]:  # a refit may have only some
        effects[:, j] = columns[:, block.names.index(schema.names[j])]
    return levels, effects
