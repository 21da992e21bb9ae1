"""From ``cov_type`` and its options to an estimator of covariance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Ints, Seed
from qreg.design import Design
from qreg.design.memory import check_fits
from qreg.design.sparse import is_sparse_matrix
from qreg.inference.bootstrap import Bootstrap
from qreg.inference.estimators import HAC, IID, NID, Cluster, Sandwich, check_clusters
from qreg.options import check_choice, check_count, generator, refuse_unknown

_PLAIN = {"sandwich": Sandwich(), "nid": NID(), "iid": IID()}
_OPTIONS = {
    **dict.fromkeys(_PLAIN, ()),
    "cluster": ("groups",),
    "HAC": ("maxlags",),
    "bootstrap": ("reps", "groups", "rng", "n_jobs"),
}


def choose_estimator(
    design: Design,
    cov_type: str | Sandwich,
    options: Mapping[str, Any] | None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> tuple[Design, Sandwich]:
    """Return the design, less any rows without a cluster, and the estimator for its rows."""
    if isinstance(cov_type, Sandwich):
        return design, cov_type
    check_choice(cov_type, "cov_type", _OPTIONS)
    if not isinstance(options := {} if options is None else options, Mapping):
        raise TypeError(f"cov_kwds must be a dict of options, not {options!r}.")
    refuse_unknown(f"cov_type={cov_type!r}", options, _OPTIONS[cov_type])
    if cov_type in _PLAIN:
        return design, _PLAIN[cov_type]
    if cov_type == "HAC":
        return design, HAC(_lags(design, options.get("maxlags")))
    design, groups = _clusters(design, options.get("groups"))
    if cov_type == "cluster":
        if not groups:
            raise ValueError('cov_type="cluster" needs groups, as in cov_kwds={"groups": "firm"}.')
        return design, Cluster(groups)
    if len(groups) > 1:
        raise ValueError(
            'The bootstrap takes one kind of cluster. For two, use cov_type="cluster".'
        )
    if is_sparse_matrix(design.exog):
        p = design.exog.shape[1]
        check_fits(p, p, 'The bootstrap needs that square. Use "cluster".', overhead=3 * p * p)
    reps = check_count(options.get("reps", 200), "reps", 2)
    seed = int(generator(options.get("rng", rng)).integers(2**63))
    return design, Bootstrap(
        reps, groups[0] if groups else None, seed, options.get("n_jobs", n_jobs)
    )


def _lags(design: Design, maxlags: Any) -> int:
    """The lags asked for, or by default those of Newey and West's rule."""
    counts = design.freq_weights
    if counts is not None and (counts % 1).any():
        raise ValueError('cov_type="HAC" needs whole freq_weights, which count periods.')
    n = len(design.endog) if counts is None else counts.sum()
    if maxlags is None:
        return int(4 * (n / 100) ** (2 / 9))
    if check_count(maxlags, "maxlags", 0) >= n:
        raise ValueError(f"maxlags must be less than the {n:,.0f} rows, not {maxlags}.")
    return int(maxlags)


def _clusters(design: Design, groups: Any) -> tuple[Design, tuple[Ints, ...]]:
    """Number the clusters of each kind from 0, on the rows that have them all."""
    if groups is None:
        return design, ()
    source = design.source
    columns = (source.table.aligned(each, "groups", source.rows) for each in cluster_kinds(groups))
    labels = np.array([pd.factorize(pd.Series(each))[0] for each in columns])
    rows = np.where((labels < 0).any(axis=0), np.nan, np.arange(labels.shape[1]))
    design, rows = design.attach(rows, "groups")
    codes = tuple(pd.factorize(each)[0] for each in labels[:, rows.astype(np.intp)])
    check_clusters(min(each.max() + 1 for each in codes))
    return design, codes


def cluster_kinds(groups: Any) -> list[Any]:
    """Return one column or name for each kind of cluster."""
    if isinstance(groups, pd.DataFrame):
        kinds = [column for _, column in groups.items()]
    elif isinstance(groups, list | tuple) and len(groups) <= 3:  # too short to be a column
        kinds = list(groups)
    else:
        kinds = list(np.asarray(groups).T) if np.ndim(groups) == 2 else [groups]
    if len(kinds) not in (1, 2):
        raise ValueError(f"groups may have one or two columns, not {len(kinds)}.")
    return kinds
