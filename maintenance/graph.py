"""python -m maintenance.graph: redraw the docs' picture of the workflow. Needs Graphviz."""

import re
import subprocess
import sys

from etsso.study import files
from etsso.study.files import PROJECT

PICTURE = PROJECT / "docs/workflow.svg"
STYLE = [
    "rankdir=LR",
    "bgcolor=white",
    "node [shape=box, style=rounded, fontname=sans, fontsize=11]",
    "edge [color=grey40]",
]


def edges(rulegraph: str) -> set[tuple[str, str]]:
    """The arrows in what --rulegraph prints, without the rule that only names the final files."""
    rules = dict(re.findall(r'(\d+)\[label = "(\w+)"', rulegraph))
    arrows = re.findall(r"(\d+) -> (\d+)", rulegraph)
    return {(rules[start], rules[end]) for start, end in arrows if rules[end] != "all"}


def draw() -> None:
    command = [sys.executable, "-m", "etsso", "reproduce", "--rulegraph"]
    rulegraph = subprocess.check_output(command, cwd=PROJECT, text=True)
    arrows = [f"{start} -> {end}" for start, end in sorted(edges(rulegraph))]
    dot = "digraph workflow {" + "; ".join(STYLE + arrows) + "}"
    files.write(PICTURE, subprocess.check_output(["dot", "-Tsvg"], input=dot.encode()))


if __name__ == "__main__":
    draw()
