"""The classes that a file may hold: the lasting tag of each, and what is kept of it.

Classes may be renamed and moved freely. A change to a tag, or to the names or the meaning of
what is kept, needs a migration in `qreg.saving.versions`.
"""

import dataclasses
from functools import cache, cached_property
from typing import Any, NamedTuple

from qreg.basis.basis import Basis
from qreg.basis.piecewise import Piecewise
from qreg.design import coding, design, expression, factor, matrix, schema, table, transforms
from qreg.design.distributed.design import PartitionedDesign
from qreg.inference import bootstrap, covariance, estimators, likelihood, stata
from qreg.losses import quantile as check
from qreg.losses.composite import CompositeLoss, SmoothedCompositeLoss
from qreg.losses.coupled import CoupledLoss
from qreg.losses.expectile import ExpectileLoss
from qreg.losses.glm import DevianceLoss
from qreg.losses.integrated import IntegratedLoss
from qreg.losses.multinomial import MultinomialLoss
from qreg.losses.nonlinear import NonlinearLoss
from qreg.models.composite import CompositeQuantReg
from qreg.models.coupled import CoupledExpectileReg
from qreg.models.data import ModelData
from qreg.models.distributed import NAMESAKES
from qreg.models.expectile import ExpectileReg
from qreg.models.glm import GLM
from qreg.models.multinomial import MNLogit
from qreg.models.nonlinear import NonlinearQRCM
from qreg.models.qrcm import QRCM
from qreg.models.quantile import QuantReg
from qreg.penalties import Form
from qreg.results import composite, coupled, glm, multinomial, nonlinear, regularized
from qreg.results.base import Results
from qreg.results.debiased import DebiasedResults
from qreg.results.fitted import FittedResults
from qreg.results.islasso import ISLassoResults
from qreg.results.level import LevelResults
from qreg.results.parameters import Parameters, Subset
from qreg.results.path import PathResults
from qreg.results.process.base import Process
from qreg.results.process.fitted import ProcessResults
from qreg.results.process.regularized import RegularizedProcessResults
from qreg.results.qrcm.coefficients import CoefficientResults
from qreg.results.qrcm.distribution import DistributionResults
from qreg.results.qrcm.entries import Entries
from qreg.results.qrcm.fitted import QRCMResults
from qreg.results.qrcm.regularized import RegularizedQRCMResults
from qreg.results.quantile import QuantileResults
from qreg.saving import standins
from qreg.selection.search import Grid, Search
from qreg.selection.validation import Validation
from qreg.solvers import problem
from qreg.solvers.distributed.problem import PartitionedProblem
from qreg.solvers.nonlinear import NonlinearProblem

CLASSES: dict[str, type] = {
    "results.quantile": QuantileResults,
    "results.expectile": LevelResults,
    "results.regularized": regularized.RegularizedResults,
    "results.path": PathResults,
    "results.process": ProcessResults,
    "results.process_regularized": RegularizedProcessResults,
    "results.debiased": DebiasedResults,
    "results.coupled": coupled.CoupledFitted,
    "results.coupled_regularized": coupled.CoupledRegularized,
    "results.composite": composite.CompositeFitted,
    "results.composite_regularized": composite.CompositeRegularized,
    "results.qrcm": QRCMResults,
    "results.qrcm_regularized": RegularizedQRCMResults,
    "results.qrcm_at": CoefficientResults,
    "results.nonlinear": nonlinear.NonlinearQRCMResults,
    "results.glm": glm.GLMFitted,
    "results.glm_regularized": glm.GLMRegularized,
    "results.islasso": ISLassoResults,
    "results.multinomial": multinomial.MultinomialFitted,
    "results.multinomial_regularized": multinomial.MultinomialRegularized,
    "model.quantile": QuantReg,
    "model.expectile": ExpectileReg,
    "model.coupled": CoupledExpectileReg,
    "model.composite": CompositeQuantReg,
    "model.qrcm": QRCM,
    "model.nonlinear": NonlinearQRCM,
    "model.glm": GLM,
    "model.multinomial": MNLogit,
    "parameters.columns": Parameters,
    "parameters.subset": Subset,
    "parameters.coupled": coupled.Parts,
    "parameters.coupled_unit": coupled.Unit,
    "parameters.composite": composite.Intercepts,
    "parameters.qrcm": Entries,
    "parameters.nonlinear": nonlinear.Named,
    "parameters.multinomial": multinomial.ByClass,
    "design.design": design.Design,
    "design.source": design.Source,
    "design.table": table.Table,
    "design.schema": schema.Schema,
    "design.matrix": matrix.MatrixCoding,
    "formula.coding": coding.FormulaCoding,
    "formula.block": coding.Block,
    "formula.factor": factor.Factor,
    "formula.expression": expression.Expression,
    "formula.module": expression.Module,
    "formula.stateful": expression.Stateful,
    "formula.affine": transforms.Affine,
    "formula.spline": transforms.Spline,
    "formula.memorized": transforms.Memorized,
    "basis.basis": Basis,
    "basis.piecewise": Piecewise,
    "loss.check": check.CheckLoss,
    "loss.huber": check.HuberCheckLoss,
    "loss.moreau": check.MoreauCheckLoss,
    "loss.expectile": ExpectileLoss,
    "loss.coupled": CoupledLoss,
    "loss.composite": CompositeLoss,
    "loss.composite_smoothed": SmoothedCompositeLoss,
    "loss.integrated": IntegratedLoss,
    "loss.nonlinear": NonlinearLoss,
    "loss.deviance": DevianceLoss,
    "loss.multinomial": MultinomialLoss,
    "fit.problem": problem.Problem,
    "fit.problem_nonlinear": NonlinearProblem,
    "fit.layout": problem.Layout,
    "fit.settings": problem.Settings,
    "fit.solution": problem.Fit,
    "penalty.form": Form,
    "penalty.grouping": problem.Grouping,
    "penalty.shrinkage": regularized.Shrinkage,
    "tuning.options": regularized.Tuning,
    "tuning.grid": Grid,
    "tuning.search": Search,
    "tuning.validation": Validation,
    "covariance.root": covariance.Covariance,
    "covariance.sandwich": estimators.Sandwich,
    "covariance.iid": estimators.IID,
    "covariance.nid": estimators.NID,
    "covariance.cluster": estimators.Cluster,
    "covariance.hac": estimators.HAC,
    "covariance.bootstrap": bootstrap.Bootstrap,
    "covariance.statsmodels_iid": stata.OneDensity,
    "covariance.statsmodels_robust": stata.Greene,
    "covariance.nonrobust": likelihood.Nonrobust,
    "removed.rows": standins.Removed,
    "removed.answer": standins.Answer,
    "removed.estimator": standins.SpentEstimator,
    "removed.search": standins.SpentSearch,
}
TAGS = {kind: tag for tag, kind in CLASSES.items()}

# What belongs to a fit on Dask is saved without its rows, as the class that it extends.
_ON_DASK: list[type] = [PartitionedDesign, PartitionedProblem, *NAMESAKES.values()]
_ON_DASK += [kind for each in NAMESAKES.values() for kind in (each._Fitted, each._Regularized)]
TAGS |= {kind: next(TAGS[base] for base in kind.__mro__ if base in TAGS) for kind in _ON_DASK}

# Each class adds these to what its bases have. Dataclasses and named tuples list their own fields.
_FIELDS: dict[type, str] = {
    Results: "model _problem _settings _fit _parameters _estimator "
    "loss objective optimality n_iter converged nobs",
    FittedResults: "_origin",
    regularized.RegularizedResults: "_shrinkage _rule _tuning alpha df path",
    ISLassoResults: "_smoothed _rule alpha df",
    PathResults: "model _search _shrinkage _choice alphas df loss objective optimality converged",
    Process: "model q _fits _first _values nobs loss objective optimality converged",
    DebiasedResults: "model nobs _facts _source_df _parts params bse",
    CoefficientResults: "q _source _parameters _values _covariance params bse",
    ModelData: "_design",
    CoupledExpectileReg: "_chosen",
    CompositeQuantReg: "_levels _has_slopes",
    QRCM: "_entries",
    NonlinearQRCM: "_loss _parameters",
    GLM: "_deviance _offsets _columns",
    MNLogit: "_first",
    Parameters: "schema",
    Subset: "whole place",
    coupled.Parts: "layout",
    composite.Intercepts: "levels slopes",
    Entries: "basis free breadth row function",
    nonlinear.Named: "_names",
    multinomial.ByClass: "classes",
}
_FIGURES: dict[type, str] = {
    Results: "_quiet_covariance _criteria prsquared _notes",
    FittedResults: "_has_implicit_constant",
    regularized.RegularizedResults: "_shown_refit",
    DistributionResults: "crossing",
    nonlinear.NonlinearQRCMResults: "_steps",
    glm.GLMResults: "scale",
    PathResults: "_criteria",
    Process: "_joint _tolerance _fitted_crossing",
    problem.Problem: "nobs",
}
_ROWS: dict[type, str] = {
    design.Design: "endog exog weights freq_weights index source",
    problem.Problem: "x rows y importance counts",
    DevianceLoss: "offset",
    GLM: "_offsets",
    regularized.Tuning: "folds",
}


class Kept(NamedTuple):
    """The names of what is kept of a class's instances."""

    fields: tuple[str, ...]
    figures: tuple[str, ...]  # computed from the rows on first use, and saved once known
    rows: tuple[str, ...]  # the fields that have an entry for each row


@cache
def kept(kind: type) -> Kept:
    """Return what is kept of a class."""
    fields, figures, rows = (
        tuple(name for base in kind.__mro__ for name in names.get(base, "").split())
        for names in (_FIELDS, _FIGURES, _ROWS)
    )
    if dataclasses.is_dataclass(kind):
        fields = tuple(each.name for each in dataclasses.fields(kind))
    return Kept(getattr(kind, "_fields", fields), figures, rows)


def state_of(value: Any) -> dict[str, Any]:
    """Return an object's fields, and those of its figures that are known."""
    kind: type = type(value)
    fields, figures, _ = kept(kind)
    known = [name for name in figures if name in getattr(value, "__dict__", ())]
    return {name: getattr(value, name) for name in (*fields, *known)}


def unlisted(value: Any) -> list[str]:
    """Return the attributes that are neither kept nor computed again on demand."""
    kind, listed = type(value), state_of(value)
    names = (name for name in getattr(value, "__dict__", ()) if name not in listed)
    return [name for name in names if not isinstance(getattr(kind, name, None), cached_property)]


def build(kind: type, state: dict[str, Any]) -> Any:
    """Make an object from its state, without computing anything from the data."""
    kind = CLASSES[TAGS[kind]] if kind in _ON_DASK else kind
    fields, figures, _ = kept(kind)
    if odd := (state.keys() - figures) ^ set(fields):
        raise ValueError(f"{kind.__name__} has the wrong fields: {sorted(odd)}")
    is_record = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    value: Any = kind(**{k: state[k] for k in fields}) if is_record else object.__new__(kind)
    getattr(value, "__dict__", {}).update(state)
    return value
