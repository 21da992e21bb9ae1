import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.papers.clusters import effects
from qreg import QRCM


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, p = pd.DataFrame(rng.uniform(0, 2, (400, 4)), columns=list("abcd")), rng.random(400)
    return x.assign(y=p + (x.a + x.b) * (3 + p**2) - (x.c + x.d) * (1 - p) ** 2, z=x.a + p)


def model(formula, data):
    return QRCM.from_formula(formula, data, basis="slp(p, 2)")


def test_effects_on_thirty_responses_are_recovered_with_their_number():
    found, truth = effects(np.random.default_rng(0), noise=0)
    assert_array_equal(found.labels, truth)
    assert found.labels.index[1] == "y[1]: x1"


def test_one_fit_gives_its_own_coefficients_and_bands(data):
    fit = model("y ~ a + b + c + d", data).fit()
    found, at = fit.cluster_effects(k=4, alpha=0.1), fit.at(0.05)
    assert_allclose(found.means.loc[0.05], at.params[1:])
    assert_allclose(found._sample.bands[:, 0].T, at.conf_int(0.1)[1:])
    assert fit.cluster_effects().labels.to_dict() == {"a": 0, "b": 0, "c": 1, "d": 1}


def test_a_penalized_fit_joins_in_without_bands(data):
    other = model("z ~ a + b + c", data).fit_regularized(alpha=0.01)
    found = model("y ~ a + c", data).fit().cluster_effects(["a", "c"], others=other)
    assert list(found.labels.index) == ["y: a", "y: c", "z: a", "z: c"]
    assert "outside" not in found.summary_frame()


def test_mistakes_are_named(data):
    fit = model("y ~ a", data).fit()
    with pytest.raises(ValueError, match="at least 2 effects"):
        fit.cluster_effects()
    with pytest.raises(TypeError, match="QRCM results"):
        fit.cluster_effects(others=[fit.model])
