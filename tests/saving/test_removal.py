import copy
import gc
import inspect
import pickle
import warnings
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest

import qreg.formula.api as qrf
from qreg import InferenceWarning
from tests.saving.examples import NAMES, NEW, RICH, N, example, sample


def bare(name):
    results = copy.copy(example(name))
    results.remove_data()
    return results


def longest(root):
    """The longest axis of any array that an object keeps alive."""
    reached, seen, length = [root], set(), 0
    for value in reached:
        if id(value) not in seen and not isinstance(value, type | ModuleType | FunctionType):
            seen.add(id(value))
            if isinstance(value, np.ndarray | pd.Index):
                length = max([length, *value.shape])
                reached.append(getattr(value, "base", None))
            else:
                reached += gc.get_referents(value)
    return length


@pytest.mark.parametrize("name", NAMES)
def test_no_rows_are_left_and_the_original_keeps_them(name):
    assert longest(bare(name)) < N / 2 < N <= longest(example(name))


@pytest.mark.parametrize("name", NAMES)
def test_everything_works_or_says_that_it_needs_the_rows(name):
    results = bare(name)
    refused = set()
    for attribute in set(dir(results)) - {"plot", "test_heteroscedasticity", "predict_interval"}:
        try:
            value = None if attribute.startswith("_") else getattr(results, attribute, None)
            if inspect.ismethod(value):
                arguments = inspect.signature(value).parameters.values()
                if all(each.default is not each.empty for each in arguments):
                    value()
        except ValueError as error:
            if not isinstance(error, AttributeError):  # a penalized fit has no tests
                assert "remove_data() dropped" in str(error), attribute
                refused.add(attribute)
    assert refused >= {"resid", "fittedvalues", "gof", "debias", "stability"} & set(dir(results))
    assert not refused & {"summary", "bse", "params", "aic", "llf", "test_equal_slopes"}


def test_a_shared_model_path_and_process_are_unharmed():
    model = qrf.quantreg("y ~ x + z", sample())
    path, process = model.fit_path(n_alphas=4), model.fit([0.3, 0.7])
    chosen, level = path.select("bic"), process[0.3]
    chosen.remove_data()
    process.remove_data()
    assert len(path[1].resid) == len(level.resid) == len(model.fit().resid) == N
    with pytest.raises(ValueError, match="remove_data"):
        chosen.path.cross_validate()


def test_the_refit_and_its_inference_remain():
    refit, expected = bare("regularized").refit(), example("regularized").refit()
    assert str(refit.summary()) == str(expected.summary())
    frames = (each.get_prediction(NEW).summary_frame() for each in (refit, expected))
    pd.testing.assert_frame_equal(*frames, check_exact=True)
    with pytest.raises(ValueError, match="remove_data"):
        bare("regularized").refit(split=0.5)


def test_debiased_classes_need_nothing_more_of_their_source():
    results = example("multinomial_regularized").debias("y")
    before = str(results.summary())
    results.remove_data()
    assert str(results.summary()) == before


def test_doubts_about_the_errors_wait_until_those_are_used():
    results = qrf.quantreg("k ~ g", sample()).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results.remove_data()
    with pytest.warns(InferenceWarning):
        results.summary()


def test_the_size_does_not_grow_with_the_rows(tmp_path):
    data = sample(20_000).rename(index=str)
    results = qrf.expectreg(RICH, data).fit(cov_type="cluster", cov_kwds={"groups": data.index})
    results.remove_data()
    results.save(tmp_path / "fit.qreg")
    assert (tmp_path / "fit.qreg").stat().st_size < 6000
    assert len(pickle.dumps(results)) < 8000
