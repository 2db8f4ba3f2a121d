"""The `etsso` command. Each subcommand imports what it needs itself, so that jobs start quickly."""

import argparse
import gc
import io
import sys
from pathlib import Path

from etsso.core.version import __version__
from etsso.study.files import PROJECT
from etsso.workflow import steps

COLLECT_AFTER = 200_000  # new objects; at Python's 700, collecting takes a fifth of a short job


def main() -> None:
    gc.set_threshold(COLLECT_AFTER)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every locale has θ. A job's log gets each line at once, in case the job is killed.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        _dispatch(sys.argv[1:])
    except ModuleNotFoundError as error:
        extra = "lab" if error.name == "jupyterlab" else "workflow"
        sys.exit(
            f"This needs {error.name}: install etsso with its '{extra}' extra, "
            f"as in etsso[{extra}]."
        )


def _dispatch(argv: list[str]) -> None:
    if argv[:1] == ["reproduce"]:  # it has a parser of its own
        from etsso.workflow import launch

        launch.main(PROJECT, argv[1:], Path.cwd())
        return
    given = _parser().parse_args(argv)
    if given.command == "compare":
        _compare(given.folder, given.other, given.output)
    else:
        steps.main(given.name, given.folder, *given.arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "etsso", description="Rebuild the paper's results, and compare them."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("reproduce", help="run the workflow; outputs land in this folder")

    compare = commands.add_parser(
        "compare", help="say how two output folders differ, with a table and a figure"
    )
    compare.add_argument("folder", type=Path)
    compare.add_argument("other", type=Path, nargs="?", help="default: the reference")
    compare.add_argument(
        "--output", type=Path, help="where to write; default: FOLDER/results/compare"
    )

    step = commands.add_parser("step", help="run one job by hand, as `reproduce -p` shows it")
    step.add_argument("name", choices=steps.STEPS, help="the kind of job")
    step.add_argument("folder", help="an output folder on which the workflow has been started")
    step.add_argument("arguments", nargs="*")
    return parser


def _compare(folder: Path, other: Path | None, output: Path | None) -> None:
    from etsso.paper.show import contrast

    try:
        print(contrast.write(folder, other, output))
    except FileNotFoundError as error:
        sys.exit(str(error))
