"""What ./reproduce runs: read and check the settings, then hand over to Snakemake.

Snakemake's own reader takes neither UTF-16 nor dotted keys, and lets a repeated key or flag pass.
"""

import argparse
import fcntl
import json
import os
import sys
import zlib
from pathlib import Path
from typing import Any

from etsso.core.validation import SettingsError
from etsso.study import syntax
from etsso.study.files import slug, write
from etsso.workflow.resolve import resolve

USAGE = """./reproduce [target] [--configfile FILE ...] [--config KEY=VALUE ...] [Snakemake's arguments]

With no target, rebuilds Section 6 of the paper and the report. Targets:
  figure1 ... figure4, g_curves, table3 ... table6, comparison    one output
  sensitivity, theory, coverage, benchmark, performance           the further studies
  lab [FOLDER]                                                    JupyterLab on an output folder"""


def anchor(layer: Any, folders: list[Path]) -> Any:
    """Make the paths of the user's functions absolute, by the first folder that has the file."""
    if not isinstance(layer, dict):
        return layer
    layer = {key: anchor(value, folders) for key, value in layer.items()}
    for key in ("simulator", "true_quantile"):
        if isinstance(layer.get(key), str):
            file, _, function = layer[key].rpartition(":")
            found = [folder / Path(file).expanduser() for folder in folders]
            layer[key] = next((f"{path.resolve()}:{function}" for path in found if path.is_file()), layer[key])
    return layer


def main(root: Path, argv: list[str]) -> None:
    parser = argparse.ArgumentParser(usage=USAGE, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[], help="YAML files")
    parser.add_argument("--config", "-C", nargs="+", action="extend", default=[], help="single settings")
    given, rest = parser.parse_known_args(argv)
    # A word after the first file that is no file is a target.
    targets = [name for name in given.configfile[1:] if name.isidentifier() and not Path(name).is_file()]
    targets += [item for item in given.config[1:] if item.isidentifier()]
    files = [Path(name) if Path(name).exists() else root / name for name in given.configfile if name not in targets]
    here = [Path.cwd(), root]
    try:
        layers = [anchor(syntax.read(file), [file.parent, *here]) for file in files]
        layers += [anchor(syntax.assignment(item), here) for item in given.config if item not in targets]
        os.chdir(root)
        study, _ = resolve(root, layers, slug(files[-1].stem) if files else "altered")
    except SettingsError as error:
        sys.exit(f"The settings cannot be used:\n{error}")

    outdir, text = Path(str(study.outdir)), json.dumps(study.model_dump())
    resolved = Path(f".snakemake/etsso/{zlib.crc32(text.encode()):08x}.json")
    write(resolved, text)
    # Snakemake's lock outlives a killed run. This one ends with the process.
    with open(resolved.with_name(slug(str(outdir.resolve())) + ".lock"), "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(f"Another ./reproduce is writing to {outdir}; wait for it, or choose another outdir.")
        from snakemake.cli import main as snakemake  # a second's work, spared when the settings are wrong

        quiet = [] if {"-n", "--dry-run", "--dryrun", "-p", "--verbose"} & set(rest) else ["--quiet", "rules", "host"]
        defaults = ["--cores", "all", "--scheduler", "greedy", "--nolock", "--rerun-incomplete", "--show-failed-logs"]
        try:
            snakemake(["--configfile", str(resolved), *quiet, *defaults, *targets, *rest])
        except SystemExit as end:
            report = outdir / "results/report.html"
            if not end.code and quiet:
                print(f"Outputs are in {outdir.resolve()}")
                if report.exists():
                    print(f"Open the report: {report.resolve()}")
            raise


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
