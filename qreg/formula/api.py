"""Models from formulas, by convention imported as ``qrf``."""

from qreg.models.expectile import ExpectileReg
from qreg.models.quantile import QuantReg

__all__ = ["expectreg", "quantreg"]

quantreg = QuantReg.from_formula
expectreg = ExpectileReg.from_formula
