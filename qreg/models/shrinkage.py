"""Matching a penalty's groups, weights and names to a model's parameters."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats
from qreg.exceptions import listing, suggestion
from qreg.options import as_floats
from qreg.penalties import Grouped, Penalty, describe
from qreg.results.parameters import Parameters
from qreg.results.regularized import Shrinkage
from qreg.solvers.problem import Grouping

Units = dict[Hashable, list[int]]


def resolve(penalty: Penalty, parameters: Parameters, intercept: Bools) -> Shrinkage:
    """Return the penalty by position. ``intercept`` marks the parameters of the constant."""
    free = intercept.copy()
    free[parameters.locate(penalty.unpenalized)] = True
    if isinstance(penalty, Grouped):
        units = _without(_groups(penalty.groups, parameters, intercept), intercept)
        group = np.full(len(free), -1)
        for k, positions in enumerate(units.values()):
            group[positions] = k
        weights = _group_weights(penalty.weights, units, bool(intercept.any()))
    else:
        units, group = _without(parameters.terms, intercept), np.arange(len(free))
        weights = _column_weights(penalty.weights, parameters, intercept)
    form = penalty._form()
    if form.mix == 0:
        free |= np.append(weights, 0)[group] == 0
    group[free] = -1
    initial = getattr(penalty, "initial", None)
    if initial is not None:
        initial = parameter_vector(initial, "initial", parameters, intercept)
    return Shrinkage(describe(penalty), Grouping(form, group, weights, initial), units)


def parameter_vector(values: Any, name: str, parameters: Parameters, optional: Bools) -> Floats:
    """Return one finite number for each parameter. Those marked ``optional`` default to 0."""
    out = as_floats(per_parameter(values, name, parameters, optional, 0.0), name)
    if not np.isfinite(out).all():
        raise ValueError(f"{name} must be finite.")
    return out


def _is_named(values: Any) -> bool:
    return isinstance(values, pd.Series) and values.index.inferred_type == "string"


def per_parameter(
    values: Any, name: str, parameters: Parameters, optional: Bools, fill: Any
) -> np.ndarray:
    """Align a vector with the parameters, by name if it is a Series with names."""
    if _is_named(values):
        names = pd.Index(parameters.names)
        if len(absent := names[~optional].difference(values.index)):
            raise ValueError(f"{name} has no entry for {listing(absent)}.")
        values = values.reindex(names if names.isin(values.index).all() else names[~optional])
    array = np.array(values, dtype=object, ndmin=1)
    if array.shape == optional.shape:
        return array
    if array.shape != (np.count_nonzero(~optional),):
        raise ValueError(
            f"{name} needs one entry for each of the {len(optional)} columns, but has "
            f"{' × '.join(map(str, array.shape))}."
        )
    out = np.full(len(optional), fill, dtype=object)
    out[~optional] = array
    return out


def _groups(groups: Any, parameters: Parameters, intercept: Bools) -> Mapping[Any, list[int]]:
    if groups is None:
        return parameters.terms
    if isinstance(groups, Mapping):
        return _named_groups(groups, parameters)
    if isinstance(groups, list | tuple) and any(isinstance(each, list) for each in groups):
        raise ValueError(
            "groups must have one label for each column. To list each group's members, use a "
            "mapping such as {'size': ['height', 'weight']}."
        )
    labels = per_parameter(groups, "groups", parameters, intercept, None)
    if pd.isna(labels[~intercept]).any():
        raise ValueError("groups has missing labels. List unpenalized columns in unpenalized.")
    units: Units = {}
    for j in np.flatnonzero(~intercept).tolist():
        units.setdefault(labels[j], []).append(j)
    return units


def _named_groups(groups: Mapping[Hashable, Any], parameters: Parameters) -> Units:
    """The groups of a mapping, followed by what is left of each term."""
    units: Units = {name: parameters.locate(members) for name, members in groups.items()}
    owner: dict[int, Hashable] = {}
    for name, positions in units.items():
        for j in positions:
            if owner.setdefault(j, name) != name:
                raise ValueError(
                    f"{parameters.names[j]!r} is in the groups {owner[j]!r} and {name!r}, but "
                    "groups cannot overlap."
                )
    for term, positions in parameters.terms.items():
        if rest := [j for j in positions if j not in owner]:
            if term in units:
                raise ValueError(f"The group {term!r} has the name of a term that is not in it.")
            units[term] = rest
    return units


def _without(units: Mapping[Any, list[int]], intercept: Bools) -> Units:
    constant = set(np.flatnonzero(intercept).tolist())
    trimmed = ((name, [j for j in at if j not in constant]) for name, at in units.items())
    return {name: at for name, at in trimmed if at}


def _column_weights(weights: Any, parameters: Parameters, intercept: Bools) -> Floats:
    out = np.ones(len(intercept))
    if isinstance(weights, Mapping) or _is_named(weights):
        for name, weight in weights.items():
            out[parameters.locate(name)] = as_floats(weight, "The penalty's weights")
    elif weights is not None:
        out = per_parameter(weights, "The penalty's weights", parameters, intercept, 0.0)
    return _checked(np.where(intercept, 0.0, out))


def _group_weights(weights: Any, units: Units, constant: bool) -> Floats:
    out = np.full(len(units), np.nan)
    if isinstance(weights, Mapping) or _is_named(weights):
        position = {name: k for k, name in enumerate(units)}
        for name, weight in weights.items():
            if name not in position:
                raise ValueError(f"There is no group {name!r}. {suggestion(name, units)}")
            out[position[name]] = _checked(weight).item()
    elif weights is not None:
        out = _checked(weights)
        if out.shape != (len(units),):
            raise ValueError(
                f"The penalty's weights need one entry for each of the {len(units)} groups"
                f"{', not counting the constant' * constant}, but have {out.size}."
            )
    return out


def _checked(weights: Any) -> Floats:
    weights = as_floats(weights, "The penalty's weights")
    if not (weights >= 0).all():
        raise ValueError("The penalty's weights must be zero or positive.")
    return weights
