"""Independent tasks in threads or on a Dask cluster, with BLAS held to one thread meanwhile."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from qreg.progress import check_stop, stage, stopping_workers

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_THREADS = 50_000  # entries of the design; below this, tasks mostly wait for the GIL
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread until the last of any overlapping callers has left.

    The solvers' matrices are too small to share out, and a fixed number of threads keeps rounding,
    and so results, the same for every ``n_jobs``.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def run_all(
    task: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None, size: int
) -> list[Result]:
    """Return the task's result for each item. By default a design of this size sets the threads.

    An error or Ctrl-C returns without waiting for the other threads, which stop at their next tick.
    """
    if n_jobs is None:
        n_jobs = -1 if size >= _WORTH_THREADS else 1
    with serial_blas(), stage("fits", len(items)) as tick, stopping_workers():

        def run(item: Item) -> Result:
            check_stop()
            result = task(item)
            tick()
            return result

        if n_jobs == 1:
            return [run(item) for item in items]
        context = copy_context()
        jobs = (delayed(context.copy().run)(run, item) for item in items)
        return Parallel(n_jobs=n_jobs, require="sharedmem")(jobs)


def has_cluster(n_jobs: int | None) -> bool:
    """Whether the caller has chosen joblib's Dask backend, and has not asked for a single job."""
    return n_jobs != 1 and type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"


def run_on_cluster(
    task: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """`run_all` for a task that can be pickled, and changes nothing that the caller will read.

    Each job takes a run of the items, so the data that the task holds travel once a job.
    """
    step = -(-len(items) // max(effective_n_jobs(n_jobs or -1), 1))
    runs = [items[first : first + step] for first in range(0, len(items), step)]
    jobs = (delayed(run_all)(task, run, 1, 0) for run in runs)
    return [each for found in Parallel(n_jobs or -1, batch_size=1)(jobs) for each in found]
