"""Refusing settings that are valid one by one, but cannot have been meant."""

import re
from inspect import Parameter, signature
from typing import Any

from etsso.core.validation import SettingsError, nearest
from etsso.paper.settings import Study
from etsso.study.case import PROBLEM_KEYS, Case
from etsso.study.methods import method_of
from etsso.study.own import load_function, taken_by
from etsso.study.settings import MAIN, Experiment
from etsso.study.subject import own_simulator
from etsso.study.sweep import Sweep

EXPERIMENT_KEYS = list(Experiment.model_fields)
MOST_RUNS = 10_000
TRUTH_WORDS = {"yes", "no", "on", "off", "true", "false"}


def refuse_unknown(values: dict[str, Any], known: list[str], prefix: str) -> None:
    """Name each key of `values` that is not `known`, after `prefix`, with the nearest that is."""
    unknown = [key for key in values if key not in known]
    if unknown:
        faults = [f"{prefix}{key}: unknown setting. {_hint(key, known, prefix)}" for key in unknown]
        raise SettingsError("\n".join(faults))


def _hint(key: str, known: list[str], prefix: str) -> str:
    if str(key).lower() not in ("reading", "readings") or prefix.startswith("sensitivity"):
        return nearest(key, known)
    variants = f"{prefix}variants"
    return (
        "An experiment runs all its readings, unless you switch some off.\n"
        f"  The printed reading alone: --config {variants}.main=null {variants}.sd=null\n"
        f'  The reconstructed reading alone: --config "{variants}={{}}"'
    )


def check_study(study: Study, defaults: dict[str, Any]) -> None:
    """`defaults` are the merged defaults of all layers."""
    if not any(study.experiments[name].problem for name in study.run):
        for key in PROBLEM_KEYS & set(defaults):
            raise SettingsError(
                f"{key}: describes the paper's problems, and none is run; your simulator is its own"
            )
    for name, experiment in study.experiments.items():
        where = f"experiments.{name}"
        if experiment.variants.get(MAIN) is not None:
            raise SettingsError(
                f"{where}.variants.{MAIN}: that name is taken by the experiment itself"
            )
        if name in study.run:
            for reading in experiment.readings(("experiments", name)).values():
                _check_reading(reading, where)
    for label, sweep in study.sensitivity.active.items():
        _check_sweep(sweep, study, f"sensitivity.sweeps.{label}")
    if study.claim is not None:
        study.claim_design()


def _check_reading(reading: Experiment, where: str) -> None:
    if reading.macroreps > MOST_RUNS:
        raise SettingsError(
            f"{where}.macroreps: {reading.macroreps:,} whole optimisations are above the limit of "
            f"{MOST_RUNS:,}; the replications within one are its budget"
        )
    if not reading.problem:
        for key in PROBLEM_KEYS:
            if getattr(reading, key) != Case.model_fields[key].default:
                raise SettingsError(
                    f"{where}.{key}: describes the paper's problems; "
                    "your simulator draws its own noise"
                )
    for key in ("simulator", "true_quantile", "executor"):
        if getattr(reading, key):
            load_function(getattr(reading, key), f"{where}.{key}")
    if reading.simulator:
        _check_arguments(reading, where)
    for entry in reading.methods:
        method_of(entry).load(f"{where}.methods")


def _check_arguments(reading: Experiment, where: str) -> None:
    """The user's simulator must take x, n and rng, and then just the `parameters`."""
    name = str(reading.simulator).rpartition(":")[2]
    try:
        simulator = own_simulator(reading)
        arguments = signature(simulator)
    except TypeError as error:
        raise SettingsError(f"{where}.each: {error}") from None
    except ValueError:  # compiled code may not tell
        return
    call = f"{name}{signature(load_function(str(reading.simulator)))}"
    hint = "If it runs one replication, add each: true."
    try:
        arguments.bind_partial("x", "n", "rng")
    except TypeError:
        raise SettingsError(
            f"{where}.simulator: {call} does not take (x, n, rng). {hint}"
        ) from None

    taken = taken_by(simulator, reading.parameters, arguments=3)
    for key in reading.parameters.keys() - taken.keys():
        if key in arguments.parameters:
            message = f"its place in {call} is that of x, n or rng. {hint}"
        else:
            message = f"{call} does not take it. {nearest(key, arguments.parameters)}"
        raise SettingsError(f"{where}.parameters.{key}: {message}".strip())
    for key in taken.keys() & arguments.parameters.keys():
        _refuse_text_for_a_number(taken[key], arguments.parameters[key], f"{where}.parameters")
    try:
        arguments.bind("x", "n", "rng", **taken)
    except TypeError as error:
        raise SettingsError(f"{where}.parameters: {call} is {error}") from None


def _refuse_text_for_a_number(value: Any, argument: Parameter, where: str) -> None:
    """YAML reads "3", 0,5 and no as text, with which a simulator may run on and be wrong."""
    if not isinstance(value, str):
        return
    kinds = (type(argument.default), argument.annotation)
    if bool in kinds and value.lower() in TRUTH_WORDS:
        advice = "write true or false"
    elif (int in kinds or float in kinds) and re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", value):
        advice = "write a number like 0.25, without quotes or commas"
    else:
        return
    raise SettingsError(f"{where}.{argument.name}: {value!r} is text; {advice}")


def _check_sweep(sweep: Sweep, study: Study, where: str) -> None:
    for name in sweep.experiments:
        if name not in study.experiments:
            hint = nearest(name, study.experiments)
            raise SettingsError(f"{where}.experiments: {name} is unknown. {hint}")
    refuse_unknown(sweep.base, EXPERIMENT_KEYS, f"{where}.base.")
    groups = {"variants": sweep.variants}
    groups |= {f"factors.{name}": levels or {} for name, levels in sweep.factors.items()}
    for group, variants in groups.items():
        for variant, changes in (variants or {}).items():
            refuse_unknown(changes or {}, EXPERIMENT_KEYS, f"{where}.{group}.{variant}.")
