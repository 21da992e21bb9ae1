"""Time qreg beside whichever peers are installed, and print Markdown tables.

Each side gets one thread and arrays in memory. Its time includes building the model, and is the
best of three runs, or a single run if that takes more than five seconds.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from . import scaling
from .cases import CASES, TASKS, Case
from .launch import NoResult, launch
from .report import HEADER, Timing, rows


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    names = ", ".join(scaling.TABLES)
    parser.add_argument("cases", nargs="*", help=f"case numbers, or any of {names} (default: all)")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--only-qreg", action="store_true", help="time no peers")
    only.add_argument("--only-peers", action="store_true", help="do not time qreg")
    parser.add_argument("--fastest", action="store_true", help="skip peers that set no target")
    parser.add_argument("--peer-python", default=sys.executable, help="Python peers' interpreter")
    parser.add_argument("--seed", type=int, default=0, help="seed of the problems")
    parser.add_argument("--q", type=float, help="level for the cases that fit a single one")
    parser.add_argument("--ties", action="store_true", help="round the response to whole numbers")
    options = parser.parse_args()
    known = [*(str(case.number) for case in CASES), *scaling.TABLES]
    options.cases = options.cases or known
    if not set(options.cases) <= set(known):
        parser.error(f"a case is a number from 1 to {CASES[-1].number}, or one of {names}")
    if options.q is not None and not 0 < options.q < 1:
        parser.error("--q must lie strictly between 0 and 1")
    if not shutil.which(options.peer_python):
        parser.error(f"no interpreter at {options.peer_python}")
    return options


def _run(case: Case, options: argparse.Namespace) -> dict[str, Timing | str]:
    sides = [] if options.only_peers else ["qreg"]
    if not options.only_qreg:
        sides += case.rivals if options.fastest else [*case.rivals, *case.others]
    job = case.job(options.seed, options.q, options.ties)
    outcomes: dict[str, Timing | str] = {}
    with TemporaryDirectory() as folder:
        job.save(Path(folder))
        for side in sides:
            try:
                seconds, params = launch(side, case.task, Path(folder), options.peer_python)
                outcomes[side] = Timing(seconds, TASKS[case.task].objective(job, params))
            except NoResult as reason:
                outcomes[side] = str(reason)
            except ValueError:
                outcomes[side] = "failed: wrong number of coefficients"
    return outcomes


def main() -> None:
    options = _options()
    cases = [case for case in CASES if str(case.number) in options.cases]
    if cases:
        print(HEADER, flush=True)
    for case in cases:
        print(*rows(case, _run(case, options)), sep="\n", flush=True)
    if not options.only_peers:
        scaling.show([name for name in scaling.TABLES if name in options.cases], options.seed)


if __name__ == "__main__":
    main()
