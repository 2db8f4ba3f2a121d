"""The further studies, which run only on request.

To add one, list it here, write its step in steps.py, and write its rules in workflow/rules/.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from etsso.paper.settings import Study
from etsso.study.digest import digest
from etsso.study.versions import RESULTS_VERSIONS


class FurtherStudy(NamedTuple):
    """A study whose name is a target of `etsso reproduce`.

    Attributes:
        settings: Picks all the settings that its measurements depend on, ready for JSON.
        outputs: The names of its figures and tables. A change of those settings removes them.
    """

    settings: Callable[[Study], Any]
    outputs: tuple[str, ...]


def _swept_experiments(study: Study) -> Any:
    experiments = {name: experiment.model_dump() for name, experiment in study.swept().items()}
    return [experiments, study.sensitivity.seed]


STUDIES = {
    "sensitivity": FurtherStudy(
        settings=_swept_experiments,
        outputs=("sensitivity", "effects", "claims"),
    ),
    "noiseless": FurtherStudy(
        settings=lambda study: [study.noiseless.model_dump(), study.seed],
        outputs=("noiseless",),
    ),
    "theory": FurtherStudy(
        settings=lambda study: [study.theory.model_dump(), study.seed],
        outputs=("theory",),
    ),
    "coverage": FurtherStudy(
        settings=lambda study: [study.coverage_runs, study.seed],
        outputs=("coverage", "coverage_fresh"),
    ),
}


def results_stamp(settings: Any) -> str:
    """A digest of these settings and of the declared results versions, but of no code."""
    return digest([settings, RESULTS_VERSIONS])


def study_stamp(name: str, study: Study) -> str:
    """It changes when the measurements of a further study must be made again."""
    return results_stamp(STUDIES[name].settings(study))
