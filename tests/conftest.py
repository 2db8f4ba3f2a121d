import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
collect_ignore = ["browser"]  # scripts/test-browser runs these


def pytest_collection_finish():
    gc.freeze()  # or every full collection of garbage would walk all the tests and modules


@pytest.fixture(params=["qml", "q", "qml+"])
def method(request):
    return request.param
