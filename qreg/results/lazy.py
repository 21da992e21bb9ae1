"""Predictions for Dask data, which are Dask collections themselves."""

import copy
from dataclasses import replace
from functools import wraps
from typing import Any, cast

import numpy as np

from qreg.design.distributed.refusal import Remote, is_dask
from qreg.options import Function


def lazy_on_dask(method: Function) -> Function:
    """Have a method of new data run partition by partition, if those or the fit's are Dask's."""

    @wraps(method)
    def predicted(results: Any, exog: Any = None, *args: Any, **options: Any) -> Any:
        design = results.model._design
        if not (is_dask(exog) or (exog is None and isinstance(design.exog, Remote))):
            return method(results, exog, *args, **options)
        light = _without_data(results)

        def predict(rows: Any) -> Any:
            return method(light, rows, *args, **options)

        # One row of the design's own columns shows the shape of the answer, and any bad option.
        one = np.zeros((1, len(design.schema.names)))
        tail = np.shape(predict(one))[1:]
        if exog is None:
            return design.source.partitions.lazy_array(lambda rows: predict(rows.x), tail)
        if hasattr(exog, "map_partitions"):
            return exog.map_partitions(predict, meta=predict(exog._meta))
        exog = (exog[:, None] if exog.ndim == 1 else exog).rechunk({1: -1})
        shape = {"chunks": (exog.chunks[0], tail)} if tail else {"drop_axis": 1}
        return exog.map_blocks(predict, meta=np.empty((0, *tail)), **shape)

    return cast(Function, predicted)


def _without_data(results: Any) -> Any:
    """A copy that can predict, and is small enough to send with every task."""
    light, model = object.__new__(type(results)), copy.copy(results.model)
    rows: dict[str, Any] = dict.fromkeys(["endog", "exog", "weights", "freq_weights", "index"])
    model._design = replace(model._design, source=None, **rows)
    rows = dict.fromkeys(["x", "rows", "y", "importance", "counts"])
    light.model, light._problem = model, replace(results._problem, **rows)
    light._fit, light._parameters = results._fit, results._parameters
    return light
