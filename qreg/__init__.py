"""Regression beyond the mean.

The names here and in `qreg.formula.api` are the public interface. Other modules are private.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("qreg._cython.simplex") is None:
    raise ImportError(
        "qreg's compiled solvers are not built. In the top folder of the clone, run "
        "`pip install -e .` to build them for this Python, or `make build` to set up .venv."
    )

from qreg.clustering import cluster_curves
from qreg.exceptions import (
    CollinearityWarning,
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
    QregWarning,
    TuningWarning,
)
from qreg.models.composite import CompositeQuantReg
from qreg.models.coupled import CoupledExpectileReg
from qreg.models.expectile import ExpectileReg
from qreg.models.glm import GLM
from qreg.models.multinomial import MNLogit
from qreg.models.nonlinear import NonlinearQRCM
from qreg.models.qrcm import QRCM
from qreg.models.quantile import QuantReg
from qreg.penalties import (
    MCP,
    SCAD,
    AdaptiveGroupLasso,
    AdaptiveLasso,
    GroupLasso,
    GroupMCP,
    GroupSCAD,
    Lasso,
    SparseGroupLasso,
)
from qreg.saving import load

__version__ = "0.1.0"

__all__ = [
    "GLM",
    "MCP",
    "QRCM",
    "SCAD",
    "AdaptiveGroupLasso",
    "AdaptiveLasso",
    "CollinearityWarning",
    "CompositeQuantReg",
    "ConvergenceWarning",
    "CoupledExpectileReg",
    "DataWarning",
    "ExpectileReg",
    "GroupLasso",
    "GroupMCP",
    "GroupSCAD",
    "InferenceWarning",
    "Lasso",
    "MNLogit",
    "NonlinearQRCM",
    "QregWarning",
    "QuantReg",
    "SparseGroupLasso",
    "TuningWarning",
    "cluster_curves",
    "load",
]
