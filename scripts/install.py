"""The work of scripts/environment: bring a virtual environment up to a file of pins.

A record in the environment has a line for each thing that was installed to the end. Whatever it
lacks is installed afresh, over any remains, so a try that fails does not spoil the next. Packages
that the user added are left alone.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import venv
import zlib
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[1]
UV = "uv==0.13.15"
VERSION = "{}.{}".format(*sys.version_info)


def pins(name: str) -> list[str]:
    """The lines of requirements/NAME.txt, and one for etsso that changes with pyproject.toml."""
    checksum = zlib.crc32((ROOT / "pyproject.toml").read_bytes())
    text = (ROOT / f"requirements/{name}.txt").read_text(encoding="utf-8")
    return [*text.splitlines(), f"-e .  # {checksum}"]


def names() -> list[str]:
    """Of the files of pins."""
    return sorted(path.stem for path in ROOT.glob("requirements/*.txt"))


class Environment:
    """A virtual environment, which may be whole, half made or absent."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.python = folder / "bin/python"
        self.packages = folder / f"lib/python{VERSION}/site-packages"
        self.record = folder / "installed.txt"
        # An environment holds these paths, so the record is void once either has changed.
        self.heading = (
            f"# {str(folder)!a} on Python {VERSION} in {os.path.realpath(sys.base_prefix)!a}"
        )
        self.lock: IO[str] | None = None

    def installed(self) -> list[str]:
        """The lines of the record, unless it is void."""
        if not self.record.exists() or not self.python.exists():
            return []
        lines = self.record.read_text(encoding="utf-8").splitlines()
        return lines if self.heading in lines else []

    def missing(self, name: str) -> list[str]:
        installed = self.installed()
        return [pin for pin in pins(name) if pin not in installed]

    def write_record(self, lines: list[str]) -> None:
        draft = self.record.with_suffix(".new")
        draft.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        draft.replace(self.record)

    def update(self, name: str) -> None:
        """Install what is missing. A second start waits for the first."""
        self.folder.mkdir(exist_ok=True)
        with (self.folder / "install.lock").open("w") as self.lock:
            with suppress(OSError):  # some clusters' file systems have no locks
                fcntl.flock(self.lock, fcntl.LOCK_EX)
            if not self.missing(name):  # another start has done it meanwhile
                return
            print(f"Installing requirements/{name}.txt into {self.folder.name} ...", flush=True)
            whole = self.adopt()
            if not self.installed():
                self.create()
            self.forget_old_pins()
            self.clear_remains()
            missing = self.missing(name)
            self.install(missing, afresh=not whole)
            self.write_record([*self.installed(), *missing])

    def adopt(self) -> bool:
        """Take over an environment that an earlier release finished here, if this is one."""
        stamp = self.folder / "stamp"
        if not stamp.exists():
            return False
        stamp.unlink()
        activate = (self.folder / "bin/activate").read_bytes()
        if Path(sys.prefix) != self.folder or bytes(self.folder) not in activate:
            return False
        self.write_record([self.heading])
        return True

    def create(self) -> None:
        """Give the folder this Python and a new pip."""
        if find_spec("ensurepip") is None:
            sys.exit(
                f"{sys.executable} has no ensurepip, so it cannot make an environment. Install it "
                f"(python{VERSION}-venv on Debian and Ubuntu), or set PYTHON to another Python."
            )
        self.record.unlink(missing_ok=True)
        for link in self.folder.glob("bin/python*"):
            link.unlink()
        for pip in [*self.packages.glob("pip"), *self.packages.glob("pip-*.dist-info")]:
            shutil.rmtree(pip)
        self.clear_remains()
        venv.create(self.folder, symlinks=True, with_pip=True)
        self.write_record([self.heading])

    def forget_old_pins(self) -> None:
        """Their packages are about to change, so a return to those pins must install them again."""
        current = {self.heading, UV, *(pin for name in names() for pin in pins(name))}
        self.write_record([line for line in self.installed() if line in current])

    def clear_remains(self) -> None:
        """An installer cannot replace a package whose description is half written."""
        for description in self.packages.glob("*.dist-info"):
            if not all((description / file).exists() for file in ("METADATA", "RECORD")):
                shutil.rmtree(description)

    def install(self, lines: list[str], afresh: bool) -> None:
        """uv is many times faster, but only pip follows a site's pip configuration."""
        wanted = self.folder / "wanted.txt"
        wanted.write_text("\n".join(lines), encoding="utf-8")
        options = ["install", "--quiet", "--no-deps", "--requirement", str(wanted)]
        if afresh:
            options.append("--force-reinstall")
        # Python compiles the few modules that it imports, unless it is told to keep no bytecode.
        compiling = ["--compile-bytecode"] if os.environ.get("PYTHONDONTWRITEBYTECODE") else []
        with_uv = ["uv", "pip", *options, *compiling, "--python", str(self.python)]
        if self.install_uv() and self.run(*with_uv):
            return
        if not self.run("pip", *options):
            sys.exit("The installation failed, for the reason above. The same command tries again.")

    def install_uv(self) -> bool:
        if UV not in self.installed():
            if not self.run("pip", "install", "--quiet", "--force-reinstall", UV):
                return False
            self.write_record([*self.installed(), UV])
        return True

    def run(self, *command: str) -> bool:
        """Run a module in the environment. It holds our lock too, in case it outlives us."""
        held = [self.lock.fileno()] if self.lock else []
        done = subprocess.run([self.python, "-m", *command], cwd=ROOT, stdout=2, pass_fds=held)
        return done.returncode == 0


def main(name: str, folder: str) -> None:
    if name not in names():
        sys.exit(f"Usage: scripts/environment NAME, where NAME is one of {', '.join(names())}.")
    environment = Environment(ROOT / folder)
    try:
        if environment.missing(name):
            with redirect_stdout(sys.stderr):  # standard output is for the path alone
                environment.update(name)
    except KeyboardInterrupt:
        sys.exit("The installation was interrupted. The same command carries on.")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{folder} cannot be set up: {error}")
    print(environment.python)


if __name__ == "__main__":
    main(*sys.argv[1:])
