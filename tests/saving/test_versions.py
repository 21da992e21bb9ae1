"""What a release saved opens in every later one."""

import json
from zipfile import ZipFile

import numpy as np
import pytest

from qreg.results.lasting import Lasting
from qreg.saving import load, registry, versions
from tests.saving.examples import FILES, FUNCTIONS, NAMES, example, figures, layout

CURRENT = FILES / f"v{versions.VERSION}"


@pytest.mark.parametrize(
    "path", sorted(FILES.glob("*/*.qreg")), ids=lambda p: p.parent.name + p.stem
)
def test_kept_files_give_the_figures_that_were_saved(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name.split(".")[0]]
    results = load(path, functions=FUNCTIONS)
    found = figures(results)
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6, atol=1e-12, err_msg=key)
    assert "No. Observations:" in str(results.summary())


def test_saved_fields_have_not_drifted():
    assert layout() == json.loads((CURRENT / "layout.json").read_text()), (
        "What is saved has changed. Raise the version and add a migration: see docs/saving.md."
    )


def test_every_version_has_its_files_and_a_way_forward():
    every = range(1, versions.VERSION + 1)
    assert {path.parent.name for path in FILES.glob("*/*.qreg")} == {f"v{k}" for k in every}
    assert set(versions.MIGRATIONS) == set(every[:-1])


def test_kept_files_hold_every_tag():
    found = set()
    for path in CURRENT.glob("*.qreg"):
        with ZipFile(path) as archive:
            found |= {each["tag"] for each in json.loads(archive.read("qreg.json"))["objects"]}
    assert found == set(registry.CLASSES)


def test_every_kind_of_results_is_registered():
    kinds = [Lasting]
    for kind in kinds:
        kinds += kind.__subclasses__()
    final = {kind for kind in kinds if not kind.__subclasses__() and "tests" not in kind.__module__}
    assert final <= set(registry.TAGS)


@pytest.mark.parametrize("name", NAMES)
def test_no_attribute_is_left_out(name):
    example(name).summary()
    reached = [example(name)]
    for value in reached:
        if type(value) in registry.TAGS:
            assert not registry.unlisted(value), f"List these of {type(value)} in the registry."
            reached += registry.state_of(value).values()
        elif isinstance(value, list | tuple | dict):
            reached += value.values() if isinstance(value, dict) else value


def test_migrations_run_in_order(monkeypatch):
    def scale_nobs(change):
        def migrate(objects):
            objects[-1]["fields"]["nobs"] = change(objects[-1]["fields"]["nobs"])
            return objects

        return migrate

    now = versions.VERSION
    monkeypatch.setattr(versions, "VERSION", now + 2)
    monkeypatch.setitem(versions.MIGRATIONS, now, scale_nobs(lambda n: n + 1))
    monkeypatch.setitem(versions.MIGRATIONS, now + 1, scale_nobs(lambda n: n * 2))
    assert load(CURRENT / "quantile.qreg").nobs == 168
