"""The Markdown table: one row per side of each case."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .cases import Case

HEADER = """\
Objective: its mean over a case's fits (alphas, quantiles or data sets). Excess: its largest
relative excess over the best side's at the same fit. Ratio: the side's seconds over qreg's.

| Case | Side | Seconds | Objective | Excess | Ratio | Target |
|---|---|--:|--:|--:|--:|---|"""
TOLERANCE = 1e-6  # differences in excess below this are ties


class Timing(NamedTuple):
    seconds: float
    objectives: np.ndarray


def _verdict(case: Case, timings: dict[str, Timing], excess: dict[str, float]) -> str:
    rivals = [side for side in case.rivals if side in timings]
    if not rivals or "qreg" not in timings:
        return f"{case.target}×"
    rival = min(rivals, key=lambda side: timings[side].seconds)
    ratio = timings[rival].seconds / timings["qreg"].seconds
    verdict = "met" if ratio >= case.target else "**missed**"
    if not excess["qreg"] <= excess[rival] + TOLERANCE:
        verdict = "**missed**, worse objective"
    return f"{case.target}× {rival}: {ratio:.1f}×, {verdict}"


def rows(case: Case, outcomes: dict[str, Timing | str]) -> Iterator[str]:
    """Format each side's timing, or the reason why it has none."""
    timings = {side: t for side, t in outcomes.items() if isinstance(t, Timing)}
    best = np.fmin.reduce([t.objectives for t in timings.values()], initial=np.inf)
    excess = {side: np.max(t.objectives / best - 1) for side, t in timings.items()}
    title, verdict = f"{case.number}. {case.task}, {case.problem}", _verdict(case, timings, excess)
    for side, outcome in outcomes.items():
        if isinstance(outcome, str):
            cells = [outcome.replace("|", r"\|"), "", "", ""]
        else:
            ours = timings.get("qreg") if side != "qreg" else None
            cells = [
                f"{outcome.seconds:.3g}",
                f"{outcome.objectives.mean():.9g}",
                f"{excess[side]:.1e}" if len(timings) > 1 else "",
                f"{outcome.seconds / ours.seconds:.1f}×" if ours else "",
            ]
        yield f"| {' | '.join([title, side, *cells, verdict])} |"
        title = verdict = ""
