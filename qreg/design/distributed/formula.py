"""A formula on partitions: what it learns from them all, and how it then reads each.

Transforms learn from summaries that merge exactly. Levels are settled by the code that does so in
memory, from a few witnesses: rows that between them have every level.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qreg._typing import Floats
from qreg.design.coding import FormulaCoding, assemble
from qreg.design.columns import numbers
from qreg.design.distributed.blocks import Block, Blocks
from qreg.design.distributed.partitions import Rows, no_rows
from qreg.design.distributed.reading import Options, Selection
from qreg.design.distributed.refusal import is_dask, refuse
from qreg.design.distributed.transforms import Lesson, Unlearnt
from qreg.design.expression import C, Expression
from qreg.design.factor import Columns, Evaluated, TransformCall, checked_values, level_codes
from qreg.design.memory import check_fits
from qreg.design.parse import Term, parse_terms, sides
from qreg.design.rows import vector
from qreg.design.table import Table, take
from qreg.design.transforms import Learnt

_FIRST_ROWS = 16  # of a partition, which serve as witnesses whatever their levels
_MOST_LEVELS = 5000
_FEWER_LEVELS = "Designs are dense there. Leave it out, or pool its levels."
_ACROSS_ROWS = (
    "Its value in a row depends on other rows, which are in other partitions. Use center(), "
    "standardize() or bs(), or compute it beforehand."
)


class _Evaluation(NamedTuple):
    """A block's expressions, on the rows where all are defined."""

    selection: Selection
    done: dict[str, Evaluated]
    pending: dict[str, Unlearnt]  # those that stopped at a transform which has yet to learn


@dataclass(frozen=True, eq=False)
class FormulaReader:
    """A parsed formula, with what its transforms and factors have learnt so far."""

    options: Options
    response: Expression
    terms: list[Term]
    factors: dict[str, Expression]
    transforms: Mapping[str, tuple[Learnt, ...]] = field(default_factory=dict)
    coding: FormulaCoding | None = None

    @classmethod
    def of(
        cls, formula: str, empty: pd.DataFrame, options: Options, namespace: Mapping[str, Any]
    ) -> "FormulaReader":
        """Parse a formula for the columns of a frame without rows."""
        code, right = sides(formula)
        bind = partial(Expression.of, table=Table.of(empty), namespace=namespace)
        response = bind(code)
        taken = {*response.variables, *(v for k, v in options.named.items() if k != "subset")}
        terms, idle = parse_terms(right, (name for name in empty if name not in taken))
        for code in {code for term in idle for code in term}:
            bind(code)  # or a misspelt "- x" would leave x in
        reader = cls(options, response, terms, {code: bind(code) for t in terms for code in t})
        for code, each in reader._expressions.items():
            if any(map(is_dask, each.objects.values())):
                refuse(repr(code), "It reads a collection other than the data. Make that a column.")
        return reader

    @property
    def variables(self) -> list[Hashable]:
        """The columns of the data that are read."""
        return list(dict.fromkeys(v for each in self._expressions.values() for v in each.variables))

    def learnt(self, blocks: Blocks, options: Options) -> "FormulaReader":
        """Return the reader that has learnt its transforms, and then its levels, from some data."""
        reader = replace(self, options=options, transforms={}, coding=None)
        while True:
            lessons, witnesses, n_dropped = blocks.reduce(reader._study)
            if lessons is None:
                raise no_rows(n_dropped)
            if not lessons:
                return replace(reader, coding=reader._coding(witnesses.frame))
            transforms = dict(reader.transforms)
            for lesson in lessons:
                scan = partial(reader._scan, blocks, lesson.code)
                transforms[lesson.code] = (*transforms.get(lesson.code, ()), lesson.learn(scan))
            reader = replace(reader, transforms=transforms)

    def __call__(self, block: Block) -> tuple[Rows | None, int]:
        assert self.coding is not None
        selection, done, _ = self._evaluate(block)
        if not done:
            return None, selection.n_dropped
        y = vector(done[self.response.code].values.data, self.response.code)
        values: dict[str, Any] = {}
        for code, factor in self.coding.factors.items():
            data = done[code].values.data
            if factor.levels is None:
                values[code] = numbers(data, code).reshape(len(y), -1)
            else:
                values[code] = level_codes(data, factor.levels, code)
        check_fits(len(y), self.coding.width, "Use smaller partitions.")
        x = assemble(self.coding.blocks, values, len(y))
        return selection.finish(x, y, [self.response.code, *self.coding.names]), selection.n_dropped

    @property
    def _expressions(self) -> dict[str, Expression]:
        return {self.response.code: self.response, **self.factors}

    def _evaluate(self, block: Block) -> _Evaluation:
        selection, expressions = Selection(block, self.options), self._expressions
        columns = Table.of(block["data"]).read(self.variables)
        selection.require({v: columns[v] for e in expressions.values() for v in e.required}.items())
        while n := int(selection.keep.sum()):
            rows = selection.rows
            done, pending = self._values({k: take(v, rows) for k, v in columns.items()}, n)
            computed = [(k, e.values.data) for k, e in done.items() if e.expression.python]
            computed += [(k, each.values) for k, each in pending.items()]
            selection.require(computed, rows)
            if selection.keep.sum() == n:
                return _Evaluation(selection, done, pending)
        return _Evaluation(selection, {}, {})

    def _values(self, columns: Columns, n: int) -> tuple[dict[str, Evaluated], dict[str, Unlearnt]]:
        done, pending = {}, {}
        for code, expression in self._expressions.items():
            learnt = self.transforms.get(code, ())
            try:
                result = expression.evaluate(columns, partial(_recall, code, [*learnt], n))
            except Unlearnt as call:
                pending[code] = call.with_traceback(None)
            else:
                marked = isinstance(result, C)
                done[code] = Evaluated(expression, learnt, checked_values(result, code, n), marked)
        return done, pending

    def _study(self, _: int, block: Block) -> tuple[Any, Any, int]:
        """A block's lessons for the transforms that have yet to learn, or else its witnesses."""
        selection, done, pending = self._evaluate(block)
        if not (done or pending):
            return None, None, selection.n_dropped
        if pending:
            counts = _counts(selection)
            return tuple(Lesson.of(each, counts) for each in pending.values()), None, 0
        keys = {code: each.values.data for code, each in done.items() if _has_levels(each)}
        frame = take(block["data"][self.variables], selection.rows)
        return (), _Witnesses.of(frame, pd.DataFrame(keys, range(len(frame)))), 0

    def _scan(self, blocks: Blocks, code: str, task: Any) -> Any:
        def on_block(_: int, block: Block) -> Any:
            selection, _done, pending = self._evaluate(block)
            return task(*pending[code].in_range(_counts(selection))) if pending else None

        return blocks.reduce(on_block)

    def _coding(self, witnesses: pd.DataFrame) -> FormulaCoding:
        # Each comes twice, since a factor with a level for most rows is taken for an identifier.
        table = Table.of(pd.concat([witnesses, witnesses], ignore_index=True))
        columns = table.read(self.variables)
        done = self._values(columns, table.n)[0]
        done[self.response.code].response(None)
        factors = {code: each.settle(columns, None)[0] for code, each in done.items()}
        for code, factor in factors.items():
            if not factor.rowwise:
                refuse(repr(code), _ACROSS_ROWS)
        contrasts = {code: each.values.contrast for code, each in done.items()}
        factors = {code: factors[code] for code in self.factors}
        return FormulaCoding.of(self.terms, factors, contrasts, table.n)


def _recall(code: str, learnt: list[Learnt], n: int, kind: type, /, *args: Any, **kw: Any) -> Any:
    if not learnt:
        raise Unlearnt(code, kind, args, kw)
    return TransformCall(args, kw, n).apply(learnt.pop(0))


def _counts(selection: Selection) -> Floats:
    return selection.weights.get("freq_weights", np.ones(len(selection.keep)))[selection.keep]


def _has_levels(each: Evaluated) -> bool:
    values = each.values.data
    return values.ndim == 1 and (each.marked or values.dtype.kind not in "fi")


@dataclass(frozen=True, eq=False)
class _Witnesses:
    """Some rows of the data, and their levels of each categorical factor."""

    frame: pd.DataFrame
    levels: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame, levels: pd.DataFrame) -> "_Witnesses":
        kept = np.arange(len(frame)) < _FIRST_ROWS
        for code, column in levels.items():
            first = ~column.duplicated().to_numpy()
            if first.sum() > _MOST_LEVELS:
                refuse(f"{code!r}, with over {_MOST_LEVELS:,} levels,", _FEWER_LEVELS)
            kept |= first
        return cls(frame.iloc[kept], levels.iloc[kept])

    @classmethod
    def merge(cls, parts: Sequence["_Witnesses"]) -> "_Witnesses":
        frames, levels = zip(*((each.frame, each.levels) for each in parts), strict=True)
        return cls.of(pd.concat(frames), pd.concat(levels))
