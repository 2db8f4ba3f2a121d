"""`etsso reproduce`: check the settings, hand over to Snakemake, and say how the run came out.

We read the settings ourselves, because Snakemake's reader takes neither UTF-16 nor dotted keys,
and lets a repeated key or flag pass.
"""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from filelock import AcquireReturnProxy, FileLock, Timeout

from etsso.core.validation import SettingsError
from etsso.paper.settings import Study
from etsso.study import files, syntax
from etsso.study.digest import digest
from etsso.workflow import announce, interrupt, lab, stale, targets
from etsso.workflow.layers import Layers
from etsso.workflow.layout import WORKERS
from etsso.workflow.resolve import anchor, resolve
from etsso.workflow.studies import STUDIES
from etsso.workflow.targets import TARGETS

USAGE = f"""\
etsso reproduce [target] [--configfile FILE ...] [--config KEY=VALUE ...] [Snakemake's arguments]

With no target, it rebuilds Section 6 of the paper and the report, and compares the runs with the
reference. The targets are:
  one output        figure1 ... figure4, g_curves, table3 ... table6, finding, comparison, sweep
  a further study   {", ".join(STUDIES)}, benchmark
  lab [FOLDER]      JupyterLab on an output folder
  performance       speed and memory; only ./reproduce has it"""

DEFAULTS = [
    # A figure stays current whether it was drawn alone or with the others, by another rule.
    *("--rerun-triggers", "mtime", "params"),
    *("--cores", "all"),
    *("--scheduler", "greedy"),
    "--nolock",  # see _lock
    "--rerun-incomplete",
]
# With any of these flags, Snakemake reports in its own way, and there is no progress bar.
OWN_OUTPUT = {"-p", "--printshellcmds", "--verbose", "--logger", "-q", "--quiet"}
# With any of these options, Snakemake builds nothing, and standard output is its alone.
ENQUIRIES = [
    *("dryrun", "touch", "lint", "print_compilation", "summary", "detailed_summary"),
    *("dag", "rulegraph", "filegraph", "d3dag"),
    *("list_rules", "list_target_rules", "list_untracked", "list_conda_envs"),
    *("list_changes", "list_input_changes", "list_params_changes"),
    *("unlock", "cleanup_metadata", "cleanup_shadow", "delete_all_output", "delete_temp_output"),
    *("archive", "containerize", "generate_unit_tests"),
]


def main(root: Path, argv: list[str], workdir: Path | None = None) -> None:
    """Run the command, and exit with its status.

    Args:
        root: The folder that holds the Snakefile and config/paper.yaml.
        argv: The words after `etsso reproduce`.
        workdir: The folder under which outputs land. By default it is `root`.
    """
    given, for_snakemake = _parser(workdir or root).parse_known_args(argv)
    root = root.resolve()
    workdir = given.directory.resolve()
    if for_snakemake[:1] == ["lab"]:
        lab.start(root, workdir, for_snakemake[1:])
    if "performance" in for_snakemake:
        sys.exit(
            "performance needs the checkout and an environment of its own: "
            "run ./reproduce performance there."
        )

    # A target that follows --configfile or --config has been taken for one of their values.
    trailing = [word for word in given.configfile[1:] + given.config[1:] if word in TARGETS]
    folders = [Path.cwd(), workdir, root]
    configfiles = [_find(name, folders) for name in given.configfile if name not in trailing]
    assignments = [word for word in given.config if word not in trailing]
    profile = ["--profile", str(_find(given.profile, folders))] if given.profile else []
    try:
        layers = [anchor(syntax.read(path), [path.parent, *folders]) for path in configfiles]
        layers += [anchor(layer, folders) for layer in syntax.assignments(assignments)]
        workdir.mkdir(parents=True, exist_ok=True)
        os.chdir(workdir)
        study, _ = resolve(root, layers, files.run_name(configfiles), workdir)
    except SettingsError as error:
        sys.exit(f"The settings cannot be used:\n{error}")

    arguments = [*profile, *DEFAULTS, *for_snakemake]
    if _snakemake(root, study, layers, arguments, trailing):
        sys.exit(0)
    sys.exit(interrupt.MESSAGE if interrupt.PRESSED.is_set() else 1)


def _parser(workdir: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(usage=USAGE, allow_abbrev=False)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--configfile", "--configfiles", help="YAML files", **several)
    parser.add_argument("--config", "-C", help="single settings", **several)
    parser.add_argument("--directory", "-d", type=Path, default=workdir, help="where outputs land")
    parser.add_argument("--profile", help="a Snakemake profile, such as config/slurm")
    return parser


def _find(name: str, folders: list[Path]) -> Path:
    """The file of that name in the first folder that has one."""
    for folder in folders:
        if (folder / name).exists():
            return folder / name
    return Path(name)


def _snakemake(
    root: Path, study: Study, layers: Layers, arguments: list[str], more_targets: list[str]
) -> bool:
    """Run Snakemake in this process, and return whether it succeeded."""
    from snakemake import cli  # a second's work, spared when the settings are wrong
    from snakemake.exceptions import print_exception

    resolved = Path(f".snakemake/etsso/{digest(study.model_dump())}.json")
    files.write(resolved, json.dumps(study.model_dump()))
    ours = ["--configfile", str(resolved), "--snakefile", str(root / "Snakefile")]
    try:
        parser, options = cli.parse_args([*ours, *arguments])
        options.targets = [*options.targets, *more_targets]
        wanted = options.targets or ["all"]
        options.config = [*(options.config or []), f"{WORKERS}={_workers(options)}"]
        if _builds(options) or options.dryrun:
            _announce(study, layers, wanted)
        if not _builds(options):
            return cli.args_to_api(options, parser)

        if OWN_OUTPUT.isdisjoint(arguments):
            _use_progress_bar(options)
        outdir = Path(str(study.outdir))
        with _lock(outdir):
            stale.remove(outdir, study)  # before Snakemake looks at the files
            interrupt.watch()
            if not cli.args_to_api(options, parser):
                return False
    except KeyboardInterrupt:
        interrupt.PRESSED.set()
        return False
    except Exception as error:
        print_exception(error)
        return False
    stopped_early = options.until or options.omit_from
    _conclude(study, [] if stopped_early else wanted)
    return True


def _builds(options: argparse.Namespace) -> bool:
    """Whether Snakemake will run jobs."""
    if (options.report or options.reporter) and not options.report_after_run:
        return False
    return not any(getattr(options, name, None) for name in ENQUIRIES)


def _workers(options: argparse.Namespace) -> int:
    """How many jobs may run at once."""
    on_a_cluster = options.executor not in (None, "local")
    limit = options.jobs if on_a_cluster else options.cores
    return limit if isinstance(limit, int) else os.cpu_count() or 1


def _use_progress_bar(options: argparse.Namespace) -> None:
    from etsso.workflow import progress

    progress.register()
    options.logger = [progress.NAME]


def _announce(study: Study, layers: Layers, wanted: list[str]) -> None:
    lines = announce.plan(study, targets.experiments_behind(study, wanted), layers)
    if "sensitivity" in wanted:
        try:
            lines += announce.plan(study, list(study.swept()), layers, "sensitivity")
        except SettingsError as error:
            sys.exit(f"The sensitivity study does not suit these settings:\n{error}")
    if "claim" in wanted:
        try:
            lines += announce.claim(study)
        except SettingsError as error:
            sys.exit(f"The study of the claim cannot run with these settings:\n{error}")
    for line in lines:
        print(line, flush=True)


def _conclude(study: Study, built: list[str]) -> None:
    from etsso.workflow import headline

    outdir = Path(str(study.outdir)).resolve()
    experiments = targets.experiments_behind(study, built)
    if "claim" in built:
        print(headline.claim(outdir))
    for line in headline.lines(outdir, experiments, targets.include_report(built)):
        print(line)


def _lock(outdir: Path) -> AcquireReturnProxy:
    """Snakemake's lock outlives a killed run. This one ends with the process."""
    path = outdir / "results/.lock"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(path).acquire(blocking=False)
    except Timeout:
        sys.exit(f"Another run is writing to {outdir}; wait for it, or choose another outdir.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
