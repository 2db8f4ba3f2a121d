"""The user's own functions, named as file.py:function."""

import importlib.util
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType

from etsso.core.validation import SettingsError, nearest


@cache
def _module(path: Path) -> ModuleType:
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    spec = importlib.util.spec_from_file_location(f"etsso_user_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    with redirect_stdout(sys.stderr):  # standard output may be a pipe to `dot`
        spec.loader.exec_module(module)
    return module


def working_folder() -> str:
    """For any failure of the user's code, as a file that is not found goes by many kinds of error."""
    return (
        f"Relative paths in your code start from the working folder, {Path.cwd()}. "
        "Open a file that lies beside the code as Path(__file__).with_name(name)."
    )


def source(reference: str) -> Path:
    return Path(reference.rpartition(":")[0])


def load_function(reference: str, key: str = "simulator") -> Callable:
    path, name = source(reference), reference.rpartition(":")[2]
    if not path.is_file():
        raise SettingsError(f"{key}: expected an existing file.py:function, not {reference!r}")
    try:
        functions = {
            k: value for k, value in vars(_module(path.resolve())).items() if callable(value)
        }
    except Exception as error:
        cause = f"{type(error).__name__}: {error}\n{working_folder()}"
        raise SettingsError(f"{key}: importing {path} failed with {cause}") from error
    if name not in functions:
        raise SettingsError(f"{key}: {path} has no function {name!r}. {nearest(name, functions)}")
    return functions[name]
