"""`etsso reproduce`: read and check the settings, hand over to Snakemake, and say how the run came out.

Snakemake's own reader takes neither UTF-16 nor dotted keys, and lets a repeated key or flag pass.
"""

import argparse
import json
import os
import shutil
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from etsso.core.validation import SettingsError
from etsso.paper.contents import ITEMS, needs
from etsso.paper.settings import Study
from etsso.study import files, syntax
from etsso.study.digest import digest
from etsso.workflow import announce, forks, interrupt, warm
from etsso.workflow.layout import BUILDING
from etsso.workflow.resolve import anchor, resolve

USAGE = """etsso reproduce [target] [--configfile FILE ...] [--config KEY=VALUE ...] [Snakemake's arguments]

With no target, rebuilds Section 6 of the paper and the report, and compares the runs with the reference. Targets:
  figure1 ... figure4, g_curves, table3 ... table6, finding, comparison, sweep   one output
  sensitivity, noiseless, theory, coverage, benchmark                            the further studies
  lab [FOLDER]                                                                   JupyterLab on an output folder
  performance                                                                    speed; only ./reproduce has it"""
STUDIES = {"sensitivity", "noiseless", "theory", "coverage", "benchmark"}
TARGETS = {*ITEMS, *STUDIES, "all", "settings", "page", "compare"}
# With any of these, Snakemake reports in its own way, and there is no progress bar.
OWN_OUTPUT = {"-p", "--printshellcmds", "--verbose", "--logger", "-q", "--quiet"}
NO_JOBS = {
    "-n",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--report",
}  # the usual flags that run none
DEFAULTS = ["--cores", "all", "--scheduler", "greedy", "--nolock", "--rerun-incomplete"]
# With any of these, Snakemake builds nothing, and standard output is its alone.
ENQUIRIES = (
    "dryrun touch dag rulegraph filegraph d3dag lint list_rules list_target_rules print_compilation summary "
    "detailed_summary list_changes list_input_changes list_params_changes list_untracked list_conda_envs unlock "
    "cleanup_metadata cleanup_shadow archive delete_all_output delete_temp_output containerize generate_unit_tests"
)


def main(root: Path, argv: list[str], workdir: Path | None = None) -> None:
    """`root` holds the workflow and its settings. Outputs land under `workdir`, by default there too."""
    parser = argparse.ArgumentParser(usage=USAGE, allow_abbrev=False)
    parser.add_argument(
        "--configfile", "--configfiles", nargs="+", action="extend", default=[], help="YAML files"
    )
    parser.add_argument(
        "--config", "-C", nargs="+", action="extend", default=[], help="single settings"
    )
    parser.add_argument(
        "--directory", "-d", type=Path, default=workdir or root, help="where outputs land"
    )
    parser.add_argument("--profile", help="a Snakemake profile, such as config/slurm")
    given, rest = parser.parse_known_args(argv)
    root, workdir = root.resolve(), given.directory.resolve()
    if rest[:1] == ["lab"]:
        return _lab(root, workdir, rest[1:])
    if "performance" in rest:
        sys.exit(
            "performance needs the checkout and an environment of its own: run ./reproduce performance there."
        )

    with nullcontext() if NO_JOBS & set(rest) else forks.serving():
        _reproduce(root, workdir, given, rest)


def _reproduce(root: Path, workdir: Path, given: argparse.Namespace, rest: list[str]) -> None:
    targets = [word for word in given.configfile[1:] + given.config[1:] if word in TARGETS]
    folders = [Path.cwd(), workdir, root]
    paths = [_found(name, folders) for name in given.configfile if name not in targets]
    profile = ["--profile", str(_found(given.profile, folders))] if given.profile else []
    try:
        layers = [anchor(syntax.read(path), [path.parent, *folders]) for path in paths]
        layers += [
            anchor(layer, folders)
            for layer in syntax.assignments([i for i in given.config if i not in targets])
        ]
        workdir.mkdir(parents=True, exist_ok=True)
        os.chdir(workdir)
        study, _ = resolve(root, layers, files.run_name(paths), workdir)
    except SettingsError as error:
        sys.exit(f"The settings cannot be used:\n{error}")
    _snakemake(root, study, layers, [*profile, *DEFAULTS, *targets, *rest])


def _found(name: str, folders: list[Path]) -> Path:
    return next((folder / name for folder in folders if (folder / name).exists()), Path(name))


def _snakemake(
    root: Path, study: Study, layers: list[dict[str, Any]], arguments: list[str]
) -> None:
    from snakemake.cli import (
        args_to_api,
        parse_args,
    )  # a second's work, spared when the settings are wrong
    from snakemake.exceptions import print_exception

    from etsso.workflow import progress

    resolved = Path(f".snakemake/etsso/{digest(study.model_dump())}.json")
    files.write(resolved, json.dumps(study.model_dump()))
    try:
        parser, args = parse_args(
            ["--configfile", str(resolved), "-s", str(root / "Snakefile"), *arguments]
        )
        reporting = (args.report or args.reporter) and not args.report_after_run
        building = not (reporting or any(getattr(args, name, None) for name in ENQUIRIES.split()))
        targets = list(args.targets) or ["all"]
        if building or args.dryrun:
            _announce(study, layers, targets)
        if building and not OWN_OUTPUT & set(arguments):
            progress.register()
            args.logger = [progress.NAME]
        if args.executor not in (None, "local"):
            os.environ.pop(warm.ADDRESS, None)  # a cluster's jobs belong on its nodes
        with _held(study) if building else nullcontext():
            os.environ[BUILDING] = "yes" * building
            interrupt.watch()
            succeeded = args_to_api(args, parser)
    except KeyboardInterrupt:
        succeeded = False
    except Exception as error:
        print_exception(error)
        succeeded = False
    if interrupt.PRESSED.is_set() and not succeeded:
        sys.exit(interrupt.MESSAGE)
    if succeeded and building:
        from etsso.workflow import headline

        reached = [] if args.until or args.omit_from else targets
        whole = bool({"all", "page"} & set(reached))
        print(
            *headline.lines(Path(str(study.outdir)).resolve(), _needed(study, reached), whole),
            sep="\n",
        )
    sys.exit(0 if succeeded else 1)


def _needed(study: Study, targets: list[str]) -> list[str]:
    """The experiments behind these targets."""
    whole = {"all", "page", "compare"} & set(targets)
    needed = {name for target in targets for name in needs(study).get(target, [])}
    return [name for name in study.run if whole or name in needed]


def _announce(study: Study, layers: list[dict[str, Any]], targets: list[str]) -> None:
    lines = announce.plan(study, _needed(study, targets), layers)
    if "sensitivity" in targets:
        try:
            lines += announce.plan(study, list(study.swept()), layers, "sensitivity")
        except SettingsError as error:
            sys.exit(f"The sensitivity study does not suit these settings:\n{error}")
    for line in lines:
        print(line, flush=True)


def _held(study: Study) -> AbstractContextManager:
    """Snakemake's lock outlives a killed run. This one ends with the process."""
    lock = Path(str(study.outdir), "results/.lock")
    lock.parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(lock).acquire(blocking=False)
    except Timeout:
        sys.exit(
            f"Another run is writing to {study.outdir}; wait for it, or choose another outdir."
        )


def _lab(root: Path, workdir: Path, arguments: list[str]) -> None:
    named = bool(arguments) and not arguments[0].startswith("-")
    folder = Path(arguments[0]).resolve() if named else workdir
    if not folder.is_dir():
        sys.exit(f"There is no folder {folder}.")
    notebooks = root / "workflow/notebooks"
    if workdir != root:  # an installed package is no place for the user's edits
        source, notebooks = notebooks, workdir / "notebooks"
        if not notebooks.exists():
            shutil.copytree(source, notebooks)
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--notebook-dir",
        str(notebooks),
        *arguments[named:],
    ]
    os.execve(sys.executable, command, os.environ | {"ETSSO_OUTDIR": str(folder)})


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
