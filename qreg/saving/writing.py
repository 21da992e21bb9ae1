"""From results to a table of objects in JSON, and a list of arrays."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from qreg.design.design import Source
from qreg.design.expression import Expression, Stateful
from qreg.design.table import Table
from qreg.design.transforms import Memorized
from qreg.exceptions import listing
from qreg.losses.nonlinear import NonlinearLoss
from qreg.saving.formulas import KNOWN
from qreg.saving.registry import TAGS, state_of, unlisted
from qreg.saving.values import CODECS

# A function goes by its own name where it can, as an alias may not be in every NumPy.
_KNOWN_NAMES = {id(each): name for name, each in KNOWN.items()} | {
    id(each): name
    for name, each in KNOWN.items()
    if name.endswith(f".{getattr(each, '__name__', 0)}")
}


class Writer:
    """Each object is listed once, after all those that it refers to."""

    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: list[np.ndarray] = []
        self._seen: dict[int, tuple[Any, Any]] = {}  # holding the value keeps its id its own
        self._transforms: dict[type, str] = {}  # the names that formulas have for the user's

    def encode(self, value: Any) -> Any:
        """Return a value as JSON, in which an object has one key: the tag of what it holds."""
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind is list:
            return [self.encode(each) for each in value]
        if kind in TAGS or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
            if id(value) not in self._seen:
                self._seen[id(value)] = (
                    value,
                    (self._object if kind in TAGS else self._array)(value),
                )
            return self._seen[id(value)][1]
        for tag, codec in CODECS.items():
            if isinstance(value, codec.kind):
                return {tag: [self.encode(part) for part in codec.split(value)]}
        if id(value) in _KNOWN_NAMES:
            return {"known": _KNOWN_NAMES[id(value)]}
        raise TypeError(
            f"These results hold a {kind.__name__}, which save cannot write. If it is a label or "
            "a category, convert it to text or a number. Otherwise use pickle."
        )

    def _array(self, array: np.ndarray) -> Any:
        if array.ndim == 1 < len(array) and array.strides == (0,):
            return {"repeat": [self.encode(array[0]), len(array)]}
        # The order in memory decides the order of sums, and so a prediction's last bit.
        self.arrays.append(array if array.flags.forc else array.copy("K"))
        return {"array": len(self.arrays) - 1}

    def _object(self, value: Any) -> Any:
        if lost := [name for name in unlisted(value) if name.startswith("_")]:
            raise TypeError(f"save cannot write {listing(lost)} of a {type(value).__name__}.")
        special = self._special_fields(value)
        fields = {
            name: special[name] if name in special else self.encode(each)
            for name, each in state_of(value).items()
        }
        self.objects.append({"tag": TAGS[type(value)], "fields": fields})
        return {"object": len(self.objects) - 1}

    def _special_fields(self, value: Any) -> dict[str, Any]:
        """The fields that hold the user's code, or columns of the data that were not fitted."""
        match value:
            case Table():
                return {"data": self.encode({})}
            case Source():
                return {"relearn": None}
            case Expression(objects=objects):
                pairs = [[name, self._borrowed(name, each)] for name, each in objects.items()]
                return {"objects": {"dict": pairs}}
            case Memorized(kind=kind) if id(kind) not in _KNOWN_NAMES:
                return {"kind": {"passed": self._transforms.get(kind, kind.__name__)}}
            case NonlinearLoss(jacobian=jacobian):
                given = None if jacobian is None else {"passed": "jacobian"}
                return {"function": {"passed": "quantile_function"}, "jacobian": given}
        return {}

    def _borrowed(self, name: str, value: Any) -> Any:
        """One of the caller's variables: as data if it is that, and otherwise by its name."""
        if isinstance(value, Stateful):
            self._transforms[value.kind] = name
        with suppress(TypeError):
            return self.encode(value)
        return {"passed": name}
