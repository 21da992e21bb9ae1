import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid

from benchmarks.papers.clusters import waves
from qreg.clustering import cluster_curves

T = np.linspace(0, 1, 41)
BOWLS = T[:, None] ** 2 + [0, 0.1, 0.2]
CURVES = np.hstack([BOWLS, 3 - BOWLS])


def test_dissimilarity_follows_its_definition_on_an_uneven_grid():
    rng = np.random.default_rng(0)
    grid = np.sort(rng.uniform(-1, 1, 2000))
    cubics = [np.polynomial.Polynomial(each) for each in rng.normal(size=(6, 4))]
    pairs = list(itertools.combinations(cubics, 2))
    gaps = np.array([abs(f(grid) - g(grid)) for f, g in pairs])
    alike = np.array([f.deriv(2)(grid) * g.deriv(2)(grid) > 0 for f, g in pairs])
    agree = 1.0 * (alike & (gaps <= np.quantile(gaps, 0.4, axis=0)))
    found = cluster_curves(np.transpose([f(grid) for f in cubics]), grid, closeness=0.4)
    expected = 1 - trapezoid(agree, grid) / np.ptp(grid)
    assert_allclose(found.dissimilarity[np.triu_indices(6, 1)], expected, atol=3e-3)


def test_shape_parts_curves_that_lie_together():
    bend = 1e-3 * T[:, None] ** 2 * [1, -1, 1, -1]
    found = cluster_curves(bend + np.array([0, 1, 2, 3]), k=2, closeness=0.99)
    assert_array_equal(found.labels, [0, 1, 0, 1])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_straight_lines_share_a_shape_in_any_units(unit):
    found = cluster_curves(unit * (T[:, None] / 3 + [0, 0.1, 0.2, 5, 5.1, 5.2]))
    assert_array_equal(found.labels, [0, 0, 0, 1, 1, 1])
    assert found.dissimilarity[0, 1] == 0


def test_waveforms_are_recovered_with_their_number():
    found, truth = waves(np.random.default_rng(0))
    assert_array_equal(found.labels, truth)


@pytest.mark.parametrize(("width", "k"), [(0.2, 2), (5, 1)])
def test_bands_decide_whether_curves_differ(width, k):
    assert cluster_curves(CURVES, lower=CURVES - width, upper=CURVES + width).k == k


@pytest.mark.parametrize("seed", range(5))
def test_groups_are_counted_although_their_curves_differ_beyond_their_bands(seed):
    truth = np.repeat([0, 1, 2, 3], 8)
    curves = T[:, None] ** 2 + np.random.default_rng(seed).normal(2 * truth, 0.1)
    assert cluster_curves(curves, lower=curves - 0.01, upper=curves + 0.01).k == 4


def test_two_curves_with_bands_apart_are_two_clusters():
    pair = CURVES[:, [0, 3]]
    assert cluster_curves(pair, lower=pair - 0.1, upper=pair + 0.1).k == 2


def test_tied_curves_form_one_cluster_or_as_many_as_asked():
    same = np.tile(T[:, None], 4)
    assert [cluster_curves(same, k=k).k for k in (None, 1, 2, 3, 4)] == [1, 1, 2, 3, 4]


def test_means_and_measures():
    frame = pd.DataFrame(CURVES, 10 * T, list("abcdef"))
    found = cluster_curves(frame, k=2, lower=frame - 0.05, upper=frame + 0.05)
    assert found.labels.to_dict() == {"a": 0, "b": 0, "c": 0, "d": 1, "e": 1, "f": 1}
    assert_allclose(found.means.loc[5.0], [0.35, 2.65])
    assert found.area == pytest.approx(0.2 / 3)
    assert_allclose(found.summary_frame()["outside"], 2 / 3)
    assert "Cluster 1: 'd', 'e', 'f'." in str(found.summary())
    rho = np.corrcoef(T, T**4)[0, 1]
    pair = cluster_curves(np.column_stack([T, T**4]), k=1)
    assert pair.correlation_distance == pytest.approx(1 - rho**2)


def test_plots():
    found = cluster_curves(CURVES)
    axes = Figure().subplots(1, 4)
    found.plot(ax=axes[:2])
    assert_allclose(axes[1].lines[3].get_ydata(), found.means[:, 1])
    found.plot(kind="dendrogram", ax=axes[2])
    assert found.linkage[-2, 2] < axes[2].lines[0].get_ydata()[0] < found.linkage[-1, 2]
    found.plot(kind="dissimilarity", ax=axes[3])
    assert_array_equal(axes[3].get_xticks(), [0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": T}, "at least 2 curves"),
        ({"curves": CURVES * np.nan}, "missing"),
        ({"grid": T[::-1]}, "must rise"),
        ({"curves": CURVES.T, "grid": T}, "Each curve is a column"),
        ({"k": 7}, "more clusters"),
        ({"lower": CURVES}, "both"),
        ({"lower": CURVES + 1, "upper": CURVES}, "above"),
        ({"method": "wards"}, "'ward'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cluster_curves(**{"curves": CURVES} | options)
