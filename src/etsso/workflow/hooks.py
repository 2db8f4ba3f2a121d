"""What the Snakefile does before its first job, and after a failure."""

import logging
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from etsso.paper.show import captions
from etsso.workflow import failure, interrupt, stale, started, steps
from etsso.workflow.layout import Layout

FAILURES_SHOWN = 3
# Rough seconds, which only weigh jobs against each other in the progress bar.
SECONDS_TO_START = 1.5
SECONDS_BY_RULE = {
    "figures_and_tables": 8.0,
    "notebooks": 12.0,
    "theory_check": 60.0,
    "coverage": 200.0,
    "noiseless_runs": 60.0,
}


def on_start(layout: Layout, dag: Any) -> None:
    """Leave the settings for the jobs, and clear what must not outlive this start."""
    outdir = Path(layout.outdir)
    started.save(outdir, layout.study, layout.reference)
    stale.remove(outdir, layout.study)
    for job in dag.needrun_jobs():
        for log in job.log:
            Path(log).unlink(missing_ok=True)
        if job.name == "simulate" and dag.reason(job).forced:
            _forget_runs(layout, job.wildcards.job)
    work = {dag.jobid(job): _work(layout, job) for job in dag.needrun_jobs()}
    logger = logging.getLogger("snakemake.logging")
    logger.info(f"Jobs to run: {len(work)}", extra={"work": work})


def _forget_runs(layout: Layout, name: str) -> None:
    """A job keeps the runs and checkpoints that it finds, so a forced one must find none."""
    job = layout.job(name)
    for file in job.files if job else steps.raw_files(layout.study, name):
        file.forget(layout.raw_folder)


def _work(layout: Layout, job: Any) -> tuple[str, float]:
    """What one of Snakemake's jobs is called in the progress bar, and its weight there."""
    simulation = layout.job(job.wildcards.job) if job.name == "simulate" else None
    if simulation:
        runs = "1 run" if simulation.runs == 1 else f"{simulation.runs:,} runs"
        label = f"simulate {captions.name(simulation.experiment)}, {runs}"
        return label, SECONDS_TO_START + simulation.seconds
    if job.name == "claim_runs":
        sets = layout.claim_jobs[job.wildcards.job]
        label = f"simulate {len(sets)} sets of runs for {job.wildcards.job.partition('-')[0]}"
        return label, SECONDS_TO_START + sum(run_set.seconds for run_set in sets)
    label = " ".join([job.name.replace("_", " "), *job.wildcards])
    return label, SECONDS_TO_START + SECONDS_BY_RULE.get(job.name, 0.0)


def on_error(layout: Layout, dag: Any) -> None:
    """Show why jobs failed. A job has failed if it has a log and yet is unfinished."""
    if interrupt.PRESSED.is_set():
        return
    logs = [Path(log) for job in dag.needrun_jobs() for log in job.log]
    logs = [log for log in logs if log.exists()]
    for log in logs[:FAILURES_SHOWN]:
        tqdm.write(f"\n{failure.from_log(log)}", sys.stderr)
    hidden = len(logs) - FAILURES_SHOWN
    if hidden > 0:
        tqdm.write(f"\n{hidden} more failed; see {layout.path('results/logs')}.", sys.stderr)
