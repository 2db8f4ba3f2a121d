import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(params=["qml", "q", "qml+"])
def method(request):
    return request.param


class Checkout:
    """A copy of the project, with its own source, run by this interpreter."""

    def __init__(self, root):
        self.root = root
        for folder in (
            "config",
            "workflow",
            "src",
            "examples",
            "figures",
            "paper_tables",
            "reference",
        ):
            shutil.copytree(ROOT / folder, root / folder)
        shutil.copy(ROOT / "Snakefile", root)

    def start(self, *arguments, command=("etsso", "reproduce"), stderr=subprocess.STDOUT):
        return subprocess.Popen(
            [sys.executable, "-m", *command, *arguments],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root / "src")},
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            start_new_session=True,
        )

    def reproduce(self, *arguments, code=0, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert process.returncode == code, output
        return output


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "my checkout")
