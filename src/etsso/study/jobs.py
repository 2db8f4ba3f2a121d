"""Sharing an experiment's raw files out among jobs.

A job spends over a second on its imports, so there are few. Its files are stored one by one, so an
interrupt loses little however long the job is.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from etsso.study.digest import digest
from etsso.study.files import slug
from etsso.study.own import source
from etsso.study.plan import Plan, RawFile, distinct

USUAL_JOB_SECONDS = 80
LEAST_JOB_SECONDS = 5  # however many workers there are
UNKNOWN_COST_JOBS = 8  # for the user's simulator or optimiser, or a problem of a family


@dataclass(frozen=True)
class Job:
    """One of several shares of an experiment's raw files.

    Attributes:
        experiment: The experiment's name.
        files: The raw files that it makes.
        share: Which share it is, counted from 1.
        shares: How many there are.
    """

    experiment: str
    files: list[RawFile]
    share: int
    shares: int

    @property
    def name(self) -> str:
        """A relative path, which changes whenever the job's files do."""
        key = digest([file.path for file in self.files])
        return f"{slug(self.experiment)}/{key}-{self.share}-of-{self.shares}"

    @property
    def runs(self) -> int:
        return sum(len(file.runs) for file in self.files)

    @property
    def seconds(self) -> float:
        """A rough guess at the time that its runs take."""
        return sum(file.seconds for file in self.files)

    def finished(self, raw_folder: Path) -> bool:
        return all((raw_folder / file.path).exists() for file in self.files)


def jobs(plan: Plan, name: str, workers: int = 1) -> list[Job]:
    """The jobs that make all the raw files of one experiment.

    Args:
        plan: A plan that holds the experiment.
        name: The experiment's name.
        workers: How many jobs can run at once. With many, jobs are smaller.
    """
    found = []
    for files in _groups(plan, name):
        shares = _job_count(files, workers, len(plan.experiments))
        found += [_job(name, files, share, shares) for share in range(1, shares + 1)]
    return found


def find_job(plan: Plan, job_name: str) -> Job:
    """The job that has this name, for whatever number of workers it was planned."""
    match = re.fullmatch(r"(.+)/\w+-([1-9]\d*)-of-([1-9]\d*)", job_name)
    if not match:
        raise ValueError(f"{job_name} is not the name of a job")
    for name in plan.experiments:
        if slug(name) != match[1]:
            continue
        for files in _groups(plan, name):
            job = _job(name, files, int(match[2]), int(match[3]))
            if job.name == job_name:
                return job
    raise ValueError(
        f"{job_name} is not in the plan: the code or the settings have changed since it was made"
    )


def _groups(plan: Plan, name: str) -> list[list[RawFile]]:
    """An experiment's files, in groups that may share a process.

    Code from two of the user's folders is kept apart where it can be. Each folder may have a module
    of the same name, and the workers that a simulator keeps would import only the first.
    """
    planned = [file for files in plan.raw_files[name].values() for file in files]
    groups = defaultdict(list)
    for file in sorted(distinct(planned), key=lambda file: file.method):
        folders = frozenset(source(reference).parent for reference in file.own_functions)
        groups[folders].append(file)
    return list(groups.values())


def _job_count(files: list[RawFile], workers: int, experiments: int) -> int:
    if all(file.case.executor for file in files):  # it has workers of its own, and is started once
        return 1
    seconds = sum(file.seconds for file in files)
    usual = math.ceil(seconds / USUAL_JOB_SECONDS)
    if files[0].own_functions:
        wanted = max(UNKNOWN_COST_JOBS, workers)
    elif any(file.case.family for file in files):
        # A benchmark has dozens of these experiments, which keep the workers busy between them.
        wanted = math.ceil(max(UNKNOWN_COST_JOBS, workers) / experiments)
    else:
        wanted = min(workers, math.ceil(seconds / LEAST_JOB_SECONDS))
    return min(max(usual, wanted), len(files))


def _job(name: str, files: list[RawFile], share: int, shares: int) -> Job:
    """The files are dealt out in turn, so each job gets some of every method and reading."""
    return Job(name, files[share - 1 :: shares], share, shares)
