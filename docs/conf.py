"""Sphinx's settings for `scripts/site`.

The source folder is the checkout, so links work in the repository too.
"""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

from etsso import __version__

project, release, html_title = "etsso", __version__, f"etsso {__version__}"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "*.md",
    "docs/*.md",
    "paper_tables/*.md",
    "benchmark/*.md",
    "workflow/notebooks/*",
    "examples/*",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are committed with their outputs
default_role = "literal"
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar, napoleon_attr_annotations = True, False
html_theme, html_math_renderer = "furo", "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False

NOTEBOOKS = [
    *(f"workflow/notebooks/{name}" for name in ("tour", "one_run", "questions")),
    "examples/inventory",
]
CONTENTS = {
    "Start here": ["docs/tutorial", "docs/glossary"],
    "The replication": [
        "docs/replication",
        "docs/claim",
        "docs/deviations",
        "docs/theory",
        "docs/outputs",
    ],
    "Your own study": ["docs/configuration", "docs/formats", "docs/cluster"],
    "The library": [
        "docs/library",
        "docs/simulators",
        "docs/running",
        "docs/plus",
        "docs/benchmark",
        "docs/simopt",
        "docs/api",
    ],
    "Notebooks": NOTEBOOKS,
    "The code": ["docs/method", "docs/performance", "CONTRIBUTING"],
}
SUBSCRIPT = re.compile(
    r"(?<![\w.])([A-Za-zαθπ])_([a-z0-9])\b"
)  # the paper's symbols, such as r_0 and B_k


def _complete(_: Sphinx, page: str, source: list[str]) -> None:
    """Add what only the site needs: the navigation, and a title for each generated table."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(
                ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""]
            )
    elif page.startswith(("paper_tables/", "benchmark/")):
        source[0] = f"---\norphan: true\n---\n# The table `{page}`\n\n{source[0]}"


def _lower_subscripts(_: Sphinx, tree: nodes.document, page: str) -> None:
    for text in list(tree.findall(nodes.Text)):
        if type(text.parent) in (
            nodes.paragraph,
            nodes.strong,
            nodes.emphasis,
        ) and SUBSCRIPT.search(text):
            before, *rest = SUBSCRIPT.split(text)
            parts: list[nodes.Node] = [nodes.Text(before)]
            for letter, index, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                parts += [nodes.Text(letter), nodes.subscript(text=index), nodes.Text(after)]
            text.parent.replace(text, parts)


def _formula(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so formulas need no script from the network."""
    writer.body.append(
        convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline")
    )
    raise nodes.SkipNode


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.connect("source-read", _complete)
    app.connect("doctree-resolved", _lower_subscripts)
    app.connect("build-finished", _add_index)
