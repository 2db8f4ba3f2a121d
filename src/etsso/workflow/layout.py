"""What the Snakefile needs to know: a study's files, and when each is out of date."""

import json
import os
import shlex
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.contents import ITEMS, needs, subjects
from etsso.study import files
from etsso.study.digest import digest, package_code
from etsso.study.files import slug
from etsso.study.plan import Plan
from etsso.workflow.resolve import anchor, resolve

NOTEBOOKS = ["tour", "one_run", "curves"]
STARTED = "results/started.json"  # the settings that the jobs read
CAUSE = "The job failed:\n"  # in a log, heads the part that is shown on the terminal
FAILURES_SHOWN = 3
# In every rule, `etsso` is that of this environment, whatever is on the PATH. Snakemake halves the braces.
SHELL_PREFIX = "set -euo pipefail; etsso() {{ " + shlex.quote(sys.executable) + ' -m etsso "$@"; }}; '


class Layout:
    def __init__(self, root: str, config: dict[str, Any], configfiles: Any = ()) -> None:
        # Jobs already fill the cores, and rounding must not depend on how many there are.
        os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
        given = [Path(file) for file in configfiles]
        layer = anchor(dict(config), [*(file.parent for file in given), Path.cwd(), Path(root)])
        try:
            self.study, self.reference = resolve(Path(root), [layer], files.run_name(given), Path.cwd())
        except SettingsError as error:
            sys.exit(f"The settings cannot be used:\n{error}")
        self.outdir = str(self.study.outdir)
        self.plan = Plan(*self.study.part("experiments"))
        self.needs, self.subjects = needs(self.study), subjects(self.study)
        self.items = list(self.subjects)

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
                sys.exit(f"{item} needs an experiment that 'run' leaves out.")
            tabular = ITEMS[item].kind == "table"
            folder, suffixes = ("paper_tables", ["csv", "md", "tex"]) if tabular else ("figures", ["pdf", "png"])
            paths += [self.path(folder, f"{item}.{suffix}") for suffix in suffixes]
            paths += [self.path("results/captions", f"{item}.txt"), *self.tidy(self.needs.get(item, []))]
        return paths

    def stamp(self, *sources: str, values: Any = None) -> str:
        """Changes with `values`, and with our modules or the project's files named in `sources`.

        As a rule's parameter, it reruns the job. Times of files would too, but also after a copy or a new comment.
        """
        modules = package_code(*(source for source in sources if "/" not in source))
        others = [files.PROJECT / s if s.startswith("workflow/") else files.PACKAGE / s for s in sources if "/" in s]
        return digest(values, modules + others)

    def item_stamp(self, item: str) -> str:
        values = [self.subjects[item], self.reference.model_dump()]
        return self.stamp("paper.show.render", *ITEMS[item].sources, values=values)

    def page_stamp(self, *sources: str) -> str:
        """Of a page that may show any item."""
        return self.stamp(*sources, values=[self.item_stamp(item) for item in self.items])

    def start(self, dag: Any) -> None:
        """Before any job: leave the settings for them, and clear what must not outlive this start."""
        started = {"study": self.study.model_dump(), "reference": self.reference.model_dump()}
        files.write(Path(self.path(STARTED)), json.dumps(started, indent=1))
        for job in dag.needrun_jobs():
            for log in job.log:
                Path(log).unlink(missing_ok=True)
            if job.name == "simulate" and dag.reason(job).forced:
                files.forget(Path(job.output[0]))

    def explain(self, dag: Any) -> None:
        """After a failure: a job that has a log, yet is unfinished, has failed."""
        logs = [Path(log) for job in dag.needrun_jobs() for log in job.log if Path(log).exists()]
        for log in logs[:FAILURES_SHOWN]:
            _, heading, cause = log.read_text(errors="replace").rpartition(CAUSE)
            ending = "\n".join(["A job ended without saying why; it may have been killed.", *cause.splitlines()[-5:]])
            print(f"\n{(heading + cause if heading else ending).strip()}\nIts log: {log.resolve()}", file=sys.stderr)
        if len(logs) > FAILURES_SHOWN:
            print(f"\n{len(logs) - FAILURES_SHOWN} more failed; see {self.path('results/logs')}.", file=sys.stderr)
