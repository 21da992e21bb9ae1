"""Models from formulas: see `qreg.formula.api`."""
