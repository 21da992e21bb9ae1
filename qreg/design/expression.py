"""The Python code of one factor: which columns it reads, and how it is evaluated."""

import ast
import builtins
import copy
import importlib
import re
import sys
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from qreg.design.columns import Column, is_polars, plain, refuse_lookalikes
from qreg.design.parse import column_of
from qreg.design.table import Table
from qreg.design.transforms import stateful_class
from qreg.exceptions import suggestion

_DOTTED_NAME = re.compile(r"[\w.]+")
_MISSING_AWARE = re.compile(
    r"\b(fillna|ffill|bfill|interpolate|isna|isnull|notna|notnull|isnan|isfinite|nan_to_num)\b"
)


@dataclass(frozen=True, eq=False)
class C:
    """``C(data, contrast, levels)`` in a formula marks data as categorical."""

    data: Any
    contrast: Any = None
    levels: Any = None


_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_BUILTINS = {**_PATSY, "C": C, "np": np}


@dataclass(frozen=True)
class Module:
    """Stands in for a module, which cannot be pickled."""

    name: str


@dataclass(frozen=True)
class Stateful:
    """Stands in for the function made from a stateful transform, which cannot be pickled."""

    kind: type


def caller_namespace() -> Mapping[str, Any]:
    """Return the variables of the first frame outside the package."""
    frame: FrameType = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "qreg":
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


@dataclass(frozen=True, eq=False)
class Expression:
    """A factor's ``code``, the ``variables`` it reads, and the caller's ``objects`` it needs.

    ``python`` is the code to run, in which the k-th variable is ``_column_k``. A bare column has
    none, so no column's name is ever evaluated or hides a function.
    """

    code: str
    variables: tuple[Hashable, ...]
    python: str | None = None
    objects: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, code: str, table: Table, namespace: Mapping[str, Any]) -> "Expression":
        """Look each name up in the data, then in the caller's namespace, then in patsy."""
        name = column_of(code)
        if (name != code or _DOTTED_NAME.fullmatch(code)) and name in table.names:
            return cls(code, (name,))
        try:
            tree = ast.parse(code, mode="eval")
        except SyntaxError:
            raise ValueError(
                f"Cannot read {code!r} in the formula. Join terms with '+', and write a name "
                'that has spaces or symbols as Q("...").'
            ) from None
        binder = _Binder(code, tree, table, namespace)
        python = ast.unparse(binder.visit(tree))
        bare = python == "_column_0"
        return cls(code, tuple(binder.variables), None if bare else python, binder.objects)

    @property
    def required(self) -> tuple[Hashable, ...]:
        """The variables that a row must have: none, if the code deals with missing values."""
        return () if self.python and _MISSING_AWARE.search(self.python) else self.variables

    def evaluate(self, columns: Mapping[Hashable, Column], stateful: Callable[..., Any]) -> Any:
        """Run the code, with ``stateful(kind, *args, **kwargs)`` in place of such transforms."""
        if self.python is None:
            return columns[self.variables[0]]

        def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            kind = stateful_class(function)
            return function(*args, **kwargs) if kind is None else stateful(kind, *args, **kwargs)

        scope = {**_BUILTINS, "_call": call, "_real": _real}
        scope.update((name, _restore(value)) for name, value in self.objects.items())
        scope.update((f"_column_{k}", _operand(columns[v])) for k, v in enumerate(self.variables))
        try:
            with np.errstate(all="ignore"):  # NaN and infinity are reported by name later
                return eval(self.python, scope)
        except Exception as error:
            for name in self.variables:
                if columns[name].ndim == 1 and columns[name].dtype.kind in "OU":
                    refuse_lookalikes(plain(columns[name]), name)
            raise ValueError(f"Cannot evaluate {self.code!r}: {error}") from error


def _operand(column: Column) -> Any:
    """Return a copy for code to work on, which cannot change the caller's data."""
    if isinstance(column, pd.DataFrame):
        return column.reset_index(drop=True)
    return pd.Series(plain(column), copy=True) if column.ndim == 1 else plain(column).copy()


def _real(value: Any) -> Any:
    """Turn a column of integers into floats, whose powers and products do not wrap around."""
    integers = isinstance(value, pd.Series | np.ndarray) and value.dtype.kind in "iu"
    return value.astype(np.float64) if integers else value


def _store(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return Module(value.__name__)
    if kind := stateful_class(value):
        return Stateful(kind)
    return copy.deepcopy(value) if isinstance(value, list | dict | np.ndarray) else value


def _restore(value: Any) -> Any:
    if isinstance(value, Module):
        return importlib.import_module(value.name)
    return patsy.stateful_transform(value.kind) if isinstance(value, Stateful) else value


def _call(name: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(args), [])


class _Binder(ast.NodeTransformer):
    """Rewrites code into ``Expression.python``, noting the variables and objects that it uses."""

    def __init__(self, code: str, tree: ast.AST, table: Table, namespace: Mapping) -> None:
        self.code, self.table, self.namespace = code, table, namespace
        self.variables: list[Hashable] = []
        self.objects: dict[str, Any] = {}
        self.local: set[str] = set()
        self.options: set[ast.AST] = set()
        self.discrete: set[ast.AST] = set()
        for node in ast.walk(tree):
            match node:
                case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                    self.local.add(name)
                case ast.keyword(arg="knots" | "levels" | "contrast" | "bins" | "labels"):
                    self.options.update(ast.walk(node))
                case ast.Call(func=ast.Name(id="C")) | ast.Subscript():
                    self.discrete.update(ast.walk(node))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        # Python folds some letters together, such as the micro sign and mu; column names do not.
        name = ast.get_source_segment(self.code, node) or node.id
        if node.id in self.local:
            return node
        if name in self.table.names or (node not in self.options and self._has_rows(name)):
            return self._variable(name)
        if node.id in self.namespace:
            self._keep(node.id)
        elif node.id not in _BUILTINS and not hasattr(builtins, node.id):
            self.table.require([name])
        return node

    def visit_Expression(self, node: ast.Expression) -> ast.AST:
        self.generic_visit(node)
        if not self.variables and isinstance(node.body, ast.Name):
            self.table.require([self.code])  # a misspelt column may be called "type" or "scale"
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name):
            name = node.value.id
            owner = self.namespace.get(name, _BUILTINS.get(name))
            if isinstance(owner, ModuleType) and hasattr(owner, node.attr):
                self._keep(name)
                return node
            known = self.table.names, self.namespace, self.local, _BUILTINS, vars(builtins)
            if not any(name in names for names in known):
                self.table.require([ast.unparse(node)])
        if (dotted := ast.unparse(node)) in self.table.names:
            return self._variable(dotted)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if (summary := self._summary(node)) is not None:
            name = f"_summary_{len(self.objects)}"
            self.objects[name] = summary
            return ast.Name(name, ast.Load())
        function = node.func
        if not isinstance(function, ast.Name) or function.id in self.local:
            function = self.visit(function)
        elif function.id == "Q":
            return self._quoted(node)
        elif callable(self.namespace.get(function.id)):
            self._keep(function.id)
        elif function.id not in _BUILTINS and not hasattr(builtins, function.id):
            hint = suggestion(function.id, [*_PATSY, *(f"np.{f}" for f in ("log", "exp", "sqrt"))])
            raise ValueError(f"The formula calls an unknown function {function.id!r}. {hint}")
        call = _call("_call", function, *map(self.visit, node.args))
        call.keywords = [self.visit(each) for each in node.keywords]
        return call

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if isinstance(node.op, ast.BitXor) and isinstance(node.right, ast.Constant):
            raise ValueError(f"The '^' in {self.code!r} is not a power in Python. Write I(x**2).")
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow | ast.Mult) and node not in self.discrete:
            node.left, node.right = _call("_real", node.left), _call("_real", node.right)
        return node

    def _summary(self, node: ast.Call) -> Any:
        """Return the value of a call such as ``df.age.min()``, so that the frame is not needed."""
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        scope = {name: self.namespace[name] for name in names if name in self.namespace}
        has_frame = any(isinstance(each, pd.DataFrame) for each in scope.values())
        if has_frame and self.table.names.keys().isdisjoint(names):
            with suppress(Exception):  # evaluating the whole expression will report it
                value = eval(ast.unparse(node), {"np": np, **scope})
                if np.asarray(value).dtype.kind in "fiu" and np.shape(value)[:1] != (self.table.n,):
                    return value
        return None

    def _quoted(self, node: ast.Call) -> ast.expr:
        name: Hashable
        match node.args:
            case [ast.Constant(value=value)]:
                name = value
            case [ast.Name(id=held)] if isinstance(self.namespace.get(held), str):
                name = self.namespace[held]
            case _:
                raise ValueError(f"Q() takes a column's name in quotes, unlike in {self.code!r}.")
        if not self._has_rows(name):
            self.table.require([name])
        return self._variable(name)

    def _has_rows(self, name: Hashable) -> bool:
        """Tell whether one of the caller's variables has an entry for each row."""
        value: Any = self.namespace.get(name)
        kinds = np.ndarray | pd.Series | pd.DataFrame | pd.Index | pd.Categorical
        if isinstance(value, kinds) or is_polars(value, "Series"):
            return value.shape[:1] == (self.table.n,)
        return isinstance(value, list) and len(value) == self.table.n

    def _variable(self, name: Hashable) -> ast.expr:
        if name not in self.variables:
            self.variables.append(name)
        return ast.Name(f"_column_{self.variables.index(name)}", ast.Load())

    def _keep(self, name: str) -> None:
        if name not in self.namespace:
            return
        value = self.namespace[name]
        if name not in _BUILTINS or not (value is _BUILTINS[name] or value is _PATSY.get(name)):
            self.objects[name] = _store(value)
