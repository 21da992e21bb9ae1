import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.datasets import engel

from qreg import QRCM, QuantReg

DATA = engel.load_pandas().data


@pytest.fixture(scope="module")
def fit():
    return QRCM.from_formula("foodexp ~ income", DATA).fit()


def test_coefficients_with_their_band_and_quantile_regressions(fit):
    ax = Figure().subplots()
    assert fit.plot("income", q=[0.25], ax=ax) is ax.figure
    p, beta = ax.lines[0].get_xydata()[0]
    assert beta == pytest.approx(fit.at(p).params["income"])
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(band[band[:, 0] == p, 1]), fit.at(p).conf_int().loc["income"])
    ordinary = QuantReg.from_formula("foodexp ~ income", DATA).fit(0.25).params["income"]
    assert_allclose(ax.lines[1].get_xydata(), [[0.25, ordinary]])
    with pytest.raises(ValueError, match="needs 2 axes"):
        fit.plot(ax=ax)


def test_qq(fit):
    ax = fit.plot(kind="qq", ax=Figure().subplots()).axes[0]
    assert_allclose(ax.lines[1].get_data(), [(np.arange(235) + 0.5) / 235, np.sort(fit.cdf())])


@pytest.mark.parametrize("model", [QRCM, QuantReg])
def test_a_path_of_any_model(model):
    path = model.from_formula("foodexp ~ income", DATA).fit_path(n_alphas=8)
    path.cross_validate(2)
    estimates, criteria, validation = path.plot(ax=Figure().subplots(3)).axes
    drawn = [line.get_ydata() for line in estimates.lines]
    slopes = path.params.filter(like="income")
    assert_allclose(drawn[: slopes.shape[1]], slopes.T)
    assert criteria.lines[3].get_xdata()[0] == path.select("bic").alpha
    assert_allclose(validation.lines[0].get_ydata(), path.criteria["cv"])


def test_without_matplotlib(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        fit.plot(kind="qq")
