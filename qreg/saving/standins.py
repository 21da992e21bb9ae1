"""What takes the place of the rows, and of the things that read them, after ``remove_data``."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from qreg.design.absent import AbsentArray
from qreg.inference.estimators import Sandwich
from qreg.selection.search import Search


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ValueError(
        "This needs the rows that were fitted, which remove_data() dropped. Estimates, summaries "
        "and predictions for new data remain. For anything else, fit the model again."
    )


@dataclass(frozen=True)
class Removed(AbsentArray):
    """Stands in for an array that was dropped."""

    _refuse = __eq__ = _refuse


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
