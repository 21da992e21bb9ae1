"""Run the papers' simulations, and print our figures beside theirs as Markdown tables.

A cell reads `our mean ± its Monte Carlo standard error (the published figure)`.
"""

import argparse
import pkgutil
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits


def _tables() -> dict[str, Callable[[int, float], str]]:
    """Every sibling module's `TABLES`: by name, a `Table` or any function of (reps, minutes)."""
    tables = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            tables.update(getattr(import_module(f"{__package__}.{module.name}"), "TABLES", {}))
    return tables


def main() -> None:
    tables = _tables()
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("tables", nargs="+", choices=tables, metavar="table", help="%(choices)s")
    parser.add_argument("--reps", type=int, default=100, help="replications (default: 100)")
    parser.add_argument("--minutes", type=float, default=15, help="CPU time a table (default: 15)")
    options = parser.parse_args()
    if options.reps < 1:
        parser.error("--reps must be at least 1")
    with threadpool_limits(1):
        for name in options.tables:
            print(tables[name](options.reps, options.minutes), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
