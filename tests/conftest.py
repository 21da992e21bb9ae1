import pytest
import statsmodels.api as sm
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20)
settings.load_profile("seeded")


@pytest.fixture
def engel():
    return sm.datasets.engel.load_pandas().data
