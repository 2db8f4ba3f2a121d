"""What the terminal says before a run: the plan, what it inherits against the text, and which settings are idle."""

from collections.abc import Iterator
from typing import Any

from etsso.paper import readings
from etsso.paper.settings import Study
from etsso.paper.show import captions
from etsso.study.methods import method_of
from etsso.study.settings import Experiment
from etsso.workflow import idle

Layers = list[dict[str, Any]]


def plan(study: Study, names: list[str], layers: Layers, part: str = "experiments") -> list[str]:
    """A few lines for each of the experiments `names`. `layers` are the user's settings."""
    experiments, lines = study.part(part)[0], []
    for name in names:
        found = experiments[name].readings()
        lines.append(f"{captions.name(name)}:")
        for label, reading in found.items():
            methods = captions.listed([method_of(entry).label for entry in reading.methods])
            runs = f"{reading.macroreps:,} run{'s' * (reading.macroreps > 1)} of {reading.budget:,} replications"
            lines.append(f"  {captions.reading(label, reading)}: {methods}, {runs}")
        if part == "experiments":
            own, variants = _given(name, layers)
            notes = [
                *_inherited(found, own, variants),
                *_idle(found, own, variants),
                *_overruled(experiments[name], own),
            ]
            lines += [f"  Note: {note}" for note in notes]
    named = {name.strip().lower() for layer in layers for name in layer.get("experiments") or {}}
    if unrun := [
        name for name in study.experiments if name.lower() in named and name not in study.run
    ]:
        lines.append(
            f"Note: your settings for {captions.listed(unrun)} have no effect, as that is not run."
        )
    return lines


def _given(name: str, layers: Layers) -> tuple[dict[str, Any], dict[str, set[str]]]:
    """The keys that the user has set for an experiment, and those set for single variants of it."""
    own: dict[str, Any] = {}
    variants: dict[str, set[str]] = {}
    for layer in layers:
        named = [
            c
            for key, c in (layer.get("experiments") or {}).items()
            if key.strip().lower() == name.lower()
        ]
        for changes in filter(None, [layer, layer.get("defaults"), *named]):
            own |= {key: value for key, value in changes.items() if key in Experiment.model_fields}
            for label, variant in (changes.get("variants") or {}).items():
                variants.setdefault(label, set()).update(variant or ())
    return own | {key: own.get(key) for key in own.get("sweep") or ()}, variants


def _grouped(
    notes: list[tuple[str, str]], found: dict[str, Experiment]
) -> Iterator[tuple[str, str]]:
    """Each distinct text once, after the readings that it concerns unless those are all."""
    for text in dict.fromkeys(text for _, text in notes):
        labels = [captions.reading(label, found[label]) for label, other in notes if other == text]
        yield ("" if len(labels) == len(found) else f"under {captions.listed(labels)}, "), text


def _inherited(
    found: dict[str, Experiment], own: dict[str, Any], variants: dict[str, set[str]]
) -> Iterator[str]:
    notes = []
    for label, reading in found.items():
        if reading.problem:
            inherited = {
                key: value
                for key, value in reading
                if key not in own and key not in variants.get(label, ())
            }
            against = {
                key: value
                for key, value in inherited.items()
                # A new quantile trims the levels, so those that differ from the paper's are the user's choice.
                if key != "levels"
                and readings.contradicts({key: value})
                and not idle.reason(key, reading)
            }
            notes += [(label, captions.assignments(against))] * bool(against)
    for where, text in _grouped(notes, found):
        yield f"{where}inherited choices go against the paper's text: {text}."


def _idle(
    found: dict[str, Experiment], own: dict[str, Any], variants: dict[str, set[str]]
) -> Iterator[str]:
    notes = [
        (label, f"{key} has no effect, since {why}")
        for label, reading in found.items()
        for key in dict.fromkeys([*own, *sorted(variants.get(label, ()))])
        if (why := idle.reason(key, reading))
    ]
    for where, text in _grouped(notes, found):
        yield f"{where}{text}."


def _overruled(experiment: Experiment, own: dict[str, Any]) -> Iterator[str]:
    for key, values in experiment.sweep.items():
        if own.get(key) is not None and own[key] not in values:
            yield f"{captions.assignments({key: own[key]})} gives way to the sweep's values."
