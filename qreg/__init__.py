"""Regression beyond the mean."""

from qreg.exceptions import QregWarning

__all__ = ["QregWarning"]
