"""Labels on the rows of new data, and of what is predicted for them."""

from typing import Any

import pandas as pd
from scipy import sparse

from qreg._typing import Floats
from qreg.design.columns import unlabelled
from qreg.design.distributed.refusal import refuse_dask


def labelled(values: Floats, index: pd.Index | None, columns: Any = None) -> Any:
    """Return a Series, or with ``columns`` a frame, unless the rows have no labels."""
    if index is None:
        return values
    return pd.Series(values, index) if columns is None else pd.DataFrame(values, index, columns)


def new_data(exog: Any, transform: bool) -> Any:
    """Return new data, without their labels if they are to be read as the design's columns."""
    if transform or exog is None or sparse.issparse(exog):
        return exog
    refuse_dask(exog)
    return unlabelled(exog)
