"""How the rules of release 0.1 called Python. Today's use `etsso step`; these stay for users' own rules."""

import json
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from etsso.study import files


def call(function: str, **keywords: Any) -> list[str]:
    """The arguments with which Python runs `function`."""
    return ["-m", "etsso.paper", function, json.dumps(keywords)]


def benchmark_call(function: str, **keywords: Any) -> list[str]:
    return ["-m", "etsso.benchmark", function, json.dumps(keywords)]


def save_settings(output: str, study: dict[str, Any]) -> None:
    files.write(Path(output), json.dumps(study, indent=1) + "\n")


if __name__ == "__main__":
    module, function = sys.argv[1].split(":")
    package = "etsso.paper" if find_spec(f"etsso.paper.{module}") else "etsso.benchmark"
    getattr(import_module(f"{package}.{module}"), function)(**json.loads(sys.argv[2]))
