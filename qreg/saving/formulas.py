"""Which of a formula's code may run after `load`: a known list, and what the caller passes in."""

import ast
import builtins
import math
import re
import sys
from collections.abc import Mapping
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from scipy import special

from qreg.design.expression import Expression, Module
from qreg.design.transforms import stateful_class

# Nothing listed here may touch files, import, or look up an attribute that is named in a string.
# That rules out patsy's Q, NumPy's r_ and c_, and methods such as apply, agg, eval and format.
_PATSY = "I Treatment Poly Sum Helmert Diff ContrastMatrix center standardize scale bs cr cc te"
_BUILTINS = "abs all any bool dict float int len list max min pow range round sorted str sum tuple"
_NUMPY = """
    all any arange around array asarray average clip column_stack concatenate cumsum digitize dot e
    float32 float64 full_like hstack inf int32 int64 interp isclose isin linspace logspace max mean
    median min nan nan_to_num nanmax nanmean nanmedian nanmin nanpercentile nanquantile nanstd
    newaxis ones_like percentile pi polyval power prod quantile round searchsorted select sinc
    stack std sum unique vander var vstack where zeros_like
"""
_PANDAS = (
    "Categorical Timedelta Timestamp cut isna isnull notna notnull qcut to_datetime to_numeric"
)
_METHODS = """
    T abs add all any astype between bfill cat clip codes contains cumsum date day day_name
    day_of_week day_of_year dayofweek dayofyear days diff div dt endswith eq ffill fillna ge get gt
    hour iloc interpolate isin isna isnull le len loc lower lt map mask max mean median min minute
    month month_name mul ne notna notnull pow quantile quarter rank replace reshape round shape
    shift slice split startswith std str strip sub sum to_numpy total_seconds upper values var
    weekday where year
"""
_MODULES = {"numpy": np, "pandas": pd, "math": math, "scipy.special": special, "patsy": patsy}
_OWN = re.compile(r"_column_\d+|_call|_real")  # what `Expression.evaluate` provides
_SAFE = {*_PATSY.split(), *_BUILTINS.split(), "C"}


def _known() -> dict[str, Any]:
    """The known functions and constants by their lasting names, such as ``numpy.log``."""
    names = {"numpy": _NUMPY.split(), "pandas": _PANDAS.split(), "patsy": _PATSY.split()}
    names["math"] = [name for name in vars(math) if not name.startswith("_")]
    known = {}
    for prefix, module in _MODULES.items():
        ufuncs = [name for name, each in vars(module).items() if isinstance(each, np.ufunc)]
        owner = patsy.builtins if module is patsy else module
        for name in (*ufuncs, *names.get(prefix, ())):
            known[f"{prefix}.{name}"] = getattr(owner, name)
    return known | {
        f"patsy.{name}.state": stateful_class(known[f"patsy.{name}"])
        for name in ("center", "standardize", "bs", "cr", "cc", "te")
    }


KNOWN = _known()


def unknown_names(expression: Expression, functions: Mapping[str, Any]) -> list[str]:
    """Return what an expression uses that is neither known nor among the caller's functions.

    Code can reach an object only by a name or an attribute, so every one of those is checked.
    """
    if expression.python is None:
        return []
    if not isinstance(expression.objects, dict) or any(map(_OWN.fullmatch, expression.objects)):
        raise ValueError("a formula redefines a reserved name")
    tree = ast.parse(expression.python, mode="eval")
    vetter = _Vetter(expression.objects, functions)
    vetter.visit(tree)
    # Evaluating imports every module that is listed, whether or not the code uses it.
    absent = [name for name, each in vetter.modules.items() if each not in sys.modules]
    return vetter.unknown or absent


class _Vetter(ast.NodeVisitor):
    def __init__(self, objects: dict[str, Any], functions: Mapping[str, Any]) -> None:
        self.objects, self.functions = objects, functions
        scope = {"np": Module("numpy")} | objects
        self.modules = {name: each.name for name, each in scope.items() if isinstance(each, Module)}
        self.unknown: list[str] = []

    def visit_Name(self, node: ast.Name) -> None:
        """A name that nothing defines is harmless: it is a lambda's own, or else an error."""
        name = _public(node.id) if node.id.startswith("__") else node.id
        if name in self.modules:
            raise ValueError(f"a formula uses the module {name!r} as a value")
        if name in self.objects:
            if not isinstance(node.ctx, ast.Load):
                raise ValueError(f"a formula redefines {name!r}")
        elif name not in _SAFE:
            meant = vars(patsy.builtins).get(name, vars(builtins).get(name))
            if meant is not None and meant is not self.functions.get(name):
                self.unknown.append(name)

    def visit_arg(self, node: ast.arg) -> None:
        self.visit_Name(ast.Name(node.arg, ast.Store()))

    def visit_Attribute(self, node: ast.Attribute) -> None:
        if not isinstance(node.ctx, ast.Load):
            raise ValueError("a formula assigns to an attribute")
        root: ast.expr = node
        path: list[str] = []
        while isinstance(root, ast.Attribute):
            path, root = [_public(root.attr), *path], root.value
        name = root.id if isinstance(root, ast.Name) else ""
        if name in self.modules:
            self._from_module(name, path)
            return
        self.visit(root)
        passed = name in self.objects and self.objects[name] is self.functions.get(name, self)
        for method in path[passed:]:
            if method not in _METHODS.split() and f".{method}" not in self.functions:
                self.unknown.append(f".{method}")

    def _from_module(self, name: str, path: list[str]) -> None:
        module, written = self.modules[name], ".".join([name, *path])
        if ".".join([module, *path]) in KNOWN:
            return
        if written not in self.functions or module not in sys.modules:
            self.unknown.append(written)
            return
        found = reduce(getattr, path, sys.modules[module])
        if isinstance(found, ModuleType) or not np.array_equal(found, self.functions[written]):
            self.unknown.append(written)


def _public(name: str) -> str:
    if name.startswith("_"):
        raise ValueError(f"a formula uses the private name {name!r}")
    return name
