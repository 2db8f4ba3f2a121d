"""The `etsso` command."""

import argparse
import gc
import io
import sys
from pathlib import Path

from etsso import __version__

COLLECT_AFTER = 200_000  # new objects; at Python's 700, collecting takes a fifth of a short job


def main() -> None:
    gc.set_threshold(COLLECT_AFTER)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has θ
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _dispatch(sys.argv[1:])
    except ModuleNotFoundError as error:
        extra = "lab" if error.name == "jupyterlab" else "workflow"
        sys.exit(
            f"This needs {error.name}: install etsso with its '{extra}' extra, as in etsso[{extra}]."
        )


def _dispatch(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "etsso", description="Rebuild the paper's results, and compare them."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser(
        "reproduce", add_help=False, help="run the workflow; outputs land in this folder"
    )
    compare = commands.add_parser(
        "compare", help="say how two output folders differ, with a table and a figure"
    )
    compare.add_argument("folder", type=Path)
    compare.add_argument("other", type=Path, nargs="?", help="default: the reference")
    compare.add_argument(
        "--output", type=Path, help="where to write; default: FOLDER/results/compare"
    )
    step = commands.add_parser("step", help="run one job by hand, as `reproduce -p` shows it")
    step.add_argument("name", help="the kind of job, such as simulate")
    step.add_argument("folder", help="an output folder on which the workflow has been started")
    step.add_argument("arguments", nargs="*")
    given = parser.parse_args(argv[:1] if argv[:1] == ["reproduce"] else argv)

    if given.command == "reproduce":
        from etsso.study.files import PROJECT
        from etsso.workflow import launch

        launch.main(PROJECT, argv[1:], Path.cwd())
    elif given.command == "compare":
        from etsso.paper.show import contrast

        try:
            print(contrast.write(given.folder, given.other, given.output))
        except FileNotFoundError as error:
            sys.exit(str(error))
    else:
        from etsso.workflow import steps

        if given.name not in steps.STEPS:
            step.error(f"the steps are {', '.join(steps.STEPS)}")
        steps.main(given.name, given.folder, *given.arguments)
