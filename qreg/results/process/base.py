"""What fits at several levels share, penalized or not."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Floats
from qreg.exceptions import InferenceWarning, QregWarning, warn
from qreg.inference.covariance import Covariance
from qreg.options import check_level, is_number, spell_checked
from qreg.results import tables
from qreg.results.base import Results
from qreg.results.labels import labelled, new_data
from qreg.results.lasting import Lasting
from qreg.results.listing import listed
from qreg.results.shown import Shown
from qreg.solvers.process import crossing_tolerance

Each = TypeVar("Each", bound=Results)


def _of_each(name: str) -> property:
    def values(process: "Process[Any]") -> Floats:
        return np.array([getattr(fit, name) for fit in process])

    return property(values, doc=f"Each fit's ``{name}``.")


class Process(Shown, Lasting, Generic[Each]):
    """Fits at several levels. ``res[0.5]`` is the results at one, and iterating gives them all.

    Tables have one column for each level, in the order given.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    q, loss, objective, optimality : ndarray
        One value for each fit.
    converged : bool
        Whether every fit reached ``tol``.
    nobs : float
        The number of rows, with frequency weights counted.
    """

    def __init__(self, q: Floats, fits: Sequence[Each]) -> None:
        self.q, self._fits, self._first = q, list(fits), fits[0]
        self.model, self.nobs = self._first.model, self._first.nobs
        figures = [(fit.loss, fit.objective, fit.optimality) for fit in fits]
        self.loss, self.objective, self.optimality = np.array(figures).T
        self.converged = all(fit.converged for fit in fits)
        self._values = np.array([fit._fit.params for fit in fits]).T

    def __len__(self) -> int:
        return len(self.q)

    def __iter__(self) -> Iterator[Each]:
        return iter(self._fits)

    def __contains__(self, q: object) -> bool:
        return self._position(q) is not None

    def __getitem__(self, q: float) -> Each:
        if (position := self._position(q)) is None:
            raise KeyError(f"q={q!r} was not fitted. The levels are {self._listed}.")
        return self._fits[position]

    def __repr__(self) -> str:
        name = type(self.model).__name__
        return f"<{name} results for {self.model.endog_names} at q = {self._listed}>"

    @cached_property
    def params(self) -> Any:
        """The estimates, parameters by levels."""
        return self._table(self._values.copy())

    @cached_property
    def bse(self) -> Any:
        """The standard errors, parameters by levels."""
        return self._table(self._se.copy())

    @property
    def cov_type(self) -> str:
        """How the standard errors are estimated."""
        return self._first.cov_type

    n_iter, df_model, df_resid = map(_of_each, ("n_iter", "df_model", "df_resid"))
    aic, bic, prsquared = map(_of_each, ("aic", "bic", "prsquared"))

    @spell_checked
    def cov_params(self) -> Any:
        """Return the joint covariance matrix: all parameters at the first level, then the next."""
        return self._stacked(self._joint.matrix(), self._index)

    @cached_property
    def fittedvalues(self) -> Any:
        """The predictions for the rows that were fitted, rows by levels."""
        return labelled(*self._predicted(None), self._columns)

    @cached_property
    def resid(self) -> Any:
        """The response less the fitted values."""
        return self.model.endog[:, None] - self.fittedvalues

    @spell_checked
    def predict(self, exog: Any = None, *, rearrange: bool = False, transform: bool = True) -> Any:
        """Return predictions, rows by levels. Those that cross draw a warning.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data. The default is the rows that were fitted.
        rearrange : bool, default False
            Sort each row's predictions into the order of the levels. That brings them no further
            from the truth (Chernozhukov, Fernández-Val and Galichon, "Quantile and probability
            curves without crossing").
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        values, index = self._predicted(new_data(exog, transform))
        if rearrange:
            values[:, np.argsort(self.q)] = np.sort(values, axis=1)
        elif crossing := self._crossing(values):
            warn(crossing, QregWarning)
        return labelled(values, index, self._columns)

    @spell_checked
    def predict_interval(self, exog: Any = None, coverage: float = 0.8) -> Any:
        """Return the ``lower`` and ``upper`` limits of a central interval for a new response.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            As for `predict`. The predictions are rearranged, so the limits are in order.
        coverage : float, default 0.8
            The quantiles (1 ± coverage) / 2 must be among those fitted.
        """
        if self._first._problem.loss.degree != 1:
            raise ValueError("Expectiles do not bound a stated share of responses. Use QuantReg.")
        tail = (1 - check_level(coverage, "coverage")) / 2
        ends = [self._position(tail), self._position(1 - tail)]
        if None in ends:
            raise ValueError(
                f"coverage={coverage:g} needs fits at q={tail:g} and {1 - tail:g}, but the levels "
                f"are {self._listed}."
            )
        values = self.predict(exog, rearrange=True)
        if isinstance(values, pd.DataFrame):
            return values.iloc[:, ends].set_axis(["lower", "upper"], axis=1)
        return values[:, ends]

    @spell_checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each fit's ``summary_frame``, one below the other."""
        self._warn_once()
        frames = [fit.summary_frame(alpha) for fit in self]  # type: ignore[attr-defined]
        return pd.concat(frames, keys=self.q, names=["q", None])

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return one table of estimates over their standard errors, parameters by levels.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float, default 0.05
            The level below which a p-value gets a star.
        """
        left, right = self._first._facts()
        left = [(name, value) for name, value in left if name != "Alpha:"]
        left[2] = (left[2][0].replace(":", "s:"), self._listed)
        left[-2:] = (
            ("Converged:", str(self.converged)),
            ("Optimality:", f"{max(self.optimality):.1e}"),
        )
        cells, notes = self._cells(check_level(alpha, "alpha"))
        cells.loc["Pseudo R-squared"] = [f"{fit.prsquared:.4f} " for fit in self]
        cells.index.name = "q"
        notes += [*self._doubts(), *self._first._setting_notes()]
        notes += filter(None, [self._fitted_crossing])
        title = title or f"{self.model._title} Results"
        return tables.summary(title, left, right[:1], tables.wrapped(cells), notes)

    def _cells(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        """The summary's table, and the notes that explain it."""
        raise NotImplementedError

    def _two_lines(self, marks: Any, shown: Any = True) -> pd.DataFrame:
        """Some parameters' marked estimates, each over its standard error."""
        number = np.vectorize(tables.number, otypes=[object])
        shown = shown & listed(self.model)
        values, se = self._values[shown], self._se[shown]
        absent = (values == 0) & np.isnan(se)
        above = np.where(
            absent, "- ", number(values) + np.broadcast_to(marks, self._se.shape)[shown]
        )
        below = np.where(absent, "", "(" + number(se) + ")")
        names = np.array(self._first._parameters.names)[shown]
        stubs = [stub for name in names for stub in (name, "")]
        cells = np.stack([above, below], axis=1).reshape(len(stubs), len(self))
        return pd.DataFrame(cells, stubs, [f"{q:g} " for q in self.q])

    @cached_property
    def _se(self) -> Floats:
        self._warn_once()
        return np.array([fit._quiet_covariance.bse() for fit in self]).T

    @cached_property
    def _joint(self) -> Covariance:
        joint = self._first._estimator.covariance([fit._as_estimate for fit in self])
        if joint.caveats and "_se" not in vars(self):
            warn(joint.caveats[0], InferenceWarning)
        return joint

    def _doubts(self) -> list[str]:
        return list(dict.fromkeys(each for fit in self for each in fit._quiet_covariance.caveats))

    def _warn_once(self) -> None:
        """Give one warning for all the fits, in place of their own."""
        if (doubts := self._doubts()) and any("_covariance" not in vars(fit) for fit in self):
            more = f" The summary has {len(doubts) - 1} more such notes." * (len(doubts) > 1)
            warn(doubts[0] + more, InferenceWarning)
        for fit in self:
            fit._covariance = fit._quiet_covariance

    def _predicted(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        x, index = self.model._rows(exog)
        return x @ self._values, index

    @cached_property
    def _tolerance(self) -> float:
        return 10 * crossing_tolerance(self._first._problem)

    @cached_property
    def _fitted_crossing(self) -> str | None:
        return self._crossing(self._predicted(None)[0])

    def _crossing(self, values: Floats) -> str | None:
        """A sentence about the rows whose predictions are out of order, if there are any."""
        falls = np.diff(values[:, np.argsort(self.q)], axis=1) < -self._tolerance
        if not (count := np.count_nonzero(falls.any(axis=1))):
            return None
        return (
            f"The predictions cross in {count:,} of {len(values):,} rows. Pass rearrange=True to "
            "predict, which sorts them, or noncrossing=True to fit, which keeps them in order at "
            "every fitted row."
        )

    def _position(self, q: Any) -> int | None:
        if not is_number(q):
            return None
        nearest = int(np.abs(self.q - q).argmin())
        return nearest if abs(self.q[nearest] - q) < 1e-9 else None

    @property
    def _listed(self) -> str:
        if len(self) > 5:
            return f"{self.q.min():g} to {self.q.max():g} ({len(self)})"
        return ", ".join(f"{q:g}" for q in self.q)

    @property
    def _columns(self) -> pd.Index:
        return pd.Index(self.q, name="q")

    @property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product(
            [self.q, self._first._parameters.names], names=["q", None]
        )

    def _table(self, values: Floats) -> Any:
        return self._first._parameters.label(values, self._columns)

    def _stacked(self, values: Floats, columns: Any) -> Any:
        index = self._index if self._first._parameters.schema.labelled else None
        return labelled(values, index, columns)
