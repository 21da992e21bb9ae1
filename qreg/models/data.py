"""A model's data: building the design, and reading new rows."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, TypeVar

import pandas as pd

from qreg._typing import Floats
from qreg.design import Design, caller_namespace, from_arrays, from_formula
from qreg.design.distributed.design import from_dask_arrays, from_dask_formula
from qreg.design.distributed.refusal import is_dask, refuse, refuse_dask
from qreg.options import spell_checked

Self = TypeVar("Self", bound="ModelData")


class ModelData:
    """A response and a design, from arrays or from a formula."""

    _has_classes: ClassVar[bool] = False  # whether the response is categorical

    @spell_checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        build: Callable[..., Design] = (
            partial(from_arrays, classes=True) if self._has_classes else from_arrays
        )
        if is_dask(exog):
            self.__class__, build = self._for_dask(), from_dask_arrays
        self._design = build(
            endog, exog, weights=weights, freq_weights=freq_weights, missing=missing
        )

    @classmethod
    @spell_checked
    def from_formula(
        cls: type[Self],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Create the model from a formula.

        Parameters
        ----------
        formula : str
            A patsy formula. ``y ~ .`` means every other column, less those named as weights.
        data : DataFrame or mapping
            The variables. With a Dask frame, the fit runs on Dask.
        subset : array_like, optional
            The rows to use, as a Boolean mask or as labels.
        weights : array_like or str, optional
            Sampling weights, or the name of their column. Scaling them changes nothing.
        freq_weights : array_like or str, optional
            How many times each row is repeated.
        missing : {"drop", "raise"}, default "drop"
            What to do with rows that lack a value.
        """
        build: Callable[..., Design] = (
            partial(from_formula, classes=True) if cls._has_classes else from_formula
        )
        if is_dask(data):
            cls, build = cls._for_dask(), from_dask_formula
        model = cls.__new__(cls)
        model._design = build(
            formula,
            data,
            subset,
            weights=weights,
            freq_weights=freq_weights,
            missing=missing,
            namespace=caller_namespace(),
        )
        return model

    @property
    def endog(self) -> Floats:
        """The response, in the rows that are used."""
        return self._design.endog

    @property
    def exog(self) -> Floats:
        """The design matrix, in the rows that are used."""
        return self._design.exog

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._design.schema.endog_name

    @property
    def exog_names(self) -> list[str]:
        """The names of the design's columns."""
        return list(self._design.schema.names)

    @property
    def formula(self) -> str | None:
        """The formula, if the model came from one."""
        return self._design.schema.formula

    def __repr__(self) -> str:
        rows, columns = self.exog.shape
        about = self._design.schema.formula or self.endog_names
        return f"<{type(self).__name__} for {about}: {rows:,} rows, {columns:,} columns>"

    @classmethod
    def _for_dask(cls: type[Self]) -> type[Self]:
        """The subclass that runs on Dask. Those list the models, so they are imported only here."""
        from qreg.models.distributed import NAMESAKES

        if cls not in (*NAMESAKES, *NAMESAKES.values()):
            refuse(cls.__name__, "Only QuantReg, ExpectileReg and QRCM can.")
        return NAMESAKES.get(cls, cls)

    def _on(self: Self, design: Design) -> Self:
        """The same model on other rows or columns."""
        if design is self._design:
            return self
        model = copy.copy(self)
        model._design = design
        return model

    def _rows(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        """The design matrix and row labels of new data, or else of the model's own."""
        refuse_dask(exog)
        design = self._design
        return (design.exog, design.index) if exog is None else design.schema.transform(exog)
