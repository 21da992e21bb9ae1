"""The version of the format, and the steps that bring older files up to it."""

from collections.abc import Callable
from typing import Any

Objects = list[dict[str, Any]]

VERSION = 1
# MIGRATIONS[k] turns the objects of a file of version k into those of version k + 1.
MIGRATIONS: dict[int, Callable[[Objects], Objects]] = {}


def migrated(objects: Objects, version: int) -> Objects:
    """Return a file's table of objects as the current version has it."""
    for step in range(version, VERSION):
        objects = MIGRATIONS[step](objects)
    return objects
