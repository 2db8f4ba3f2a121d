"""Merging layers of settings into one study.

The first layer is config/paper.yaml. The user's files and --config items follow, in their order.
"""

from typing import Any

from etsso.core.validation import SettingsError, nearest, validate
from etsso.paper.settings import Study
from etsso.study.case import PROBLEM_KEYS, SOURCES
from etsso.study.merging import merge, overlay
from etsso.study.retired import revived
from etsso.study.settings import Experiment
from etsso.workflow.checks import EXPERIMENT_KEYS, check_study, refuse_unknown

Values = dict[str, Any]  # keys and values that are not yet validated
Layers = list[Values]


def build(layers: Layers) -> Study:
    """Apply each layer in turn: its `defaults` to every experiment, and then its `experiments`."""
    values: Values = {}
    defaults: Values = {}
    experiments: dict[str, Values] = {}
    of_the_paper: dict[str, Values] = {}
    for layer in [revived(layers[0], layers[1:]), *layers[1:]]:
        new_defaults = _defaults(layer)
        defaults = merge(defaults, new_defaults)
        for name, experiment in experiments.items():
            experiments[name] = overlay(experiment, _applicable(new_defaults, experiment))
        _apply_experiments(layer, experiments, defaults)
        of_the_paper = of_the_paper or dict(experiments)
        values = merge(values, {key: layer[key] for key in layer if key in Study.model_fields})

    run = _experiments_to_run(layers, values["run"], experiments)
    # Only what runs must suit the user's changes. Any other experiment that does not is left as it
    # is in the paper.
    suitable = {name: e for name, e in experiments.items() if name in run or _is_valid(e)}
    values["run"] = run
    values["experiments"] = of_the_paper | suitable
    values["sensitivity"] = _without_inherited_sweeps(layers, values.get("sensitivity"))
    study = validate(Study, values)
    check_study(study, defaults)
    return study


def _defaults(layer: Values) -> Values:
    """A layer's `defaults`. An experiment's key at the top level counts as one."""
    refuse_unknown(layer, [*Study.model_fields, "defaults", *EXPERIMENT_KEYS], "")
    defaults = _mapping(layer.get("defaults"), "defaults")
    refuse_unknown(defaults, EXPERIMENT_KEYS, "defaults.")
    for key in SOURCES & set(layer):
        raise SettingsError(f"{key}: belongs to one experiment; write experiments.<its name>.{key}")
    return {key: layer[key] for key in layer if key in EXPERIMENT_KEYS} | defaults


def _applicable(defaults: Values, experiment: Values) -> Values:
    """Defaults that describe the paper's problems do not apply to other experiments."""
    if experiment.get("problem") or "problem" in _swept(experiment):
        return dict(defaults)
    return {key: value for key, value in defaults.items() if key not in PROBLEM_KEYS}


def _swept(experiment: Values) -> list[str]:
    sweep = experiment.get("sweep")
    return list(sweep) if isinstance(sweep, dict) else []


def _apply_experiments(layer: Values, experiments: dict[str, Values], defaults: Values) -> None:
    """Alter or add the experiments that a layer names. A new one starts from the defaults."""
    for name, given in _mapping(layer.get("experiments"), "experiments").items():
        changes = _mapping(given, f"experiments.{name}")
        refuse_unknown(changes, EXPERIMENT_KEYS, f"experiments.{name}.")
        if SOURCES.isdisjoint([*changes, *_swept(changes)]):  # it cannot be a new one
            name = _known_name(name, experiments, "experiments")
        inherited = experiments.get(name, _applicable(defaults, changes))
        experiments[name] = overlay(inherited, changes)


def _experiments_to_run(layers: Layers, given: Any, experiments: dict[str, Values]) -> list[str]:
    """Those that the user names; else their own; else the paper's. A later sweep narrows that."""
    own = [name for name in experiments if name not in layers[0]["experiments"]]
    last_naming = max(i for i, layer in enumerate(layers) if "run" in layer)
    named_by_user = last_naming > 0
    run = own if own and not named_by_user else _names(given, experiments)
    if not any(_has_sweep(layer) for layer in layers[last_naming + 1 :]):
        return run

    swept = [name for name in run if experiments[name].get("sweep")]
    if not swept and not named_by_user:
        swept = [name for name in experiments if experiments[name].get("sweep")]
    return swept or run


def _has_sweep(layer: Values) -> bool:
    places = [layer, layer.get("defaults"), *(layer.get("experiments") or {}).values()]
    return any(place.get("sweep") for place in places if place)


def _names(given: Any, experiments: dict[str, Values]) -> list[str]:
    """The value of `run`: `all`, a name, a list of them, or several in one string."""
    items = given if isinstance(given, list | tuple) else [given]
    names = []
    for item in items:
        for word in _words(str(item), experiments):
            if word.lower() == "all" and word not in experiments:
                names += list(experiments)
            else:
                names.append(_known_name(word, experiments, "run"))
    return names


def _words(text: str, experiments: dict[str, Values]) -> list[str]:
    if text in experiments:  # a name may hold spaces and commas
        return [text.strip()]
    words = text.split(",") if "," in text else text.split()
    return [word.strip() for word in words if word.strip()]


def _known_name(name: str, experiments: dict[str, Values], where: str) -> str:
    """The experiment of that name, in any case of letters."""
    if name in experiments:
        return name
    for known in experiments:
        if known.lower() == name.strip().lower():
            return known
    message = f"{where}.{name}: unknown experiment. {nearest(name, experiments)}"
    if where == "experiments":
        message += " An experiment of your own needs a simulator or a problem."
    raise SettingsError(message)


def _is_valid(experiment: Values) -> bool:
    try:
        validate(Experiment, experiment)
    except SettingsError:
        return False
    return True


def _without_inherited_sweeps(layers: Layers, sensitivity: Any) -> Any:
    """Once the user adds a sweep to the sensitivity study, it runs only the sweeps they name."""
    inherited = _sweeps(layers[0])
    named: Values = {}
    for layer in layers[1:]:
        named |= _sweeps(layer)
    added = [name for name, sweep in named.items() if sweep is not None and name not in inherited]
    if not added:
        return sensitivity
    switched_off = {name: None for name in inherited if name not in named}
    return merge(sensitivity, {"sweeps": switched_off})


def _sweeps(layer: Values) -> Values:
    sensitivity = _mapping(layer.get("sensitivity"), "sensitivity")
    return _mapping(sensitivity.get("sweeps"), "sensitivity.sweeps")


def _mapping(value: Any, where: str) -> Values:
    if not isinstance(value, dict | None):
        raise SettingsError(f"{where}: expected 'key: value' entries, not {value!r}")
    return {str(key): item for key, item in (value or {}).items()}
