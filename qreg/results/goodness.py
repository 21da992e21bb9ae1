"""The result of a test of goodness of fit."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """Two distances between the data and a fitted model. Small p-values speak against the model.

    Attributes
    ----------
    statistic, pvalue : float
        The Kolmogorov-Smirnov distance and its p-value.
    cvm, cvm_pvalue : float
        The Cramér-von Mises distance and its p-value.
    reps : int
        The number of simulated draws behind the p-values.
    """

    statistic: float
    pvalue: float
    cvm: float
    cvm_pvalue: float
    reps: int

    def __repr__(self) -> str:
        rule = "=" * 42
        return "\n".join(
            [
                f"Goodness of Fit ({self.reps:,} draws)".center(len(rule)).rstrip(),
                rule,
                f"{'statistic':>31}{'p-value':>11}",
                "-" * len(rule),
                f"{'Kolmogorov-Smirnov':<20}{self.statistic:>11.4f}{self.pvalue:>11.3f}",
                f"{'Cramér-von Mises':<20}{self.cvm:>11.4f}{self.cvm_pvalue:>11.3f}",
                rule,
            ]
        )
