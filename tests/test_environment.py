"""scripts/environment, on a checkout whose packages are tiny wheels in a folder."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from conftest import ROOT

PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import os, shutil

def build_editable(folder, config_settings=None, metadata_directory=None):
    return os.path.basename(shutil.copy("wheels/project-1-py3-none-any.whl", folder))
"""


class Checkout:
    def __init__(self, root):
        self.root = root
        for folder in ("scripts", "requirements", "wheels"):
            (root / folder).mkdir(parents=True)
        for script in ("environment", "install.py"):
            shutil.copy(ROOT / "scripts" / script, root / "scripts")
        (root / "pyproject.toml").write_text(PYPROJECT)
        (root / "backend.py").write_text(BACKEND)
        (root / "requirements/workflow.txt").write_text("first==1\n")
        (root / "requirements/lab.txt").write_text("first==1\nsecond==1\n")
        self.publish("project")
        self.publish("first")

    def publish(self, name):
        with zipfile.ZipFile(self.root / f"wheels/{name}-1-py3-none-any.whl", "w") as wheel:
            info = f"{name}-1.dist-info"
            files = {
                f"{name}.py": "WHOLE = True\n",
                f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n",
                f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n",
                f"{info}/RECORD": f"{name}.py,,\n",
            }
            for file, text in files.items():
                wheel.writestr(file, text)

    def environment(self, name, python=sys.executable):
        settings = {
            "PYTHON": python,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": (self.root / "wheels").as_uri(),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        command = [self.root / "scripts/environment", name]
        return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)

    def has(self, module):
        command = [self.root / ".venv/bin/python", "-c", f"from {module} import WHOLE"]
        return subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path.resolve() / "my checkout")


@pytest.mark.slow
def test_no_failure_spoils_the_next_try_and_lab_adds_to_the_same_environment(checkout):
    venv = checkout.root / ".venv"
    # A creation that ended early has left a Python without pip.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    done = checkout.environment("workflow")
    assert done.stdout == f"{venv}/bin/python\n", done.stderr
    assert checkout.has("first")
    assert checkout.has("project")

    failed = checkout.environment("lab")  # its second package is not to be had
    assert failed.returncode == 1
    assert failed.stdout == ""
    assert "The same command tries again" in failed.stderr
    assert checkout.environment("workflow").stderr == ""

    # An installer that was killed has left half of that package, and the user has added their own.
    (packages,) = venv.glob("lib/python*/site-packages")
    (packages / "second-1.dist-info").mkdir()
    (packages / "second.py").write_text("WHO")
    (packages / "mine.py").write_text("WHOLE = True")
    checkout.publish("second")
    (checkout.root / "wheels/first-1-py3-none-any.whl").unlink()  # it must not be fetched again
    assert checkout.environment("lab").stdout == done.stdout
    assert checkout.has("second")
    assert checkout.has("mine")
    assert checkout.environment("lab").stderr == ""


@pytest.mark.parametrize(
    ("name", "python", "message"),
    [
        ("labs", sys.executable, "NAME is one of lab, workflow"),
        ("lab", "no-such-python", "needs Python 3.11 or newer, which no-such-python is not"),
    ],
    ids=["name", "python"],
)
def test_a_wrong_start_leaves_nothing_behind(checkout, name, python, message):
    failed = checkout.environment(name, python)
    assert failed.returncode == 1
    assert message in failed.stderr
    assert not (checkout.root / ".venv").exists()
