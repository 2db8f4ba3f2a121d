"""What the Snakefile needs to know: a study's files, and when each is out of date."""

import json
import logging
import os
import shlex
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from tqdm import tqdm

from etsso.core.validation import SettingsError
from etsso.paper.contents import FILES, ITEMS, needs, subjects
from etsso.paper.show import captions
from etsso.study import files
from etsso.study.digest import digest, package_code
from etsso.study.files import slug
from etsso.study.methods import method_of
from etsso.study.plan import Plan
from etsso.workflow import interrupt, stale, warm
from etsso.workflow.forks import ONE_THREAD
from etsso.workflow.resolve import anchor, resolve

NOTEBOOKS = ["tour", "one_run", "curves"]
STARTED = "results/started.json"  # the settings that the jobs read
BUILDING = "ETSSO_BUILDING"  # the launcher sets this variable when jobs will run
CAUSE = "The job failed:\n"  # in a log, heads the part that is shown on the terminal
FAILURES_SHOWN = 3
# In every rule, `etsso` is that of this environment, whatever is on the PATH. Snakemake halves the braces.
SHELL_PREFIX = (
    "set -euo pipefail; etsso() {{ "
    + shlex.join([sys.executable, "-IS", warm.__file__])
    + ' "$@"; }}; '
)
# Rough seconds, which only weigh jobs against each other in the progress bar.
SECONDS = {
    "notebook": 3.0,
    "theory_check": 60.0,
    "coverage": 200.0,
    "noiseless_runs": 60.0,
    "benchmark_job": 10.0,
}
SECONDS_OTHERWISE, SECONDS_A_RUN, SECONDS_A_REPLICATION = 0.6, 0.04, 1.5e-6


class Layout:
    def __init__(self, root: str, config: dict[str, Any], configfiles: Any = ()) -> None:
        os.environ.update(ONE_THREAD)
        given = [Path(file) for file in configfiles]
        layer = anchor(dict(config), [*(file.parent for file in given), Path.cwd(), Path(root)])
        try:
            self.study, self.reference = resolve(
                Path(root), [layer], files.run_name(given), Path.cwd()
            )
        except SettingsError as error:
            sys.exit(f"The settings cannot be used:\n{error}")
        self.outdir = str(self.study.outdir)
        self.plan = Plan(*self.study.part("experiments"))
        self.needs, self.subjects = needs(self.study), subjects(self.study)
        self.items = list(self.subjects)
        # This is best done before Snakemake looks at the files, but so early only the launcher knows that it builds.
        self.cleared = bool(os.environ.pop(BUILDING, None))
        if self.cleared:
            self.remove_stale()

    def path(self, *parts: str) -> str:
        return str(Path(self.outdir, *parts))

    @cached_property
    def sweep(self) -> Plan:
        """Planned only on request: its variants need not suit altered experiments."""
        try:
            return Plan(*self.study.part("sensitivity"))
        except SettingsError as error:
            sys.exit(f"The sensitivity study does not suit these settings:\n{error}")

    def task(self, file: str) -> dict[str, Any]:
        return json.loads(self.plan.tasks.get(file) or self.sweep.tasks[file])

    def summary(self, part: str, folder: str) -> dict[str, Any]:
        plan = self.plan if part == "experiments" else self.sweep
        return plan.summary(next(name for name in plan.experiments if slug(name) == folder))

    def raw(self, part: str, folder: str) -> list[str]:
        return [self.path("results/raw", file) for _, file in self.summary(part, folder)["files"]]

    def tidy(self, names: Any, part: str = "experiments") -> list[str]:
        return [self.path("results", part, slug(name), "settings.json") for name in names]

    def products(self, *items: str) -> list[str]:
        """The files of some outputs. The caption is never committed, so asking for it forces a real rebuild."""
        paths = [self.path("results/altered.txt")]
        for item in items:
            if item not in self.items:
                sys.exit(
                    f"These settings run nothing that {item} shows. They give {', '.join(self.items)}."
                )
            for folder, suffixes in (
                place for kind, place in FILES.items() if kind in ITEMS[item].kind
            ):
                paths += [self.path(folder, f"{item}.{suffix}") for suffix in suffixes]
            paths += [
                self.path("results/captions", f"{item}.txt"),
                *self.tidy(self.needs.get(item, [])),
            ]
        return paths

    def stamp(self, *sources: str, values: Any = None) -> str:
        """Changes with `values`, and with our modules or the project's files named in `sources`.

        As a rule's parameter, it reruns the job. Times of files would too, but also after a copy or a new comment.
        """
        modules = package_code(*(source for source in sources if "/" not in source))
        others = [
            files.PROJECT / s if s.startswith("workflow/") else files.PACKAGE / s
            for s in sources
            if "/" in s
        ]
        return digest(values, modules + others)

    def item_stamp(self, item: str) -> str:
        values = [self.subjects[item], self.reference.model_dump()]
        return self.stamp("paper.show.render", *ITEMS[item].sources, values=values)

    def page_stamp(self, *sources: str) -> str:
        """Of a page that may show any item."""
        return self.stamp(*sources, values=[self.item_stamp(item) for item in self.items])

    def remove_stale(self) -> None:
        study = self.study
        runs = {name: digest(self.plan.summary(name)) for name in study.run}
        digests = {f"experiments/{slug(name)}": value for name, value in runs.items()}
        for item, subject in self.subjects.items():
            digests[item] = digest([subject, [runs[name] for name in self.needs.get(item, [])]])
        digests[stale.PAGES] = digest(digests)
        # The further studies take long, so only a change of their settings removes them, and none of our code.
        swept = {
            name: digest([e.model_dump(), study.sensitivity.seed])
            for name, e in study.swept().items()
        }
        digests |= {f"sensitivity/{slug(name)}": value for name, value in swept.items()}
        digests |= dict.fromkeys(["sensitivity", "effects", "claims"], digest(swept))
        for name, settings in {
            "theory": study.theory,
            "coverage": study.coverage_runs,
            "coverage_fresh": study.coverage_runs,
            "noiseless": study.noiseless,
        }.items():
            digests[name] = digest([repr(settings), study.seed])
        if removed := stale.remove(Path(self.outdir), digests):
            print(
                f"Removed, as earlier settings or code made them: {', '.join(removed)}.",
                file=sys.stderr,
            )

    def _work(self, job: Any) -> tuple[str, float]:
        """What a job is called in the progress bar, and its weight there."""
        if job.name != "simulate":
            return " ".join([job.name.replace("_", " "), *job.wildcards]), SECONDS.get(
                job.name, SECONDS_OTHERWISE
            )
        task = self.task(f"{job.wildcards.chunk}.zip")
        first, last = map(int, Path(job.wildcards.chunk).name.split("-"))
        runs = f"run {first}" if first == last else f"runs {first} to {last}"
        name = f"simulate {captions.name(task['experiment'])}, {method_of(task['method']).label}, {runs}"
        seconds_a_run = SECONDS_A_RUN + SECONDS_A_REPLICATION * task["case"]["budget"]
        return name, SECONDS_OTHERWISE + (last - first + 1) * seconds_a_run

    def start(self, dag: Any) -> None:
        """Before any job: leave the settings for them, and clear what must not outlive this start."""
        started = {"study": self.study.model_dump(), "reference": self.reference.model_dump()}
        files.write(Path(self.path(STARTED)), json.dumps(started, indent=1))
        for job in dag.needrun_jobs():
            for log in job.log:
                Path(log).unlink(missing_ok=True)
            if job.name == "simulate" and dag.reason(job).forced:
                files.forget(Path(job.output[0]))
        if not self.cleared:
            self.remove_stale()
        work = {dag.jobid(job): self._work(job) for job in dag.needrun_jobs()}
        logging.getLogger("snakemake.logging").info(
            f"Jobs to run: {len(work)}", extra={"work": work}
        )

    def explain(self, dag: Any) -> None:
        """After a failure: a job that has a log, yet is unfinished, has failed."""
        if interrupt.PRESSED.is_set():
            return
        logs = [Path(log) for job in dag.needrun_jobs() for log in job.log if Path(log).exists()]
        for log in logs[:FAILURES_SHOWN]:
            _, heading, cause = log.read_text(errors="replace").rpartition(CAUSE)
            ending = "\n".join(
                [
                    "A job ended without saying why; it may have been killed.",
                    *cause.splitlines()[-5:],
                ]
            )
            tqdm.write(
                f"\n{(heading + cause if heading else ending).strip()}\nIts log: {log.resolve()}",
                sys.stderr,
            )
        if len(logs) > FAILURES_SHOWN:
            tqdm.write(
                f"\n{len(logs) - FAILURES_SHOWN} more failed; see {self.path('results/logs')}.",
                sys.stderr,
            )
