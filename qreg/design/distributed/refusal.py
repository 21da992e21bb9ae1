"""Recognising Dask data, and refusing whatever would collect their rows."""

import math
import sys
from types import FrameType
from typing import NoReturn

from qreg.design.absent import AbsentArray

_PUBLIC = ("qreg.models", "qreg.results", "qreg.sklearn")


def is_dask(value: object) -> bool:
    """Recognise a Dask collection without importing Dask."""
    return type(value).__module__.startswith(("dask.", "dask_expr."))


def refuse(what: str | None = None, advice: str = "") -> NoReturn:
    """Refuse something by name: by default, the call that the user made."""
    advice = advice or "It needs the data in memory: call .compute() on them if they fit."
    raise ValueError(f"{what or _public_call()} cannot run on Dask data. {advice}")


def refuse_dask(*values: object) -> None:
    """Refuse Dask collections where NumPy or pandas would compute them."""
    if any(map(is_dask, values)):
        refuse()


def _public_call() -> str:
    """The outermost public method or constructor on the stack."""
    name = "This"
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        function = frame.f_code.co_name
        if frame.f_globals.get("__name__", "").startswith(_PUBLIC):
            if owner := frame.f_locals.get("cls"):
                name = f"{owner.__name__}.{function}"
            elif "self" in frame.f_locals and function == "__init__":
                name = type(frame.f_locals["self"]).__name__
            elif function[0].isalpha():
                name = function
        frame = frame.f_back
    return name


class Remote(AbsentArray):
    """Stands in for an array whose rows are on the workers."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _refuse(self) -> NoReturn:
        refuse()
