"""Which models keep a sparse design as it is."""

from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd
from scipy import sparse

from qreg._typing import Floats
from qreg.design import Design
from qreg.design.sparse import densified
from qreg.losses.base import HingeLoss, Loss
from qreg.models.data import ModelData


class Storage(ModelData):
    """Makes a sparse design, and sparse new data, dense unless the class ``_keeps_sparse``."""

    _keeps_sparse: ClassVar[bool] = False

    @property
    def _design(self) -> Design:
        return vars(self)["_design"]

    @_design.setter
    def _design(self, design: Design) -> None:
        if sparse.issparse(design.exog):
            design = replace(design, exog=self._stored(design.exog))
        vars(self)["_design"] = design

    def _rows(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        x, index = super()._rows(exog)
        return self._stored(x), index

    def _check_storage(self, method: str, loss: Loss) -> None:
        if method == "cd" and isinstance(loss, HingeLoss) and sparse.issparse(self.exog):
            raise ValueError('On the check loss, method="cd" needs a dense design. Use "auto".')

    def _stored(self, x: Floats) -> Floats:
        return x if self._keeps_sparse else densified(x, type(self).__name__)
