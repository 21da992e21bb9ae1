import pytest

from qreg.design.distributed.blocks import _Graph

dask = pytest.importorskip("dask")


@pytest.fixture(autouse=True)
def _one_thread():
    """Most tests need no scheduler, and those that do set their own."""
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def passes(monkeypatch):
    """What each pass over the data has sent back."""
    found, compute = [], _Graph.compute

    def recorded(graph, key):
        found.append(compute(graph, key))
        return found[-1]

    monkeypatch.setattr(_Graph, "compute", recorded)
    return found
