import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
collect_ignore = ["browser"]  # scripts/test-browser runs these


@pytest.fixture(params=["qml", "q", "qml+"])
def method(request):
    return request.param
