"""From our settings and the user's layers to one checked study with an output folder."""

import json
import os
import re
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.settings import Study
from etsso.study import syntax
from etsso.study.methods import entries
from etsso.workflow.layers import Layers, build

COMMITTED = "paper_tables/settings.json"
FUNCTION_KEYS = ("simulator", "true_quantile", "fun", "executor")  # each is a file.py:function
NAMED_ENTRIES = ("experiments", "variants", "sweeps")  # the keys under these are names


def resolve(
    root: Path, layers: Layers, name: str = "altered", workdir: Path | None = None
) -> tuple[Study, Study]:
    """The study to run, and the one behind the committed outputs.

    Only the default settings write into the working folder itself. Any others go to their `outdir`,
    or else to runs/<name>.

    Args:
        root: The folder that holds config/paper.yaml and config/claim.yaml.
        layers: The user's settings, in the order in which they apply.
        name: The folder under runs/ for altered settings that name none.
        workdir: The folder to which `outdir` is relative. By default it is `root`.
    """
    workdir = workdir or root
    paper = syntax.read(root / "config/paper.yaml") | syntax.read(root / "config/claim.yaml")
    study = build([paper, *layers])
    named = None if study.outdir is None else (workdir / _expanded(study.outdir)).resolve()
    in_place = named == root.resolve()

    # paper.yaml itself may have been edited, and only `outdir=.` accepts that as the reference.
    if (root / COMMITTED).exists() and not in_place:
        reference = build([json.loads((root / COMMITTED).read_text(encoding="utf-8"))])
    else:
        reference = build([paper])
    altered = _with_outdir(study, None) != _with_outdir(reference, None)

    if named is not None:
        is_a_checkout = in_place or (named / "reference" / COMMITTED).exists()
        if (altered and is_a_checkout) or named == (root / "reference").resolve():
            raise SettingsError(
                "outdir: these settings would overwrite the committed outputs; choose another"
            )
    default = f"runs/{name}" if altered else "."
    outdir = _usable(_expanded(study.outdir or default), workdir)
    return _with_outdir(study, outdir), reference


def _with_outdir(study: Study, outdir: str | None) -> Study:
    return study.model_copy(update={"outdir": outdir})


def _expanded(outdir: str) -> str:
    """With `~` and environment variables filled in."""
    expanded = os.path.expanduser(os.path.expandvars(outdir))
    unset = re.match(r"\$\{?(\w+)\}?(/|$)", expanded)
    if unset:
        raise SettingsError(f"outdir: the environment variable {unset[1]} is not set")
    return Path(expanded).as_posix()


def _usable(outdir: str, workdir: Path) -> str:
    """The output folder as Snakemake is given it."""
    if "{" in outdir or "}" in outdir or (workdir / outdir).is_file():
        raise SettingsError(
            f"outdir: {outdir} must be a folder, and Snakemake allows no braces in its name"
        )
    if (workdir / outdir).resolve() == workdir.resolve():
        return "."
    return outdir


def anchor(layer: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
    """Make the paths of the user's functions absolute, by the first folder that has the file."""
    # The study of the claim has no such functions, and its `methods` are no list.
    others = {key: value for key, value in layer.items() if key != "claim"}
    return layer | _anchored(others, folders)


def _anchored(layer: Any, folders: list[Path]) -> Any:
    if isinstance(layer, list):
        return [_anchored(item, folders) for item in layer]
    if not isinstance(layer, dict):
        return layer
    return {key: _anchored_value(key, value, folders) for key, value in layer.items()}


def _anchored_value(key: Any, value: Any, folders: list[Path]) -> Any:
    if key in NAMED_ENTRIES and isinstance(value, dict):
        return {name: _anchored(entry, folders) for name, entry in value.items()}
    if str(key).partition(".")[0] in syntax.OWN_NAMES:
        return value
    if key == "methods":
        value = entries(value)
    if key == "sweep" and isinstance(value, dict):  # its functions may be listed in one string
        value = {k: entries(v) if k in FUNCTION_KEYS else v for k, v in value.items()}
    if key not in (*FUNCTION_KEYS, "methods"):
        return _anchored(value, folders)
    if isinstance(value, list):
        return [_located(item, folders) for item in value]
    return _located(value, folders)


def _located(reference: Any, folders: list[Path]) -> Any:
    """Whatever is not found stays as it is, for validation to name."""
    if not isinstance(reference, str):
        return reference
    file, _, function = reference.rpartition(":")
    for folder in folders:
        path = folder / os.path.expanduser(os.path.expandvars(file))
        if path.is_file():
            return f"{path.resolve()}:{function}"
    return reference
