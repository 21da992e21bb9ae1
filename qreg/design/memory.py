"""Refusing a design that cannot fit in memory, before it is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

IDENTIFYING = 0.9  # levels for each row, from which a factor is an identifier and not an effect
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 256e9  # where the system does not tell


def memory_limit() -> float:
    """Return the bytes that the machine, its container and any cap on this process allow."""
    limits = [_installed()]
    with suppress(ImportError):
        import resource

        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(cap - _mapped(field), 0))
    return min(limits)


def _mapped(field: int) -> int:
    """Return the bytes that already count towards such a cap, where the system tells."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[field]) * os.sysconf("SC_PAGE_SIZE")
    return 0


@cache
def _installed() -> float:
    """Return the bytes of memory in the machine, or in its container if that has fewer."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_BYTES)


def blame(term: str, width: int) -> str:
    """Return the advice for a design whose widest term is too wide."""
    return (
        f"The term {term!r} alone has about {width:,} columns; "
        "if it is an identifier, leave it out."
    )


def check_fits(
    n: int, p: int, advice: str, *, overhead: int = 0, stored: int | None = None
) -> None:
    """Refuse an n by p matrix of floats that, with ``overhead`` more, would exceed the memory.

    ``stored`` is the number of floats in each row, if it is sparse.
    """
    size = 8 * (n * (p if stored is None else stored) + overhead)
    if size > memory_limit():
        raise ValueError(
            f"A design of {n:,} rows and {p:,} columns needs {size / 1e9:,.1f} GB, but there are "
            f"{memory_limit() / 1e9:,.1f} GB of memory for it. {advice}"
        )
