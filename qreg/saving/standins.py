"""What takes the place of the rows, and of the things that read them, after ``remove_data``."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from qreg.inference.estimators import Sandwich
from qreg.selection.search import Search


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ValueError(
        "This needs the rows that were fitted, which remove_data() dropped. Estimates, summaries "
        "and predictions for new data remain. For anything else, fit the model again."
    )


@dataclass(frozen=True)
class Removed:
    """An array of which only the shape is left. Any other use of it raises."""

    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # pickle, NumPy and notebooks probe for their hooks
            raise AttributeError(name)
        _refuse()

    __array__ = __array_ufunc__ = __array_function__ = __getitem__ = __iter__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __matmul__ = __pow__ = __mod__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __neg__ = __abs__ = _refuse
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


@dataclass(frozen=True)
class Answer:
    """A method without arguments, reduced to what it returned."""

    value: Any

    def __call__(self) -> Any:
        return self.value


@dataclass(frozen=True)
class SpentEstimator(Sandwich):
    """What a summary says of an estimator that had a cluster for each row."""

    name: str = ""
    df: float | None = None
    description: str | None = None

    covariance = _refuse


@dataclass
class SpentSearch(Search):
    """A path, with the position that each criterion chose while there were rows to score."""

    chosen: dict[str, int] = field(default_factory=dict)

    def best(self, rule: str, quiet: bool = False) -> int:
        return self.chosen[rule] if rule in self.chosen else super().best(rule, quiet)
