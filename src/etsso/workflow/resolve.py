"""From config/paper.yaml and the user's layers over it to one checked study with an output folder."""

import json
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError, nearest, validate
from etsso.paper.settings import Study
from etsso.study import syntax
from etsso.study.own import load_function
from etsso.study.settings import MAIN, Experiment, merge, overlay

COMMITTED = "paper_tables/settings.json"


def resolve(root: Path, layers: list[dict[str, Any]], name: str = "altered") -> tuple[Study, Study]:
    """The study to run, and the reference behind the committed outputs.

    Only the reference writes into the checkout itself; anything else goes to its `outdir`, or runs/<name>.
    """
    paper = syntax.read(root / "config/paper.yaml")
    reference, study = _build([paper]), _build([paper, *layers])
    in_place = study.outdir is not None and (root / study.outdir).resolve() == root.resolve()
    if (root / COMMITTED).exists() and not in_place:  # paper.yaml itself may have been edited
        reference = _build([json.loads((root / COMMITTED).read_text(encoding="utf-8"))])
    altered = study.model_copy(update={"outdir": None}) != reference.model_copy(update={"outdir": None})
    outdir = str(Path(study.outdir or (f"runs/{name}" if altered else ".")).expanduser())
    if in_place and altered:
        raise SettingsError("outdir: altered settings would overwrite the committed outputs; choose another")
    if {"{", "}"} & set(outdir) or (root / outdir).is_file():
        raise SettingsError(f"outdir: {outdir} must be a folder, and Snakemake allows no braces in its name")
    return study.model_copy(update={"outdir": "." if in_place else outdir}), reference


def _mapping(value: Any, path: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise SettingsError(f"{path}: expected 'key: value' entries, not {value!r}")
    return {str(key): item for key, item in (value or {}).items()}


def _named(name: Any, known: Any, path: str) -> str:
    matches = [k for k in known if k == name] or [k for k in known if k.lower() == str(name).strip().lower()]
    if not matches:
        hint = " An experiment of your own needs a simulator or a problem." if path == "experiments" else ""
        raise SettingsError(f"{path}.{name}: unknown experiment. {nearest(name, known)}{hint}")
    return matches[0]


def _build(layers: list[dict[str, Any]]) -> Study:
    """Apply each layer in turn: its `defaults` to every experiment, then its `experiments`."""
    values: dict[str, Any] = {}
    defaults: dict[str, Any] = {}
    experiments: dict[str, dict[str, Any]] = {}
    for layer in layers:
        _refuse_unknown(layer, [*Study.model_fields, "defaults"], "")
        shared = _mapping(layer.get("defaults"), "defaults")
        _refuse_unknown(shared, list(Experiment.model_fields), "defaults.")
        defaults = merge(defaults, shared)
        experiments = {name: overlay(experiment, shared) for name, experiment in experiments.items()}
        for name, changes in _mapping(layer.get("experiments"), "experiments").items():
            changes = _mapping(changes, f"experiments.{name}")
            _refuse_unknown(changes, list(Experiment.model_fields), f"experiments.{name}.")
            name = name if {"problem", "simulator"} & set(changes) else _named(name, experiments, "experiments")
            experiments[name] = overlay(experiments.get(name, defaults), changes)
        values = merge(values, {key: value for key, value in layer.items() if key != "defaults"})
    study = validate(Study, values | {"experiments": experiments})
    study = study.model_copy(update={"run": tuple(dict.fromkeys(_named(n, experiments, "run") for n in study.run))})
    for name, experiment in study.experiments.items():
        if MAIN in experiment.variants:
            raise SettingsError(f"experiments.{name}.variants.{MAIN}: that name is taken by the experiment itself")
        if name not in study.run:
            continue
        for reading in experiment.readings(("experiments", name)).values():
            for key in ("simulator", "true_quantile"):
                if getattr(reading, key):
                    load_function(getattr(reading, key), f"experiments.{name}.{key}")
    for label, sweep in study.sensitivity.sweeps.items():
        where = f"sensitivity.sweeps.{label}"
        for name in set(sweep.experiments) - set(experiments):
            raise SettingsError(f"{where}.experiments: {name} is unknown. {nearest(name, experiments)}")
        for variant, overrides in sweep.variants.items():
            _refuse_unknown(overrides or {}, list(Experiment.model_fields), f"{where}.variants.{variant}.")
    return study


def _refuse_unknown(values: dict[str, Any], known: list[str], prefix: str) -> None:
    if faults := [f"{prefix}{key}: unknown setting. {nearest(key, known)}" for key in values if key not in known]:
        raise SettingsError("\n".join(faults))
