from collections.abc import Sequence

from qreg._typing import Floats, Ints

class Predictors:
    matrices: Sequence[Floats]
    column: Ints
    predictor: Ints
    everything: Ints
    lengths: Floats
    n_rows: int
    n_params: int
    def __init__(
        self,
        matrices: Sequence[Floats],
        column: Ints,
        predictor: Ints,
        lengths: Floats | None = None,
    ) -> None: ...
    def column_lengths(self) -> Floats: ...
    def apply(self, theta: Floats, params: Ints) -> Floats: ...
    def adjoint(self, values: Floats, params: Ints) -> Floats: ...
    def submatrix(self, rows: Ints, params: Ints, loading: Floats | None = None) -> Floats: ...
    def gram(self, hessian: Floats, rows: Ints, left: Ints, right: Ints) -> Floats: ...
    def add_gram(
        self, hessian: Floats, rows: Ints, left: Ints, right: Ints, out: Floats
    ) -> None: ...
    def squared_lengths(self, transform: Floats) -> Floats: ...
    @staticmethod
    def bands(rows: Ints, width: int) -> list[Ints]: ...
