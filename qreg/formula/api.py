"""Models from formulas, by convention imported as ``qrf``."""

import qreg as _qreg

__all__ = ["cogper", "cqr", "expectreg", "glm", "mnlogit", "qrcm", "quantreg"]

quantreg = _qreg.QuantReg.from_formula
expectreg = _qreg.ExpectileReg.from_formula
cogper = _qreg.CoupledExpectileReg.from_formula
cqr = _qreg.CompositeQuantReg.from_formula
qrcm = _qreg.QRCM.from_formula
glm = _qreg.GLM.from_formula
mnlogit = _qreg.MNLogit.from_formula
