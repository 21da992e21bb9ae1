"""A design from Dask arrays, or from a formula and a Dask frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qreg._typing import Ints
from qreg.design.design import Design
from qreg.design.distributed.blocks import Blocks
from qreg.design.distributed.formula import FormulaReader
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.design.distributed.reading import ArrayReader, Options
from qreg.design.distributed.refusal import Remote, is_dask, refuse
from qreg.design.matrix import MatrixCoding
from qreg.design.misread import warn_of_unnamed
from qreg.design.rows import check_policy
from qreg.design.schema import Schema
from qreg.design.table import Table


@dataclass(frozen=True, eq=False)
class Recipe:
    """The user's collections by role, some given as columns' names, and how to read them."""

    given: dict[str, Any]
    reader: ArrayReader | FormulaReader
    formula: str | None = None
    columns: tuple[int, ...] | None = None  # those in use, if not all

    def with_labels(self, labels: Mapping[str, Any], learn: bool) -> "Recipe":
        """Return the recipe that also reads some clusters or folds, and needs them in every row."""
        given, old = self.given | dict(labels), self.reader.options
        options = _options(given, old.missing, (*old.labels, *labels))
        recipe = replace(self, given=given, reader=replace(self.reader, options=options))
        return recipe.learnt() if learn else recipe

    def learnt(self) -> "Recipe":
        return replace(self, reader=self.reader.learnt(self._blocks(), self.reader.options))

    def build(self) -> "PartitionedDesign":
        """Make the first pass over the rows."""
        reader = self.reader
        partitions, n_dropped = Partitions.counted(self._blocks(), reader)
        constant = partitions.summary.constant
        if isinstance(reader, FormulaReader):
            assert reader.coding is not None
            schema = Schema(reader.response.code, reader.coding, constant, True, self.formula)
        else:
            labels = _labels(self.given["data"])
            coding = MatrixCoding(len(reader.names) - 1, constant, labels)
            labelled = any(hasattr(self.given[role], "index") for role in ("data", "endog"))
            schema = Schema(reader.names[0], coding, constant, labelled)
        design = PartitionedDesign.of(Origin(self, partitions), schema, n_dropped)
        return design if self.columns is None else design.with_columns(self.columns)

    def _blocks(self) -> Blocks:
        named = self.reader.options.named
        collections = {role: each for role, each in self.given.items() if role not in named}
        if (variables := self.reader.variables) is not None:
            collections["data"] = self.given["data"][list({*variables, *named.values()})]
        return Blocks.of(collections)


@dataclass(frozen=True, eq=False)
class Origin:
    """A design's rows, and what they are made from."""

    recipe: Recipe
    partitions: Partitions


@dataclass(frozen=True, eq=False)
class PartitionedDesign(Design):
    """A design whose arrays are `Remote`, and whose rows are in ``source.partitions``."""

    source: Origin  # type: ignore[assignment]

    @classmethod
    def of(cls, source: Origin, schema: Schema, n_dropped: int) -> "PartitionedDesign":
        n = source.partitions.summary.n
        endog: Any = Remote((n,))
        exog: Any = Remote((n, len(schema.names)))
        return cls(endog, exog, None, None, None, n_dropped, schema, source)

    def select(self, columns: Ints | Sequence[int]) -> "PartitionedDesign":
        if len(columns) == len(self.schema.names) and list(columns) == sorted(columns):
            return self
        design = self.with_columns([int(j) for j in columns])
        recipe = replace(self.source.recipe, columns=design.schema.columns)
        return replace(design, source=replace(design.source, recipe=recipe))

    def with_columns(self, columns: Sequence[int]) -> "PartitionedDesign":
        partitions = self.source.partitions.then(partial(_select, list(columns)))
        schema = self.schema.select(columns, partitions.summary.constant)
        return self.of(replace(self.source, partitions=partitions), schema, self.n_dropped)

    def attach(self, values: Any, name: str) -> tuple["PartitionedDesign", Any]:
        return self.labelled([values], name)

    def labelled(self, kinds: Sequence[Any], name: str) -> tuple["PartitionedDesign", Partitions]:
        """Return the design of the rows that have some labels, and those rows with them last.

        If rows are dropped a formula learns again, unless `select` has fixed its columns.
        """
        recipe = self.source.recipe
        numbered = enumerate(kinds, len(recipe.reader.options.labels))
        labels = {f"{name} ({k + 1})" if k else name: each for k, each in numbered}
        design = recipe.with_labels(labels, learn=False).build()
        if len(design.endog) == len(self.endog):
            return self, design.source.partitions
        if recipe.formula is not None and recipe.columns is None:
            design = recipe.with_labels(labels, learn=True).build()
        return design, design.source.partitions


def from_dask_arrays(endog: Any, exog: Any, *, missing: str, **weights: Any) -> PartitionedDesign:
    """Build a design from a response and covariates, adding no constant."""
    given = _given(data=exog, endog=endog, **weights)
    width = exog.shape[1] if exog.ndim > 1 else 1
    if not width >= 1:
        raise ValueError("'exog' must have a known number of columns, and at least one.")
    names = [str((_labels(endog) or ["y"])[0]), *MatrixCoding(width, None, _labels(exog)).names]
    warn_of_unnamed(_labels(exog) or ())
    return Recipe(given, ArrayReader(_options(given, missing), names)).build()


def from_dask_formula(
    formula: str, data: Any, subset: Any, *, missing: str, namespace: Mapping, **weights: Any
) -> PartitionedDesign:
    """Build a design from a formula."""
    if not hasattr(data, "columns"):
        raise TypeError(f"A formula needs a Dask frame, not a {type(data).__name__}.")
    given = _given(data=data, subset=subset, **weights)
    if subset is not None:
        mask = data[subset] if isinstance(subset, str) and subset in data.columns else subset
        if not (is_dask(mask) and getattr(mask, "dtype", data).kind == "b"):
            refuse("This subset", "Give a Boolean Dask series, or the name of a Boolean column.")
    reader = FormulaReader.of(formula, data._meta, _options(given, missing), namespace)
    warn_of_unnamed(reader.variables)
    return Recipe(given, reader, formula).learnt().build()


def _given(**values: Any) -> dict[str, Any]:
    return {role: each for role, each in values.items() if each is not None}


def _options(given: Mapping[str, Any], missing: str, labels: Sequence[str] = ()) -> Options:
    check_policy(missing)
    named = {role: each for role, each in given.items() if isinstance(each, str)}
    Table(0, data=dict.fromkeys(getattr(given["data"], "columns", ()))).require(named.values())
    return Options(missing, named, tuple(labels))


def _labels(values: Any) -> list[Any] | None:
    """The names of a frame's columns, or that of a series."""
    if hasattr(values, "index") and getattr(values, "ndim", 0) == 1:
        return None if values.name is None else [values.name]
    return list(values.columns) if hasattr(values, "columns") else None


def _select(columns: list[int], rows: Rows) -> Rows:
    return rows._replace(x=rows.x[:, columns])
