"""From config/paper.yaml and the user's layers over it to one checked study with an output folder."""

import json
import os
import re
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.settings import Study
from etsso.study import syntax
from etsso.study.methods import entries
from etsso.workflow.layers import build

COMMITTED = "paper_tables/settings.json"


def resolve(
    root: Path, layers: list[dict[str, Any]], name: str = "altered", workdir: Path | None = None
) -> tuple[Study, Study]:
    """The study to run, and the one behind the committed outputs. `outdir` is relative to `workdir`, or to `root`.

    Only the paper's settings write into that folder itself; any others go to their `outdir`, or to runs/<name>.
    """
    paper, workdir = syntax.read(root / "config/paper.yaml"), workdir or root
    reference, study = build([paper]), build([paper, *layers])
    target = (workdir / _expanded(study.outdir or ".")).resolve()
    in_place = study.outdir is not None and target == root.resolve()
    if (root / COMMITTED).exists() and not in_place:  # paper.yaml itself may have been edited
        committed = json.loads((root / COMMITTED).read_text(encoding="utf-8"))
        reference = build([committed])
    altered = study.model_copy(update={"outdir": None}) != reference.model_copy(
        update={"outdir": None}
    )
    outdir = _expanded(study.outdir or (f"runs/{name}" if altered else "."))
    checkout = study.outdir is not None and (target / "reference" / COMMITTED).exists()
    if (altered and (in_place or checkout)) or target == (root / "reference").resolve():
        raise SettingsError(
            "outdir: these settings would overwrite the committed outputs; choose another"
        )
    if {"{", "}"} & set(outdir) or (workdir / outdir).is_file():
        raise SettingsError(
            f"outdir: {outdir} must be a folder, and Snakemake allows no braces in its name"
        )
    here = (workdir / outdir).resolve() == workdir.resolve()
    return study.model_copy(update={"outdir": "." if here else outdir}), reference


def _expanded(outdir: str) -> str:
    expanded = os.path.expanduser(os.path.expandvars(outdir))
    if unset := re.match(r"\$\{?(\w+)\}?(/|$)", expanded):
        raise SettingsError(f"outdir: the environment variable {unset[1]} is not set")
    return str(Path(expanded))


def anchor(layer: Any, folders: list[Path]) -> Any:
    """Make the paths of the user's functions absolute, by the first folder that has the file."""
    if isinstance(layer, list):
        return [anchor(item, folders) for item in layer]
    if not isinstance(layer, dict):
        return layer
    layer = {key: anchor(value, folders) for key, value in layer.items()}
    for key in ("simulator", "true_quantile", "fun"):
        if isinstance(layer.get(key), str):
            layer[key] = _located(layer[key], folders)
        elif isinstance(layer.get(key), list):  # in a sweep
            layer[key] = [_located(item, folders) for item in layer[key]]
    if isinstance(methods := entries(layer.get("methods")), list):
        layer["methods"] = [_located(entry, folders) for entry in methods]
    return layer


def _located(reference: Any, folders: list[Path]) -> Any:
    if not isinstance(reference, str):
        return reference
    file, _, function = reference.rpartition(":")
    found = [folder / os.path.expanduser(os.path.expandvars(file)) for folder in folders]
    return next((f"{path.resolve()}:{function}" for path in found if path.is_file()), reference)
