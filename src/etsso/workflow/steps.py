"""`etsso step NAME FOLDER [ARGUMENT ...]` calls the function NAME of this file.

Each rule of the workflow runs one step, on the settings with which FOLDER was last started. A step
imports what it needs itself, since imports are much of a short job's time.
"""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from etsso.study import files
from etsso.workflow import failure, notebooks, started

if TYPE_CHECKING:
    from etsso.paper.settings import Study
    from etsso.study.plan import RawFile

STEPS: dict[str, Callable[..., None]] = {}


def step(function: Callable[..., None]) -> Callable[..., None]:
    """Offer a function as a step. It takes the output folder, and then any arguments as text."""
    STEPS[function.__name__] = function
    return function


@step
def simulate(folder: str, name: str) -> None:
    """Make the raw files of one job, or a single raw file. `name` is relative to results/raw."""
    from etsso.study.simulate import make

    make(raw_files(started.study(folder), name), Path(folder, "results/raw"))


def raw_files(study: "Study", name: str) -> list["RawFile"]:
    """The raw files behind a job's marker, or the one raw file of that name."""
    from etsso.core.validation import SettingsError
    from etsso.study.jobs import find_job
    from etsso.study.plan import Plan
    from etsso.workflow.parts import PARTS, experiments_of

    experiment_folder = name.partition("/")[0]
    for part in PARTS:
        try:
            experiments, seed = experiments_of(study, part)
        except SettingsError:  # then none of its jobs was planned
            continue
        for experiment, settings in experiments.items():
            if files.slug(experiment) != experiment_folder:
                continue
            plan = Plan({experiment: settings}, seed)
            if name.endswith(".done"):
                try:
                    return list(find_job(plan, name.removesuffix(".done")).files)
                except ValueError:  # it may belong to the next part
                    continue
            for of_a_reading in plan.raw_files[experiment].values():
                for file in of_a_reading:
                    if file.path in (name, f"{name}.zip"):
                        return [file]
    raise ValueError(f"{name} is not in the plan: the settings or your code have changed since")


@step
def aggregate(folder: str, part: str, experiment: str) -> None:
    """Turn one experiment's raw files into its tidy tables."""
    from etsso.study.aggregate import aggregate
    from etsso.study.plan import Plan
    from etsso.workflow.layout import experiment_named
    from etsso.workflow.parts import experiments_of

    # The whole part is planned, as other experiments may have the same problem.
    plan = Plan(*experiments_of(started.study(folder), part))
    summary = plan.summary(experiment_named(plan, experiment))
    output = Path(folder, "results", part, experiment, "settings.json")
    aggregate(str(output), str(Path(folder, "results/raw")), summary)


@step
def settings(folder: str) -> None:
    """Write the resolved settings, and how they depart from the paper's."""
    from etsso.paper.show.captions import alterations

    study = started.study(folder)
    resolved = study.model_dump_json(indent=1, exclude={"outdir"})
    files.write(Path(folder, "paper_tables/settings.json"), resolved + "\n")
    altered = alterations(study, started.reference(folder))
    files.write(Path(folder, "results/altered.txt"), "\n".join(altered))


@step
def show(folder: str, *items: str) -> None:
    """Make these figures and tables, or by default all. paper/contents.py names their functions."""
    from etsso.paper.contents import subjects
    from etsso.paper.show import render

    available = subjects(started.study(folder))
    reference = started.reference(folder).experiments
    for item in items or available:
        if item not in available:
            raise ValueError(f"These settings give {', '.join(available)}, but not {item}")
        render.figure(folder, item, available[item], reference)


@step
def notebook(folder: str, *names: str) -> None:
    """Execute these notebooks, or by default all."""
    notebooks.execute(list(names) or notebooks.NOTEBOOKS, Path(folder))


@step
def report(folder: str) -> None:
    from etsso.paper.show.report import report

    report(str(Path(folder, "results/report.html")), folder, notebooks.NOTEBOOKS)


@step
def claim(folder: str, job: str | None = None) -> None:
    """Make the runs of one job. Without one, make the tables and the figures."""
    from etsso.paper.claim import plan, runs

    design = started.study(folder).claim_design()
    if job is None:
        from etsso.paper.claim import outputs

        outputs.gather(Path(folder), design)
        outputs.draw(Path(folder), design)
    else:
        runs.make(Path(folder, f"results/claim/{job}.csv"), plan.jobs(design)[job], design)


@step
def sensitivity(folder: str) -> None:
    from etsso.paper.studies import sensitivity

    sensitivity.render(folder, list(started.study(folder).swept()))


@step
def theory(folder: str, check: str | None = None) -> None:
    """Make the measurements of one check. Without one, make the figure and the table."""
    from etsso.paper.studies import theory, theory_view

    study = started.study(folder)
    if check is None:
        theory_view.render(folder)
    else:
        output = Path(folder, f"results/theory/{check}.csv")
        theory.measure(str(output), study.theory.model_dump(), study.seed)


@step
def noiseless(folder: str, job: str | None = None) -> None:
    """Make the runs of a job such as ackley-log. Without one, make the figure and the table."""
    from etsso.paper.studies import noiseless, noiseless_view

    study = started.study(folder)
    if job is None:
        noiseless_view.render(folder, study.noiseless)
    else:
        output = Path(folder, f"results/noiseless/{job}.csv")
        noiseless.measure(output, study.noiseless, study.seed)


@step
def coverage(folder: str) -> None:
    from etsso.paper.studies import coverage

    study = started.study(folder)
    coverage.render(folder, study.coverage_runs, study.seed)


@step
def benchmark_tuning(folder: str) -> None:
    """Compare the batch sizes that each of the benchmark's peers has tried."""
    from etsso.benchmark import runs, settings

    runs.save_tuning(settings.load(), Path(folder))


@step
def benchmark(folder: str) -> None:
    """Make the benchmark's figure and tables."""
    from etsso.benchmark import report, settings

    report.render(settings.load(), Path(folder))


def main(name: str, folder: str, *arguments: str) -> None:
    """Run a step. If it fails, its log ends with the cause."""
    try:
        STEPS[name](folder, *arguments)
    except Exception as error:
        traceback.print_exc()
        sys.exit(failure.cause(error, simulating=name == "simulate"))
