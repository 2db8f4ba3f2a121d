"""The further studies, which run only on request.

To add one, list it here, write its step in steps.py, and write its rules in workflow/rules/.
A study that runs ordinary experiments also names them in parts.py. The rules `simulate` and
`aggregate` then make its runs, and its own rule reads `layout.tidy(names, part)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from etsso.paper.settings import Study
from etsso.study.digest import digest
from etsso.study.versions import RESULTS_VERSIONS, results_version


class FurtherStudy(NamedTuple):
    """A study whose name is a target of `etsso reproduce`.

    Attributes:
        settings: Picks the settings and the results versions that its measurements depend on.
        outputs: The names of its figures and tables. A change of those settings removes them.
    """

    settings: Callable[[Study], Any]
    outputs: tuple[str, ...]


def swept_settings(study: Study) -> dict[str, Any]:
    """What the runs of each experiment of the sensitivity study depend on."""
    settings = {}
    for name, experiment in study.swept().items():
        versions = [results_version(method) for method in experiment.methods]
        settings[name] = [experiment.model_dump(), study.sensitivity.seed, versions]
    return settings


STUDIES = {
    "claim": FurtherStudy(
        settings=lambda study: [study.claim, results_version("qml")],
        outputs=("claim", "parts", "when"),
    ),
    "sensitivity": FurtherStudy(
        settings=swept_settings,
        outputs=("sensitivity", "effects", "claims"),
    ),
    "noiseless": FurtherStudy(
        settings=lambda study: [study.noiseless.model_dump(), study.seed, results_version("qml")],
        outputs=("noiseless",),
    ),
    "theory": FurtherStudy(
        settings=lambda study: [study.theory.model_dump(), study.seed, results_version("qml")],
        outputs=("theory",),
    ),
    "coverage": FurtherStudy(
        settings=lambda study: [study.coverage_runs, study.seed, RESULTS_VERSIONS],
        outputs=("coverage", "coverage_fresh"),
    ),
}


def study_stamp(name: str, study: Study) -> str:
    """It changes when the measurements of a further study must be made again."""
    return digest(STUDIES[name].settings(study))
