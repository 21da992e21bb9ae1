"""Recognising Dask data, and refusing whatever would collect their rows."""

import math
import sys
from dataclasses import dataclass
from types import FrameType
from typing import Any, NoReturn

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


@dataclass(frozen=True)
class Remote:
    """Stands in for an array whose rows are on the workers. Any use but of its shape is refused."""

    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # pickle, NumPy and notebooks probe for their hooks
            raise AttributeError(name)
        refuse()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        refuse()

    __array__ = __array_ufunc__ = __array_function__ = __getitem__ = __iter__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __matmul__ = __pow__ = __mod__ = _refuse
