"""python -m maintenance.graph: redraw the docs' picture of the workflow. Needs Graphviz."""

import re
import subprocess
import sys

from etsso.study import files
from etsso.study.files import PROJECT

PICTURE = PROJECT / "docs/workflow.svg"
STYLE = "rankdir=LR; bgcolor=white; node [shape=box, style=rounded, fontname=sans, fontsize=11]; edge [color=grey40];"


def edges() -> set[tuple[str, str]]:
    """Snakemake's graph of rules, without the rule that only names the final files."""
    dot = subprocess.check_output(
        [sys.executable, "-m", "etsso", "reproduce", "--rulegraph"], cwd=PROJECT, text=True
    )
    rules = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    return {
        (rules[a], rules[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot) if rules[b] != "all"
    }


def draw() -> None:
    dot = f"digraph workflow {{ {STYLE} {' '.join(f'{a} -> {b};' for a, b in sorted(edges()))} }}"
    files.write(PICTURE, subprocess.check_output(["dot", "-Tsvg"], input=dot.encode()))


if __name__ == "__main__":
    draw()
