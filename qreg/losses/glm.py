"""Half the deviance of a generalized linear model."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from qreg._typing import Bools, Floats, Ints
from qreg.losses.base import Derivatives, SmoothLoss

FAMILIES = ("Gaussian", "Binomial", "Poisson", "Gamma")
# For each link F of a probability, the link G with 1 − F(η) = G(−η), which keeps the upper tail.
_MIRRORS = {
    "Logit": "Logit",
    "Probit": "Probit",
    "Cauchy": "Cauchy",
    "CLogLog": "LogLog",
    "LogLog": "CLogLog",
}
LINKS = ("Identity", "Log", "InversePower", "InverseSquared", "Sqrt", "Power", *_MIRRORS)
_CANONICAL = {("Gaussian", "Identity"), ("Binomial", "Logit"), ("Poisson", "Log")}
_IMPOSSIBLE = 700.0  # the loss of a row whose probability underflows


class Rows(NamedTuple):
    """Each row's half deviance, and its slope and two curvatures in the linear predictor."""

    value: Floats
    gradient: Floats
    observed: Floats
    expected: Floats


@dataclass(frozen=True, eq=False)
class DevianceLoss(SmoothLoss):
    """Half the unit deviance at the mean g⁻¹(η + offset), for a statsmodels family and link."""

    family_name: str
    link_name: str
    power: float | None = None  # of a Power link
    offset: Floats | None = None
    constant: float = 0.0  # the mean of `free_term`, which criteria add and no fit depends on

    @property
    def link(self) -> Any:
        return getattr(links, self.link_name)(*([] if self.power is None else [self.power]))

    @property
    def family(self) -> Any:
        return getattr(families, self.family_name)(self.link, check_link=False)

    @property
    def has_scale(self) -> bool:
        """Whether the dispersion is estimated, and not 1."""
        return self.family_name in ("Gaussian", "Gamma")

    @property
    def shifts(self) -> bool:
        return (self.family_name, self.link_name) == ("Gaussian", "Identity")

    @property
    def degree(self) -> int:
        return 2 if self.shifts else 1

    def take(self, rows: Ints) -> "DevianceLoss":
        return self if self.offset is None else replace(self, offset=self.offset[rows])

    def are_trials(self, y: Floats, counts: Floats) -> bool:
        """They do if some binomial response is a share, and all make whole numbers of successes."""
        if self.family_name != "Binomial" or not (y % 1).any():
            return False
        return bool(np.abs(y * counts - np.round(y * counts)).max() < 0.05)

    def value(self, y: Floats, eta: Floats) -> Floats:
        """A held-out row may get a mean that its family forbids, and then scores very badly."""
        return np.nan_to_num(self.rows(y, eta).value, nan=_IMPOSSIBLE)

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        """Under some links a row's loss is not convex, and the solver is told that it is flat."""
        value, gradient, observed, _ = self.rows(y, eta)
        return Derivatives(value, gradient[None], np.maximum(observed, 0)[None, None])

    @np.errstate(all="ignore")
    def rows(self, y: Floats, eta: Floats) -> Rows:
        """Return each row's terms. Its value is NaN if the family or the link forbids its mean."""
        link, eta = self.link, eta[0] if self.offset is None else eta[0] + self.offset
        mean = link.inverse(eta)
        error, growth = mean - y, 0.0  # growth is the slope of the variance function
        if self.family_name == "Gaussian":
            value, variance = error**2 / 2, np.ones(len(y))
        elif self.family_name == "Poisson":
            value, variance, growth = _divergence(y, mean), mean, 1.0
        elif self.family_name == "Gamma":
            value, variance, growth = _divergence(mean, y) / mean, mean**2, 2 * mean
        else:
            mirror = _MIRRORS.get(self.link_name)
            rest = getattr(links, mirror)().inverse(-eta) if mirror else 1 - mean
            value = _divergence(y, mean) + _divergence(1 - y, rest)
            error, variance, growth = mean * (1 - y) - y * rest, mean * rest, rest - mean
        valid = np.isfinite(value) & ((eta > 0) | (getattr(link, "power", 1) in (1, -1)))
        value = np.where(valid, value, np.nan)
        if (self.family_name, self.link_name) in _CANONICAL:
            return Rows(value, error, variance, variance)
        live, slope = variance > 1e-290, link.inverse_deriv(eta)
        ratio = slope / variance
        # statsmodels' own second derivative of the complementary log-log fails in its tails.
        bend = -slope * np.expm1(eta) if self.link_name == "CLogLog" else link.inverse_deriv2(eta)
        excess = error * (bend / variance - growth * ratio**2)
        terms = error * ratio, slope * ratio + excess, slope * ratio
        return Rows(value, *(np.where(live, each, 0.0) for each in terms))

    def start(self, y: Floats, weights: Floats, free: Bools) -> Floats:
        """The link of the mean response, moved so that the offsets leave every mean valid."""
        level = float(self.link(self._centre(y, weights)))
        if self.offset is not None:
            if self.link_name == "Log" and self.family_name != "Binomial":
                level -= special.logsumexp(self.offset, b=weights)
            elif self.shifts or self.link_name in _MIRRORS:
                level -= float(weights @ self.offset)
            else:
                level -= self.offset.max() if self.link_name == "Log" else self.offset.min()
        return np.where(free, level, 0.0)

    def predictor_scale(self, y: Floats, weights: Floats) -> float | None:
        if self.shifts:
            return None
        in_units = isinstance(self.link, links.Power)
        return abs(float(self.link(self._centre(y, weights)))) if in_units else 1.0

    def scale(self, rows: Rows, weights: Floats, inflation: float) -> float:
        """Return Pearson's estimate of the dispersion, or 1 if the family has none."""
        if not self.has_scale:
            return 1.0
        return inflation * float(weights @ (rows.gradient**2 / rows.expected))

    def dispersion(self, mean_loss: float) -> float:
        return 2 * mean_loss

    def loglike(self, mean_loss: float) -> float:
        """Any dispersion is estimated by the mean deviance."""
        if not self.has_scale:
            return self.constant - mean_loss
        if mean_loss <= 0:
            return math.inf
        shape = 1 / (2 * mean_loss)
        if self.family_name == "Gaussian" or shape > 1e8:  # where Stirling's formula is the better
            return self.constant + (math.log(shape / (2 * math.pi)) - 1) / 2
        return self.constant + shape * (math.log(shape) - 1) - math.lgamma(shape) - 0.5

    def free_term(self, y: Floats) -> Floats:
        """Return the part of each row's log-likelihood that is free of every parameter."""
        if self.family_name == "Poisson":
            return special.xlogy(y, y) - y - special.gammaln(y + 1)
        if self.family_name == "Binomial":
            choices = -special.gammaln(1 + y) - special.gammaln(2 - y)
            return choices - special.entr(y) - special.entr(1 - y)
        return -np.log(y) if self.family_name == "Gamma" else np.zeros(len(y))

    def _centre(self, y: Floats, weights: Floats) -> float:
        """The mean response, kept inside the range of the link."""
        mean = float(weights @ y)
        if self.shifts:
            return mean
        if self.family_name == "Binomial":
            return min(max(mean, 1e-6), 1 - 1e-6)
        return mean if mean > 0 else float(weights @ np.abs(y)) or 1.0


def _divergence(a: Floats, b: Floats) -> Floats:
    """a log(a / b) − a + b, which keeps its digits where a is near b."""
    gap = a - b
    return np.where(np.abs(gap) < b / 2, a * np.log1p(gap / b) - gap, special.kl_div(a, b))
