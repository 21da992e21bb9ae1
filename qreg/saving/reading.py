"""From a table of objects in JSON, and its arrays, back to results."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from qreg.design.expression import Expression, Stateful
from qreg.design.transforms import Memorized, stateful_class
from qreg.losses.glm import FAMILIES, LINKS, DevianceLoss
from qreg.saving.formulas import KNOWN, unknown_names
from qreg.saving.registry import CLASSES, build
from qreg.saving.values import CODECS


class Reader:
    """Builds registered classes only. Nothing that it read may be used if ``lacking`` has names."""

    def __init__(self, array: Callable[[int], np.ndarray], functions: Mapping[str, Any]) -> None:
        self._array, self._functions = cache(array), functions
        self._objects: list[Any] = []
        self.lacking: list[str] = []

    def read(self, objects: list[dict[str, Any]]) -> Any:
        """Build each object in turn, and return the last."""
        for each in objects:
            if each["tag"] not in CLASSES:
                raise ValueError(f"it holds an unknown kind of object, {each['tag']!r}")
            state = {name: self._decode(value) for name, value in each["fields"].items()}
            self._objects.append(self._vetted(build(CLASSES[each["tag"]], state)))
        return self._objects[-1]

    def _decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._decode(each) for each in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        match tag:
            case "object":
                return self._objects[content]
            case "array":
                return self._array(content)
            case "repeat":
                return np.broadcast_to(*self._decode(content))
            case "known":
                return KNOWN[content]
            case "passed":
                return self._passed(content)
        return CODECS[tag].join(*self._decode(content))

    def _passed(self, name: str) -> Any:
        if name not in self._functions:
            self.lacking.append(name)
            return None
        function = self._functions[name]
        kind = stateful_class(function)
        return function if kind is None else Stateful(kind)

    def _vetted(self, value: Any) -> Any:
        """Check the fields that say which code will run."""
        match value:
            case Expression():
                absent = {name: None for name in self.lacking if name in value.objects}
                self.lacking += unknown_names(value, absent | dict(self._functions))
            case Memorized(kind=Stateful(kind=kind)):
                return Memorized(kind, value.attributes)
            case DevianceLoss() if (
                value.family_name not in FAMILIES or value.link_name not in LINKS
            ):
                raise ValueError("it names an unknown family or link")
        return value
