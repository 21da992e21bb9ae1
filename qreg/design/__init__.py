"""From formulas, frames and arrays to a numeric design: all contact with messy input."""

from qreg.design.arrays import from_arrays
from qreg.design.design import Design
from qreg.design.expression import caller_namespace
from qreg.design.formula import from_formula
from qreg.design.schema import Schema

__all__ = ["Design", "Schema", "caller_namespace", "from_arrays", "from_formula"]
