"""Stand-ins for arrays whose rows are elsewhere, or gone."""

from dataclasses import dataclass
from typing import Any, NoReturn


@dataclass(frozen=True)
class AbsentArray:
    """An array of which only the shape is at hand. Any other use of it calls `_refuse`."""

    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # pickle, NumPy and notebooks probe for their hooks
            raise AttributeError(name)
        self._refuse()

    def _refuse(self) -> NoReturn:
        """Raise the error that says where the rows are."""
        raise NotImplementedError

    def _use(self, *_: Any, **__: Any) -> NoReturn:
        self._refuse()

    __array__ = __array_ufunc__ = __array_function__ = __getitem__ = __iter__ = _use
    __add__ = __sub__ = __mul__ = __truediv__ = __matmul__ = __pow__ = __mod__ = _use
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __neg__ = __abs__ = _use
    __lt__ = __le__ = __gt__ = __ge__ = _use
