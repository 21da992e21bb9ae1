import copy
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_array_equal

from qreg.design import from_arrays, from_formula

FORMULA = "y ~ bs(z, 4) + center(x) + g"


class FromLowest:
    lessons = 0

    def memorize_chunk(self, x):
        FromLowest.lessons += 1
        self.lowest = x.min()

    def memorize_finish(self):
        pass

    def transform(self, x):
        return x - self.lowest


def test_take_keeps_the_rows_together(data):
    design = from_formula(FORMULA, data, weights="z", freq_weights="k", namespace={})
    rows = [5, 2, 2]
    part = design.take(rows)
    assert part.schema is design.schema
    assert list(part.index) == [105, 102, 102]
    assert_array_equal(part.exog, design.exog[rows])
    found = np.c_[part.endog, part.weights, part.freq_weights, part.attach("x", "groups")[1]]
    assert_array_equal(found, data[["y", "z", "k", "x"]].iloc[rows])


def test_attach_aligns_values_of_either_length(data):
    data.loc[103, "y"] = np.nan
    design = from_formula(FORMULA, data, namespace={})
    kept = data.k.drop(103)
    for values in ("k", data.k, data.k.astype("Int64"), list(data.k), kept, kept.to_numpy()):
        same, aligned = design.attach(values, "groups")
        assert same is design
        assert aligned.dtype == np.int64
        assert_array_equal(aligned, kept)
    with pytest.raises(ValueError, match="'groups' has 3 rows, but the data has 60, of which 59"):
        design.attach([1, 2, 3], "groups")
    with pytest.raises(ValueError, match="index of 'groups' disagrees"):
        design.attach(data.k[::-1], "groups")


def test_missing_clusters_and_folds_join_the_mask_before_learning(data):
    data["firm"] = data.g.where(data.g != "b")
    data["fold"] = data.k.where(data.z < 1.9)
    design = from_formula(FORMULA, data, weights="z", namespace={})
    design, folds = design.attach("firm", "groups")[0].attach("fold", "cv")
    clean = data.dropna()
    expected = from_formula(FORMULA, clean, namespace={})
    assert design.schema.names == expected.schema.names
    assert design.n_dropped == len(data) - len(clean)
    assert_array_equal(design.exog, expected.exog)
    assert_array_equal(np.c_[folds, design.weights], clean[["fold", "z"]])


def test_missing_clusters_of_arrays_follow_the_option(data):
    groups = [None, *data.g[1:]]
    design, aligned = from_arrays(data.y, data.x, missing="drop").attach(groups, "groups")
    assert (design.n_dropped, list(aligned)) == (1, groups[1:])
    assert_array_equal(design.endog, data.y[1:])
    with pytest.raises(ValueError, match=r"missing in 'groups' \(1 row\)"):
        from_arrays(data.y, data.x).attach(groups, "groups")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_copies_predict_the_same_without_learning_again(data, clone):
    namespace = {"low": patsy.stateful_transform(FromLowest), "spline": patsy.bs, "pandas": pd}
    formula = "y ~ low(x) + spline(z, 5):C(g, Sum) + cr(x, 3) + pandas.cut(z, [1, 1.5, 2])"
    design = from_formula(formula, data, namespace=namespace)
    lessons = FromLowest.lessons
    twin = clone(design)
    assert_array_equal(twin.schema.transform(data[:9])[0], design.schema.transform(data[:9])[0])
    assert_array_equal(twin.attach("k", "groups")[1], data.k)
    assert FromLowest.lessons == lessons


def test_a_schema_holds_no_rows(data):
    def size(frame):
        namespace = {"outside": frame.x.to_numpy(), "unused": frame}
        design = from_formula(FORMULA + " + outside + cr(z, 3)", frame, namespace=namespace)
        return len(pickle.dumps(design.schema))

    assert size(pd.concat([data] * 50)) == size(data)
