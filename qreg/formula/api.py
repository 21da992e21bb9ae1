"""Models from formulas, by convention imported as ``qrf``."""

from qreg.models.composite import CompositeQuantReg
from qreg.models.coupled import CoupledExpectileReg
from qreg.models.expectile import ExpectileReg
from qreg.models.glm import GLM
from qreg.models.multinomial import MNLogit
from qreg.models.qrcm import QRCM
from qreg.models.quantile import QuantReg

__all__ = ["cogper", "cqr", "expectreg", "glm", "mnlogit", "qrcm", "quantreg"]

quantreg = QuantReg.from_formula
expectreg = ExpectileReg.from_formula
cogper = CoupledExpectileReg.from_formula
cqr = CompositeQuantReg.from_formula
qrcm = QRCM.from_formula
glm = GLM.from_formula
mnlogit = MNLogit.from_formula
