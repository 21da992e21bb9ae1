"""The names of a model's parameters, and the terms that they belong to."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from qreg._typing import Floats
from qreg.design import Schema


class Parameters:
    """One parameter for each column of a design. Models with several predictors extend this."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema

    @property
    def names(self) -> list[str]:
        return self.schema.names

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's parameters."""
        return self.schema.terms

    def locate(self, items: Any) -> list[int]:
        """Return the parameters that a user means by names or positions."""
        return self.schema.locate(items)

    def label(self, values: Floats, columns: Sequence[Any] | pd.Index | None = None) -> Any:
        """Give a vector or matrix the parameters' names as its index, if the input had labels."""
        if not self.schema.labelled:
            return values
        if columns is None:
            return pd.Series(values, self.names)
        return pd.DataFrame(values, self.names, columns)


class Subset(Parameters):
    """Some of another set of parameters."""

    def __init__(self, whole: Parameters, positions: list[int]) -> None:
        super().__init__(whole.schema)
        self.whole, self.place = whole, {j: i for i, j in enumerate(positions)}

    @property
    def names(self) -> list[str]:
        names = self.whole.names
        return [names[j] for j in self.place]

    @property
    def terms(self) -> dict[str, list[int]]:
        terms = ((term, self._among(at)) for term, at in self.whole.terms.items())
        return {term: at for term, at in terms if at}

    def locate(self, items: Any) -> list[int]:
        return self._among(self.whole.locate(items))

    def _among(self, positions: list[int]) -> list[int]:
        return [self.place[j] for j in positions if j in self.place]
