"""`etsso reproduce`: read and check the settings, hand over to Snakemake, and say how the run came out.

Snakemake's own reader takes neither UTF-16 nor dotted keys, and lets a repeated key or flag pass.
"""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.paper.contents import ITEMS, needs
from etsso.paper.settings import Study
from etsso.study import files, syntax
from etsso.study.digest import digest
from etsso.workflow.resolve import anchor, resolve

USAGE = """etsso reproduce [target] [--configfile FILE ...] [--config KEY=VALUE ...] [Snakemake's arguments]

With no target, rebuilds Section 6 of the paper and the report, and compares the runs with the reference. Targets:
  figure1 ... figure4, g_curves, table3 ... table6, finding, comparison    one output
  sensitivity, theory, coverage, benchmark                                 the further studies
  lab [FOLDER]                                                             JupyterLab on an output folder
  performance                                                              speed; only ./reproduce has it"""
TARGETS = {*ITEMS, "all", "settings", "page", "compare", "sensitivity", "theory", "coverage", "benchmark"}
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
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[], help="YAML files")
    parser.add_argument("--config", "-C", nargs="+", action="extend", default=[], help="single settings")
    parser.add_argument("--directory", "-d", type=Path, default=workdir or root, help="where outputs land")
    parser.add_argument("--profile", help="a Snakemake profile, such as config/slurm")
    given, rest = parser.parse_known_args(argv)
    root, workdir = root.resolve(), given.directory.resolve()
    if rest[:1] == ["lab"]:
        return _lab(root, workdir, rest[1:])
    if "performance" in rest:
        sys.exit("performance needs the checkout and an environment of its own: run ./reproduce performance there.")

    targets = [word for word in given.configfile[1:] + given.config[1:] if word in TARGETS]
    folders = [Path.cwd(), workdir, root]
    paths = [_found(name, folders) for name in given.configfile if name not in targets]
    profile = ["--profile", str(_found(given.profile, folders))] if given.profile else []
    try:
        layers = [anchor(syntax.read(path), [path.parent, *folders]) for path in paths]
        layers += [
            anchor(layer, folders) for layer in syntax.assignments([i for i in given.config if i not in targets])
        ]
        workdir.mkdir(parents=True, exist_ok=True)
        os.chdir(workdir)
        study, _ = resolve(root, layers, files.run_name(paths), workdir)
    except SettingsError as error:
        sys.exit(f"The settings cannot be used:\n{error}")
    _snakemake(root, study, [*profile, *DEFAULTS, *targets, *rest])


def _found(name: str, folders: list[Path]) -> Path:
    return next((folder / name for folder in folders if (folder / name).exists()), Path(name))


def _snakemake(root: Path, study: Study, arguments: list[str]) -> None:
    from snakemake.cli import args_to_api, parse_args  # a second's work, spared when the settings are wrong
    from snakemake.exceptions import print_exception

    resolved = Path(f".snakemake/etsso/{digest(study.model_dump())}.json")
    files.write(resolved, json.dumps(study.model_dump()))
    quiet = [] if {"-n", "--dry-run", "--dryrun", "-p", "--verbose"} & set(arguments) else ["--quiet", "rules", "host"]
    try:
        parser, args = parse_args(["--configfile", str(resolved), *quiet, "-s", str(root / "Snakefile"), *arguments])
        reporting = (args.report or args.reporter) and not args.report_after_run
        building = not (reporting or any(getattr(args, name, None) for name in ENQUIRIES.split()))
        with open(resolved.with_name(files.slug(str(Path(str(study.outdir)).resolve())) + ".lock"), "w") as lock:
            if building:
                _hold(lock, study)
            succeeded = args_to_api(args, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    if succeeded and building:
        _conclude(study, [] if args.until or args.omit_from else list(args.targets) or ["all"])
    sys.exit(0 if succeeded else 1)


def _hold(lock: Any, study: Study) -> None:
    """Snakemake's lock outlives a killed run. This one ends with the process."""
    import fcntl

    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"Another run is writing to {study.outdir}; wait for it, or choose another outdir.")


def _conclude(study: Study, targets: list[str]) -> None:
    """Speak only of what these targets have just brought up to date."""
    outdir, whole = Path(str(study.outdir)).resolve(), bool({"all", "page"} & set(targets))
    print(f"Outputs are in {outdir}")
    if whole:
        print(f"Open the report: {outdir / 'results/report.html'}")
    needed = {name for target in targets for name in needs(study).get(target, [])}
    if names := [name for name in study.run if whole or name in needed]:
        from etsso.paper.outputs import Outputs
        from etsso.study.agreement import compare

        print(compare(Outputs(outdir, names), Outputs.reference()).summary())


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
    command = [sys.executable, "-m", "jupyterlab", "--notebook-dir", str(notebooks), *arguments[named:]]
    os.execve(sys.executable, command, os.environ | {"ETSSO_OUTDIR": str(folder)})


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
