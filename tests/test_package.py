import shutil
import subprocess
import sys
import tomllib

import pytest
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import etsso
from etsso.study import syntax

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# The files of pins that share .venv, each with its extras beside `workflow`.
EXTRAS = {
    "workflow": ["slurm"],
    "main": ["dev", "slurm"],
    "lab": ["lab"],
    "browser": ["dev", "lab", "browser"],
    "docs": ["docs"],
    "mutation": ["dev", "mutation"],
}


def declared(*extras):
    named = PROJECT["dependencies"] + [
        item for extra in extras for item in PROJECT["optional-dependencies"][extra]
    ]
    return {item for item in named if not item.startswith("etsso")}


def test_conda_environment_equals_pyproject():
    file = syntax.read(ROOT / "environment.yml")
    assert file["channels"] == ["conda-forge", "nodefaults"]
    *from_conda, from_pip = file["dependencies"]
    listed = {
        item.replace("matplotlib-base", "matplotlib") for item in from_conda + from_pip["pip"]
    }
    tools = {"python" + PROJECT["requires-python"], "pip", "immutables", "-e ."}
    assert listed == declared("plot", "workflow", "lab") | tools


def pins(name):
    lines = (ROOT / f"requirements/{name}.txt").read_text().splitlines()
    return [Requirement(line) for line in lines]


@pytest.mark.parametrize("name", EXTRAS)
def test_pins_satisfy_pyproject(name):
    pinned = pins(name)
    for wanted in map(Requirement, declared("plot", "workflow", *EXTRAS[name])):
        versions = [
            next(iter(pin.specifier)).version
            for pin in pinned
            if pin.name == canonicalize_name(wanted.name)
        ]
        assert versions, wanted
        assert all(version in wanted.specifier for version in versions), wanted


@pytest.mark.parametrize("python", ["3.11.0", "3.11.7", "3.12.0", "3.13.0", "3.14.0", "3.15.0"])
def test_pins_that_share_an_environment_agree(python):
    versions = {}
    for name in EXTRAS:
        for pin in pins(name):
            if not pin.marker or pin.marker.evaluate({"python_full_version": python}):
                assert versions.setdefault(pin.name, pin.specifier) == pin.specifier, (name, pin)


def test_reproduce_installs_no_tools_and_check_installs_all_that_it_does():
    for_reproduce = {pin.name for pin in pins("workflow")}
    assert for_reproduce.isdisjoint({"pytest", "mypy", "ruff", "scikit-learn", "jupyterlab"})
    assert for_reproduce < {pin.name for pin in pins("main")}


def test_a_run_loads_no_heavy_module():
    script = (
        "import sys, etsso;"
        "print(etsso.minimize(lambda x, n, rng: rng.random(n), [(0, 1)], 0.5, 200));"
        "assert not {'matplotlib', 'pandas', 'snakemake', 'etsso.paper'} & set(sys.modules)"
    )
    assert b"95% interval" in subprocess.check_output([sys.executable, "-c", script])


def test_a_clone_with_autocrlf_keeps_its_scripts_runnable(tmp_path):
    def git(*arguments):
        subprocess.run(
            ["git", "-c", "core.autocrlf=true", *arguments],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )

    for name in (".gitattributes", "reproduce"):
        shutil.copy(ROOT / name, tmp_path)
    git("init")
    git("add", ".")
    git("checkout-index", "--all", "--prefix=clone/")
    assert b"\r" not in (tmp_path / "clone/reproduce").read_bytes()


def test_the_citation_names_this_version():
    assert f"\nversion: {etsso.__version__}\n" in (ROOT / "CITATION.cff").read_text()
