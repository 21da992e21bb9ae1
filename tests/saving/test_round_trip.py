import copy
import datetime as dt
import enum
import pickle
import subprocess
import sys
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import pytest

import qreg
import qreg.formula.api as qrf
from qreg.saving import load
from tests.saving.examples import FUNCTIONS, NAMES, NEW, N, example, figures, sample


@pytest.fixture
def reopened(tmp_path):
    def through_file(results):
        results.save(tmp_path / "fit.qreg")
        return load(tmp_path / "fit.qreg", functions=FUNCTIONS)

    return through_file


@pytest.mark.parametrize("name", NAMES)
def test_every_kind_of_copy_is_exact(name, reopened):
    results = example(name)
    bare = copy.copy(results)
    bare.remove_data()
    bare = reopened(pickle.loads(pickle.dumps(bare)))
    whole = copy.deepcopy(reopened(pickle.loads(pickle.dumps(results))))
    expected, text = figures(results), str(results.summary())
    for other in (whole, bare):
        assert type(other) is type(results)
        assert str(other.summary()) == text
        for key, found in figures(other).items():
            rounded = other is bare and name == "islasso" and key in ("bse", "frame", "cov_params")
            np.testing.assert_allclose(found, expected[key], rtol=1e-10 * rounded, err_msg=key)


def test_a_fresh_process_predicts_bit_for_bit(tmp_path):
    results, new = example("quantile"), sample()[::2]
    results.save(tmp_path / "fit.qreg")
    joblib.dump(results, tmp_path / "fit.joblib")
    script = (
        "import sys, joblib; from qreg.saving import load\n"
        "for results in load(sys.argv[1] + '.qreg'), joblib.load(sys.argv[1] + '.joblib'):\n"
        f"    print(results.predict({new.to_dict('list')}).values.tobytes().hex())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "fit"], text=True)
    assert printed.split() == [results.predict(new).to_numpy().tobytes().hex()] * 2


def test_loaded_results_can_still_use_their_rows(reopened):
    results = example("regularized")
    other = reopened(results)
    assert other.model is other.path.model
    pd.testing.assert_series_equal(other.resid, results.resid, check_exact=True)
    pd.testing.assert_series_equal(other.refit(0.5).params, results.refit(0.5).params)
    pd.testing.assert_frame_equal(
        other.model.fit([0.4, 0.5]).bse, results.model.fit([0.4, 0.5]).bse
    )


def test_other_columns_of_the_data_stay_out_of_the_file(reopened):
    other = reopened(example("quantile"))
    with pytest.raises(ValueError, match="no column 'firm'"):
        other.get_robustcov_results("cluster", groups="firm")
    pd.testing.assert_series_equal(
        other.get_robustcov_results("cluster", groups=sample().firm).bse,
        example("quantile").get_robustcov_results("cluster", groups="firm").bse,
    )


LABELS = {
    "text": pd.Index(["é", "b", "c"]),
    "integers": pd.Index([2**62, 1, 3]),
    "nullable": pd.Index([1, 2, 3], dtype="Int64"),
    "mixed": pd.Index([1, "b", 2.5]),
    "times": pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
    "spans": pd.to_timedelta([1, 2, 3], "D"),
    "periods": pd.period_range("2020-01", periods=3, freq="M"),
    "dates": pd.Index([dt.date(2020, 1, day) for day in (1, 2, 3)]),
    "decimals": pd.Index([Decimal("0.1"), Decimal("0.2"), Decimal("7")]),
    "intervals": pd.interval_range(0.0, 1.5, 3),
    "categories": pd.CategoricalIndex(list("zxy"), list("zyx"), ordered=True),
    "pairs": pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_and_levels_keep_their_types(kind, reopened):
    labels = LABELS[kind][np.arange(N) % 3]
    data = sample().assign(g=labels.to_flat_index()).set_axis(labels)
    results = qrf.expectreg("y ~ x + C(g)", data).fit()
    other = reopened(results)
    pd.testing.assert_series_equal(other.resid, results.resid, check_exact=True)
    pd.testing.assert_series_equal(other.predict(data), results.predict(data), check_exact=True)


def test_what_cannot_be_saved_is_named(tmp_path):
    class Mine(qreg.QuantReg):
        pass

    Colour = enum.Enum("Colour", "a b c")
    data = sample().assign(colour=lambda frame: frame.g.map(Colour.__getitem__))
    for model, name in (
        (Mine.from_formula("y ~ x", data), "Mine"),
        (qrf.quantreg("y ~ C(colour)", data), "Colour"),
    ):
        with pytest.raises(TypeError, match=f"hold a {name}, which save cannot write"):
            model.fit().save(tmp_path / "fit.qreg")
    assert not list(tmp_path.iterdir())


def test_predictions_do_not_follow_later_changes_to_the_data(reopened):
    data = sample()
    results = qrf.quantreg("y ~ center(x)", data).fit()
    before = results.predict(NEW)
    data["x"] += 100
    for other in (reopened(results), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_series_equal(other.predict(NEW), before, check_exact=True)
