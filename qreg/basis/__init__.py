"""The functions b(p) from which a quantile function Q(p) = η·b(p) is built."""

from qreg.basis.basis import Basis

__all__ = ["Basis"]
