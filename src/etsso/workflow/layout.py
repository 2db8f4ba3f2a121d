"""What the rules need to know: the files of a study, and stamps that say when one is out of date.

A stamp is a digest that a rule takes as a parameter, so Snakemake reruns a job when it changes.
Times of files would not do, since a copy or a checkout changes them.
"""

import sys
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.claim import plan as claim_plan
from etsso.paper.contents import FILES, ITEMS, needs, subjects
from etsso.study import files
from etsso.study.digest import digest
from etsso.study.jobs import Job, jobs
from etsso.study.plan import Plan
from etsso.workflow import studies
from etsso.workflow.parts import experiments_of
from etsso.workflow.resolve import anchor, resolve

# The launcher adds this key to Snakemake's config, as a Snakefile cannot see the command.
WORKERS = "workers"  # how many jobs may run at once
TIDY_FILES = [
    "settings.json",
    "runs.csv",
    "history.csv",
    "design.csv",
    "allocations.csv",
    "trace.csv",
]
SOURCE_SUFFIXES = {".py", ".yaml", ".json", ".jinja"}
ABOVE_THE_TIDY_TABLES = ("paper", "benchmark", "workflow")  # folders of the package


class Layout:
    """The resolved settings of one start of Snakemake, and the paths that follow from them.

    Args:
        root: The folder that holds the Snakefile and config/paper.yaml.
        config: Snakemake's config, which is laid over the default settings.
        configfiles: The files that it came from. The user's code is sought beside them.
    """

    def __init__(self, root: str, config: dict[str, Any], configfiles: Iterable[str] = ()) -> None:
        paths = [Path(file) for file in configfiles]
        folders = [*(path.parent for path in paths), Path.cwd(), Path(root)]
        layer = anchor(dict(config), folders)
        self.workers = int(layer.pop(WORKERS, 1))
        try:
            self.study, self.reference = resolve(
                Path(root), [layer], files.run_name(paths), Path.cwd()
            )
        except SettingsError as error:
            sys.exit(f"The settings cannot be used:\n{error}")
        self.outdir = str(self.study.outdir)
        self.raw_folder = Path(self.outdir, "results/raw")
        self.items = list(subjects(self.study))
        self.figures = [item for item in self.items if "figure" in ITEMS[item].kind]
        self.tables = [item for item in self.items if "table" in ITEMS[item].kind]
        self._needs = needs(self.study)
        self._all_code = _source_digest()
        self._tidy_code = _source_digest(ABOVE_THE_TIDY_TABLES)
        self._plans: dict[str, Plan] = {}
        self._jobs: dict[str, Job] = {}

    @staticmethod
    def python(wildcards: Any, output: Any) -> str:
        """This environment's interpreter, whatever is on the PATH.

        Snakemake does not track a parameter that takes `output`, so moving it reruns nothing.
        """
        return sys.executable

    def path(self, *parts: str) -> str:
        """A path within the output folder, with the forward slashes by which Snakemake matches."""
        return Path(self.outdir, *parts).as_posix()

    def plan(self, part: str) -> Plan:
        """The raw files of a part, such as "experiments".

        A part is planned only when a rule asks, as its variants need not suit altered settings.
        """
        if part not in self._plans:
            try:
                self._plans[part] = Plan(*experiments_of(self.study, part))
            except SettingsError as error:
                sys.exit(f"The {part} study does not suit these settings:\n{error}")
        return self._plans[part]

    def simulations(self, part: str, folder: str) -> list[str]:
        """The markers of the simulation jobs whose raw files an experiment's tidy tables read."""
        plan = self.plan(part)
        name = experiment_named(plan, folder)
        names = {name}
        for reading in plan.readings[name]:
            names.update(file.experiment for file in plan.same_problem(name, reading))
        needed = [job for other in sorted(names) for job in jobs(plan, other, self.workers)]
        return [self._marker(job) for job in needed]

    def _marker(self, job: Job) -> str:
        marker = f"{job.name}.done"
        if marker not in self._jobs and not job.finished(self.raw_folder):
            (self.raw_folder / marker).unlink(missing_ok=True)  # someone has deleted a raw file
        self._jobs[marker] = job
        return self.path("results/raw", marker)

    def job(self, marker: str) -> Job | None:
        """The job behind a marker that `simulations` gave. A single raw file has none."""
        return self._jobs.get(marker)

    @cached_property
    def claim_jobs(self) -> dict[str, list[claim_plan.RunSet]]:
        """The jobs of the study of the paper's claim. They too are planned only on request."""
        return claim_plan.jobs(self.study.claim_design())

    def tidy(self, names: Iterable[str], part: str = "experiments") -> list[str]:
        """The tidy tables of some experiments."""
        folders = [files.slug(name) for name in names]
        return [self.path("results", part, f, file) for f in folders for file in TIDY_FILES]

    def tidy_for(self, item: str) -> list[str]:
        """The tidy tables that a figure or a table reads."""
        self._check(item)
        return self.tidy(self._needs.get(item, []))

    def files_of(self, item: str) -> list[str]:
        """A figure's or a table's files, and its caption.

        The caption is never committed, so asking for it rebuilds the outputs of a fresh clone.
        """
        self._check(item)
        paths = []
        for kind, (folder, suffixes) in FILES.items():
            if kind in ITEMS[item].kind:
                paths += [self.path(folder, f"{item}.{suffix}") for suffix in suffixes]
        return [*paths, self.path("results/captions", f"{item}.txt")]

    def _check(self, item: str) -> None:
        if item not in self.items:
            offered = ", ".join(self.items)
            sys.exit(f"These settings run nothing that {item} shows. They give {offered}.")

    def tidy_stamp(self, part: str, folder: str) -> str:
        """For tidy tables: an experiment's settings and raw files, and the code below `paper`."""
        plan = self.plan(part)
        summary = plan.summary(experiment_named(plan, folder))
        return digest([summary, self._tidy_code])

    def code_stamp(self, more: Any = None) -> str:
        """For whatever is cheap to make: all the settings, all our code, and `more`."""
        settings = [self.study.model_dump(exclude={"outdir"}), self.reference.model_dump()]
        return digest([settings, self._all_code, more])

    def notebook_stamp(self) -> str:
        notebooks = sorted(files.PROJECT.glob("workflow/notebooks/*.ipynb"))
        claim = sorted(Path(self.outdir).glob("paper_tables/claim.csv"))  # which they show
        return self.code_stamp(digest(None, [*notebooks, *claim]))

    def study_stamp(self, name: str) -> str:
        """For slow measurements: a further study's own settings, and the results versions."""
        return studies.study_stamp(name, self.study)


def experiment_named(plan: Plan, folder: str) -> str:
    """The experiment whose results lie in a folder of that name."""
    for name in plan.experiments:
        if files.slug(name) == folder:
            return name
    raise ValueError(f"These settings run no experiment whose folder is {folder}")


def _source_digest(left_out: tuple[str, ...] = ()) -> str:
    """Of the bytes of our source, without some folders of the package."""
    sources = []
    for path in sorted(files.PACKAGE.rglob("*")):
        top = path.relative_to(files.PACKAGE).parts[0]
        if path.suffix in SOURCE_SUFFIXES and top not in left_out:
            sources.append(path)
    return digest(None, sources)
