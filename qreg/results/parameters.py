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

    def label(self, values: Floats, columns: Sequence[Any] | None = None) -> Any:
        """Give a vector or matrix the parameters' names as its index, if the input had labels."""
        if not self.schema.labelled:
            return values
        if columns is None:
            return pd.Series(values, self.names)
        return pd.DataFrame(values, self.names, columns)
