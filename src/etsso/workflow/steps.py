"""`etsso step NAME FOLDER [ARGUMENT ...]`: one job of the workflow, on the study that FOLDER was last started with.

Each step imports what it needs itself, so that a job loads no more than that.
"""

import json
import resource
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from etsso.paper.contents import subjects
from etsso.paper.settings import Study
from etsso.study import files
from etsso.study.meter import MethodError
from etsso.study.own import working_folder
from etsso.study.plan import Plan
from etsso.workflow.layout import CAUSE, NOTEBOOKS, STARTED

KILOBYTE = 1000 if sys.platform == "darwin" else 1  # in the unit of ru_maxrss


def simulate(folder: str, study: Study, chunk: str) -> None:
    from etsso.study.simulate import simulate

    for part in ("experiments", "sensitivity"):
        plan = _plan(study, part, chunk.split("/")[0])
        if task := plan.tasks.get(f"{chunk}.zip"):
            return simulate(str(Path(folder, "results/raw", f"{chunk}.zip")), json.loads(task))
    raise ValueError(
        f"{chunk} is not in the plan: the code or the settings have changed since it was made"
    )


def aggregate(folder: str, study: Study, part: str, experiment: str) -> None:
    from etsso.study.aggregate import aggregate

    plan = Plan(*study.part(part))  # of all experiments, as others may have the same problem
    (name,) = (name for name in plan.experiments if files.slug(name) == experiment)
    output = Path(folder, "results", part, experiment, "settings.json")
    aggregate(str(output), str(Path(folder, "results/raw")), plan.summary(name))


def settings(folder: str, study: Study) -> None:
    from etsso.paper.show.captions import alterations

    files.write(
        Path(folder, "paper_tables/settings.json"),
        study.model_dump_json(indent=1, exclude={"outdir"}) + "\n",
    )
    files.write(
        Path(folder, "results/altered.txt"),
        "\n".join(alterations(study, _started(folder, "reference"))),
    )


def show(folder: str, study: Study, item: str) -> None:
    from etsso.paper.show import render

    render.figure(folder, item, subjects(study)[item], _started(folder, "reference").experiments)


def notebook(folder: str, _: Study, name: str) -> None:
    from etsso.paper.show import render

    source = files.PROJECT / f"workflow/notebooks/{name}.ipynb"
    render.notebook(str(source), str(Path(folder, f"results/notebooks/{name}.html")), folder)


def report(folder: str, _: Study) -> None:
    from etsso.paper.show.report import report

    report(str(Path(folder, "results/report.html")), folder, NOTEBOOKS)


def sensitivity(folder: str, study: Study) -> None:
    from etsso.paper.studies import sensitivity

    sensitivity.render(folder, list(study.swept()))


def theory(folder: str, study: Study, check: str | None = None) -> None:
    from etsso.paper.studies import theory, theory_view

    if check is None:
        return theory_view.render(folder)
    theory.measure(
        str(Path(folder, f"results/theory/{check}.csv")), study.theory.model_dump(), study.seed
    )


def noiseless(folder: str, study: Study, job: str | None = None) -> None:
    from etsso.paper.studies import noiseless, noiseless_view

    if job is None:
        return noiseless_view.render(folder, study.noiseless)
    noiseless.measure(Path(folder, f"results/noiseless/{job}.csv"), study.noiseless, study.seed)


def coverage(folder: str, study: Study) -> None:
    from etsso.paper.studies import coverage

    coverage.render(folder, study.coverage_runs, study.seed)


def benchmark(folder: str, _: Study, job: str | None = None) -> None:
    from etsso.benchmark import report, running, settings

    if job is None:
        return report.render(str(settings.benchmark_path()), folder)
    running.job(str(Path(folder, f"results/benchmark/{job}.csv")), **settings.benchmark_jobs()[job])


STEPS: dict[str, Callable[..., None]] = {
    step.__name__: step
    for step in (
        *(simulate, aggregate, settings, show, notebook, report),
        *(sensitivity, noiseless, theory, coverage, benchmark),
    )
}


def _started(folder: str, which: str) -> Study:
    return Study.model_validate(json.loads(Path(folder, STARTED).read_bytes())[which])


def _plan(study: Study, part: str, experiment: str) -> Plan:
    """Of the one experiment with that folder name."""
    experiments, seed = study.part(part)
    return Plan(
        {name: e for name, e in experiments.items() if files.slug(name) == experiment}, seed
    )


def main(name: str, folder: str, *arguments: str) -> None:
    try:
        STEPS[name](folder, _started(folder, "study"), *arguments)
        print(
            f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / KILOBYTE / 1000:.0f} MB"
        )
    except Exception as error:
        traceback.print_exc()
        first = error.__cause__ or error  # for a simulator's failure, the user's own exception
        broke_the_interface = isinstance(first, MethodError)  # so none of the user's code raised
        lines = traceback.format_exception(
            first, limit=0 if broke_the_interface else -1, chain=False
        )
        lines = [line for line in lines if not line.startswith("Traceback")]
        if first is not error:
            lines += traceback.format_exception_only(error)
        if name == "simulate" and not broke_the_interface:
            lines.append(working_folder())
        sys.exit("".join([CAUSE, *lines]))
