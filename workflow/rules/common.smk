"""The functions that give the benchmark's rules their inputs."""

from etsso.benchmark.experiments import REPORTED, TUNING
from etsso.benchmark.settings import benchmark_path


def benchmark_stamp(wildcards):
    return layout.code_stamp(benchmark_path().read_text(encoding="utf-8"))


def tuning_runs(wildcards):
    return layout.tidy(layout.plan(TUNING).experiments, TUNING)


def reported_runs(wildcards):
    """They can be planned only when the tuning has ended, for which this waits."""
    tuning = checkpoints.benchmark_tuning.get().output
    return [*tuning, *layout.tidy(layout.plan(REPORTED).experiments, REPORTED)]
