import shutil
import subprocess
import sys
import tomllib

from conftest import ROOT
from packaging.requirements import Requirement

import etsso
from etsso.study import syntax

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def declared(*extras):
    named = PROJECT["dependencies"] + [
        item for extra in extras for item in PROJECT["optional-dependencies"][extra]
    ]
    return {item for item in named if not item.startswith("etsso")}


def test_conda_environment_equals_pyproject():
    conda = {
        item
        for item in syntax.read(ROOT / "environment.yml")["dependencies"]
        if isinstance(item, str)
    }
    assert conda == declared("plot", "workflow", "lab") | {
        "pip",
        "python" + PROJECT["requires-python"],
    }


def test_pins_satisfy_pyproject():
    pins = [Requirement(line) for line in (ROOT / "requirements/main.txt").read_text().splitlines()]
    for wanted in map(Requirement, declared("plot", "workflow", "dev", "slurm")):
        versions = [
            next(iter(pin.specifier)).version
            for pin in pins
            if pin.name == wanted.name.replace(".", "-")
        ]
        assert versions, wanted
        assert all(version in wanted.specifier for version in versions), wanted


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
