"""The state of one public call: its progress bar, what it has warned of, and whether to stop.

The state lives in context variables, so the layers in between pass nothing along.
"""

import inspect
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, cast

import numpy as np

from qreg.options import Function, refuse_misfit

Tick = Callable[[], None]

_DELAY = 3.0  # seconds before a bar appears
_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{remaining} left]"


class _Call:
    """One bar serves all the stages of a call in turn."""

    def __init__(self, shown: bool) -> None:
        self.due = time.monotonic() + _DELAY if shown else np.inf
        self.seen: set[Hashable] = set()
        self.lock = threading.Lock()
        self.bar: Any = None
        self.name: str | None = None  # of the stage under way
        self.done = self.total = 0

    def begin(self, name: str, total: int) -> None:
        self.name, self.done, self.total = name, 0, total
        if self.bar is not None:
            self.bar.set_description(name, refresh=False)
            self.bar.initial = 0
            self.bar.reset(total)

    def tick(self) -> None:
        check_stop()
        with self.lock:
            self.done += 1
            if self.bar is not None:
                self.bar.update()
            elif time.monotonic() >= self.due and _has_viewer():
                from tqdm import tqdm  # as text, which needs no widgets in a notebook

                style = {"leave": False, "miniters": 1, "bar_format": _FORMAT}
                self.bar = tqdm(desc=self.name, total=self.total, initial=self.done, **style)

    def close(self) -> None:
        with self.lock:
            if self.bar is not None:
                self.bar.close()
            self.bar, self.due = None, np.inf


_call: ContextVar[_Call | None] = ContextVar("call", default=None)
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


def with_progress(function: Function) -> Function:
    """Give a public method the option ``progress``. Among nested calls, the outermost decides."""

    @wraps(function)
    def watched(*args: Any, progress: bool = True, **options: Any) -> Any:
        if not isinstance(progress, bool | np.bool_):
            raise TypeError(f"progress must be True or False, not {progress!r}.")
        if _call.get() is not None:
            return function(*args, **options)
        call = _Call(bool(progress))
        token = _call.set(call)
        try:
            return function(*args, **options)
        except TypeError:
            refuse_misfit(function, args, options)
            raise
        finally:
            _call.reset(token)
            call.close()

    signature, Parameter = inspect.signature(function), inspect.Parameter
    option = Parameter("progress", Parameter.KEYWORD_ONLY, default=True, annotation=bool)
    parameters = {**signature.parameters, option.name: option}.values()
    cast(Any, watched).__signature__ = signature.replace(
        parameters=sorted(parameters, key=lambda each: each.kind)
    )
    return cast(Function, watched)


@contextmanager
def stage(name: str, total: int) -> Iterator[Tick]:
    """Yield a function to call after each of some steps. A stage within another is not shown."""
    call = _call.get()
    if call is None or call.name is not None or not total:
        yield check_stop
        return
    call.begin(name, total)
    try:
        yield call.tick
    finally:
        call.name = None


def is_first(event: Hashable) -> bool:
    """Whether this call has not met the event before, and so has yet to warn of it."""
    if (call := _call.get()) is None:
        return True
    with call.lock:
        first = event not in call.seen
        call.seen.add(event)
    return first


@contextmanager
def stopping_workers() -> Iterator[None]:
    """On leaving, make `check_stop` raise in the threads that were given a copy of this context."""
    stop = threading.Event()
    token = _stops.set((*_stops.get(), stop))
    try:
        yield
    finally:
        stop.set()
        _stops.reset(token)


def check_stop() -> None:
    """End a worker whose result nobody waits for any more."""
    if any(stop.is_set() for stop in _stops.get()):
        raise CancelledError


def _has_viewer() -> bool:
    """Whether output goes to a notebook or a terminal, and not to a log."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    try:
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False
