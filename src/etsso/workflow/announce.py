"""What the terminal says before a run: the plan, and notes on settings that may surprise."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from etsso.paper import readings as paper_readings
from etsso.paper.claim import plan as claim_plan
from etsso.paper.settings import Study
from etsso.paper.show import captions
from etsso.study import scoring
from etsso.study.merging import PARAMETER
from etsso.study.methods import method_of
from etsso.study.plan import Plan, distinct
from etsso.study.settings import Experiment
from etsso.study.subject import Subject
from etsso.workflow import idle
from etsso.workflow.layers import Layers

Readings = dict[str, Experiment]  # by their labels
Notes = dict[str, list[str]]  # each text, with the labels of the readings that it concerns


@dataclass
class UserSettings:
    """What the user has set for one experiment: values for all readings, and keys by variant."""

    values: dict[str, Any] = field(default_factory=dict)
    variant_keys: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def keys_of(self, label: str) -> list[str]:
        """The keys that they have set for one reading."""
        return list(dict.fromkeys([*self.values, *sorted(self.variant_keys[label])]))


def plan(study: Study, names: list[str], layers: Layers, part: str = "experiments") -> list[str]:
    """A few lines for each of the experiments `names`. `layers` are the user's settings."""
    experiments, seed = study.part(part)
    lines = []
    for name in names:
        readings = experiments[name].readings()
        lines.append(f"{captions.name(name)}:")
        lines += [f"  {_describe(label, reading)}" for label, reading in readings.items()]
        if not experiments[name].problem:
            lines.append(f"  {_whole_cost(Plan({name: experiments[name]}, seed), name)}")
        if part == "experiments":
            notes = _notes(experiments[name], readings, _user_settings(name, layers))
            lines += [f"  Note: {note}" for note in notes]

    named = {name.strip().lower() for layer in layers for name in layer.get("experiments") or {}}
    not_run = [n for n in study.experiments if n.lower() in named and n not in study.run]
    if not_run:
        listed = captions.listed(not_run)
        lines.append(f"Note: your settings for {listed} have no effect, as that is not run.")
    return lines


def claim(study: Study) -> list[str]:
    """The size of the study of the paper's claim. It raises if some of its runs cannot start."""
    design = study.claim_design()
    claim_plan.check(design)
    lines = ["The study of the paper's claim:"]
    for question, make_sets in claim_plan.QUESTIONS.items():
        sizes = [len(run_set.methods) for run_set in make_sets(design)]
        lines.append(f"  {question}: {sum(sizes):,} runs on {len(sizes):,} seeds")
    lines.append(
        f"  Note: only settings under the key claim reach it, such as claim.seed = {design.seed}."
    )
    return lines


def _describe(label: str, reading: Experiment) -> str:
    methods = captions.listed([method_of(entry).label for entry in reading.methods])
    runs = "1 run" if reading.macroreps == 1 else f"{reading.macroreps:,} runs"
    name = captions.reading(label, reading)
    line = f"{name}: {methods}, {runs} of {reading.budget:,} replications"
    scores = scoring.most_replications(Subject.of(reading))
    return f"{line}, and up to {scores:,} more to score each" if scores else line


def _whole_cost(plan: Plan, name: str) -> str:
    """Readings that share their runs pay for them once."""
    files = distinct([file for files in plan.raw_files[name].values() for file in files])
    cases = {file.folder: file.case for file in files}
    scores = {key: scoring.most_replications(Subject.of(case)) for key, case in cases.items()}
    total = sum(len(file.runs) * (file.case.budget + scores[file.folder]) for file in files)
    line = f"In all, that is up to {total:,} replications."
    if any(scores.values()):
        line += " Lower score_replications or scored_answers to spend less on scores."
    return line


def _user_settings(name: str, layers: Layers) -> UserSettings:
    given = UserSettings()
    for layer in layers:
        places = [layer, layer.get("defaults")]
        for key, changes in (layer.get("experiments") or {}).items():
            if key.strip().lower() == name.lower():
                places.append(changes)
        for place in filter(None, places):
            given.values |= {key: place[key] for key in place if key in Experiment.model_fields}
            for label, variant in (place.get("variants") or {}).items():
                given.variant_keys[label].update(variant or ())
    for key in given.values.get("sweep") or ():
        given.values.setdefault(key, None)
    return given


def _notes(experiment: Experiment, readings: Readings, given: UserSettings) -> list[str]:
    lines = []
    notes = _against_the_text(readings, given) | _without_effect(readings, given)
    for text, labels in notes.items():
        if len(labels) == len(readings):
            lines.append(f"{text}.")
        else:
            names = [captions.reading(label, readings[label]) for label in labels]
            lines.append(f"under {captions.listed(names)}, {text}.")
    for key, values in experiment.sweep.items():
        value = given.values.get(key)
        if key.startswith(PARAMETER):
            value = (given.values.get("parameters") or {}).get(key.removeprefix(PARAMETER))
        if value is not None and value not in values:
            lines.append(f"{captions.assignments({key: value})} gives way to the sweep's values.")
    return lines


def _against_the_text(readings: Readings, given: UserSettings) -> Notes:
    """The choices that a reading inherits from paper.yaml, and that the paper's text rules out."""
    notes = defaultdict(list)
    for label, reading in readings.items():
        if not reading.problem:
            continue
        # A new quantile trims the levels, so those that differ from the paper's are the user's.
        chosen = {*given.keys_of(label), "levels"}
        against = {}
        for key, value in reading:
            contradicts = key not in chosen and paper_readings.contradicts({key: value})
            if contradicts and not idle.reason(key, reading):
                against[key] = value
        if against:
            choices = captions.assignments(against)
            notes[f"inherited choices go against the paper's text: {choices}"].append(label)
    return notes


def _without_effect(readings: Readings, given: UserSettings) -> Notes:
    notes = defaultdict(list)
    for label, reading in readings.items():
        for key in given.keys_of(label):
            reason = idle.reason(key, reading)
            if reason:
                notes[f"{key} has no effect, since {reason}"].append(label)
    return notes
