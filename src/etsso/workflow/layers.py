"""Merging layers of settings into one study, and refusing what cannot have been meant."""

from typing import Any

from etsso.core.validation import SettingsError, nearest, validate
from etsso.paper.settings import Study
from etsso.released.readings import revived
from etsso.study.merging import merge, overlay
from etsso.study.methods import method_of
from etsso.study.own import load_function
from etsso.study.settings import MAIN, PROBLEM_KEYS, SOURCES, Case, Experiment

KEYS = list(Experiment.model_fields)
MOST_RUNS = 10_000


def build(layers: list[dict[str, Any]]) -> Study:
    """Apply each layer in turn: its `defaults` to every experiment, then its `experiments`."""
    values: dict[str, Any] = {}
    defaults: dict[str, Any] = {}
    experiments: dict[str, dict[str, Any]] = {}
    inherited: dict[str, dict[str, Any]] = {}  # the experiments of the first layer
    for layer in [revived(layers[0], layers[1:]), *layers[1:]]:
        shared = _shared(layer)
        defaults = merge(defaults, shared)
        experiments = {name: overlay(e, _suited(shared, e)) for name, e in experiments.items()}
        for name, changes in _mapping(layer.get("experiments"), "experiments").items():
            changes = _mapping(changes, f"experiments.{name}")
            _refuse_unknown(changes, KEYS, f"experiments.{name}.")
            name = name if SOURCES & set(changes) else _named(name, experiments, "experiments")
            experiments[name] = overlay(experiments.get(name, _suited(defaults, changes)), changes)
        inherited = inherited or dict(experiments)
        values = merge(
            values, {key: value for key, value in layer.items() if key in Study.model_fields}
        )
    run = _chosen(layers, values["run"], experiments)
    # Only what runs must suit the user's changes. Any other experiment that does not stays as it was.
    experiments = inherited | {
        name: e for name, e in experiments.items() if name in run or _is_valid(e)
    }
    values["sensitivity"] = _without_inherited_sweeps(layers, values.get("sensitivity"))
    study = validate(Study, values | {"experiments": experiments, "run": run})
    _check_experiments(study, defaults)
    _check_sweeps(study)
    return study


def _shared(layer: dict[str, Any]) -> dict[str, Any]:
    """A layer's `defaults`. An experiment's key at the top level counts as one."""
    _refuse_unknown(layer, [*Study.model_fields, "defaults", *KEYS], "")
    shared = _mapping(layer.get("defaults"), "defaults")
    _refuse_unknown(shared, KEYS, "defaults.")
    for key in SOURCES & set(layer):
        raise SettingsError(f"{key}: belongs to one experiment; write experiments.<its name>.{key}")
    return {key: value for key, value in layer.items() if key in KEYS} | shared


def _suited(shared: dict[str, Any], experiment: dict[str, Any]) -> dict[str, Any]:
    """Defaults that describe the paper's problems pass other experiments by."""
    return {
        key: value
        for key, value in shared.items()
        if experiment.get("problem") or key not in PROBLEM_KEYS
    }


def _chosen(
    layers: list[dict[str, Any]], given: Any, experiments: dict[str, dict[str, Any]]
) -> list[str]:
    """What runs: what the user names; else their own experiments; else the paper's. A later sweep narrows that."""
    own = [name for name in experiments if name not in layers[0]["experiments"]]
    naming = max(i for i, layer in enumerate(layers) if "run" in layer)
    run = _run(given, experiments) if naming or not own else own
    swept = [
        name for name in (run if naming else [*run, *experiments]) if experiments[name].get("sweep")
    ]
    if swept and any(map(_sweeps, layers[naming + 1 :])):
        return [name for name in run if name in swept] or swept
    return run


def _sweeps(layer: dict[str, Any]) -> bool:
    places = [layer, layer.get("defaults"), *(layer.get("experiments") or {}).values()]
    return any(place.get("sweep") for place in places if place)


def _is_valid(experiment: dict[str, Any]) -> bool:
    try:
        validate(Experiment, experiment)
    except SettingsError:
        return False
    return True


def _without_inherited_sweeps(layers: list[dict[str, Any]], sensitivity: Any) -> Any:
    """Once the user adds a sweep to the sensitivity study, it runs only the sweeps that they name."""
    studies = [_mapping(layer.get("sensitivity"), "sensitivity") for layer in layers]
    inherited, *given = (_mapping(study.get("sweeps"), "sensitivity.sweeps") for study in studies)
    named = {name: sweep for sweeps in given for name, sweep in sweeps.items()}
    if not any(sweep is not None and name not in inherited for name, sweep in named.items()):
        return sensitivity
    return merge(sensitivity, {"sweeps": {name: None for name in inherited if name not in named}})


def _run(given: Any, experiments: dict[str, Any]) -> list[str]:
    """`all`, a name, a list of them, or several in one string."""
    names = []
    for item in given if isinstance(given, list | tuple) else [given]:
        words = (
            [str(item)]
            if str(item) in experiments
            else str(item).split("," if "," in str(item) else None)
        )
        for word in filter(None, map(str.strip, words)):
            everything = word.lower() == "all" and word not in experiments
            names += list(experiments) if everything else [_named(word, experiments, "run")]
    return names


def _check_experiments(study: Study, defaults: dict[str, Any]) -> None:
    for key in PROBLEM_KEYS & set(defaults):
        if not any(study.experiments[name].problem for name in study.run):
            raise SettingsError(
                f"{key}: describes the paper's problems, and none is run; your simulator is its own"
            )
    for name, experiment in study.experiments.items():
        if experiment.variants.get(MAIN) is not None:
            raise SettingsError(
                f"experiments.{name}.variants.{MAIN}: that name is taken by the experiment itself"
            )
        for reading in (
            experiment.readings(("experiments", name)).values() if name in study.run else ()
        ):
            _check_reading(reading, f"experiments.{name}")


def _check_reading(reading: Experiment, where: str) -> None:
    if reading.macroreps > MOST_RUNS:
        raise SettingsError(
            f"{where}.macroreps: {reading.macroreps:,} whole optimisations are above the limit of {MOST_RUNS:,}; "
            "the replications within one are its budget"
        )
    for key in () if reading.problem else PROBLEM_KEYS:
        if getattr(reading, key) != Case.model_fields[key].default:
            raise SettingsError(
                f"{where}.{key}: describes the paper's problems; your simulator draws its own noise"
            )
    for key in ("simulator", "true_quantile"):
        if getattr(reading, key):
            load_function(getattr(reading, key), f"{where}.{key}")
    for entry in reading.methods:
        method_of(entry).load(f"{where}.methods")


def _check_sweeps(study: Study) -> None:
    for label, sweep in study.sensitivity.active.items():
        where = f"sensitivity.sweeps.{label}"
        for name in set(sweep.experiments) - set(study.experiments):
            raise SettingsError(
                f"{where}.experiments: {name} is unknown. {nearest(name, study.experiments)}"
            )
        _refuse_unknown(sweep.base, KEYS, f"{where}.base.")
        groups = {"variants": sweep.variants} | {
            f"factors.{name}": levels for name, levels in sweep.factors.items()
        }
        for group, variants in groups.items():
            for variant, changes in (variants or {}).items():
                _refuse_unknown(changes or {}, KEYS, f"{where}.{group}.{variant}.")


def _mapping(value: Any, path: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise SettingsError(f"{path}: expected 'key: value' entries, not {value!r}")
    return {str(key): item for key, item in (value or {}).items()}


def _named(name: str, known: Any, path: str) -> str:
    matches = [k for k in known if k == name] or [
        k for k in known if k.lower() == name.strip().lower()
    ]
    if not matches:
        hint = (
            " An experiment of your own needs a simulator or a problem."
            if path == "experiments"
            else ""
        )
        raise SettingsError(f"{path}.{name}: unknown experiment. {nearest(name, known)}{hint}")
    return matches[0]


def _refuse_unknown(values: dict[str, Any], known: list[str], prefix: str) -> None:
    if faults := [
        f"{prefix}{key}: unknown setting. {nearest(key, known)}"
        for key in values
        if key not in known
    ]:
        raise SettingsError("\n".join(faults))
