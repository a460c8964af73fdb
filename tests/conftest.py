import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.helpers import patients

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def frame():
    return patients()
