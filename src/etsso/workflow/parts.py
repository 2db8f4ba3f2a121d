"""The sets of experiments that the rules `simulate` and `aggregate` serve.

A part's tidy tables lie in results/<part>/.
"""

from pathlib import Path

from etsso.benchmark import experiments, runs, settings
from etsso.core.validation import SettingsError
from etsso.paper.settings import Study
from etsso.study.methods import method_of
from etsso.study.settings import Experiment

PARTS = ("experiments", "sensitivity", experiments.TUNING, experiments.REPORTED)


def experiments_of(study: Study, part: str) -> tuple[dict[str, Experiment], int]:
    """A part's experiments and its master seed. The benchmark has a file of settings of its own."""
    if part == experiments.TUNING:
        benchmark = settings.load()
        for peer in benchmark.peers:
            method_of(peer).load("peers")
        return experiments.tuning_part(benchmark)
    if part == experiments.REPORTED:
        outdir = Path(str(study.outdir))
        if not (outdir / runs.TUNING_TABLE).exists():
            raise SettingsError("its peers have not been tuned; ask for the target benchmark")
        return experiments.reported_part(settings.load(), runs.saved_tuning(outdir))
    return study.part(part)
