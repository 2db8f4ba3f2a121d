"""A table as CSV, Markdown, booktabs LaTeX and HTML."""

import html
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.study import cells, files
from etsso.study.loader import DASH

LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "×": r"$\times$",
    "θ": r"$\theta$",
    "σ": r"$\sigma$",
    "²": r"$^2$",
    DASH: "--",
}
MARKDOWN_SPECIAL = re.compile(
    r"([\\|*$<`~]"
    r"|(?<!\w)_|_(?!\w)"  # an underscore in a word is safe
    r"|(?<=\])\("  # of a link
    r"|&(?=#?\w+;))"
)
ROWS_A_PAGE = 40


def cell(value: Any) -> str:
    """A value as a reader wants it: four significant digits, and a dash for what does not exist."""
    if pd.isna(value):
        return DASH
    if not isinstance(value, float | int | np.number):
        return str(value)
    if 1000 <= abs(float(value)) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0:.4g}"  # adding zero turns -0 into 0


def rough(value: float) -> str:
    """Three significant digits, for an estimate."""
    return cell(float(f"{value:.3g}"))


def _texts(table: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each row."""
    body = [[cell(value) for value in row] for row in table.itertuples(index=False)]
    return [[str(heading) for heading in table.columns], *body]


def _by_column(table: pd.DataFrame, numbers: str, words: str) -> list[str]:
    """For each column, one of two alignments."""
    return [numbers if pd.api.types.is_numeric_dtype(dtype) else words for dtype in table.dtypes]


def _escape_markdown(text: str) -> str:
    return MARKDOWN_SPECIAL.sub(r"\\\1", " ".join(text.splitlines()))


def markdown(table: pd.DataFrame) -> str:
    head, *body = ([_escape_markdown(text) for text in row] for row in _texts(table))
    rule = _by_column(table, "--:", "---")
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def latex(table: pd.DataFrame, caption: str) -> str:
    if len(table) > ROWS_A_PAGE:  # a float cannot break across pages
        return latex(table[:ROWS_A_PAGE], caption) + latex(table[ROWS_A_PAGE:], "Continued.")
    escapes = str.maketrans(LATEX)
    head, *body = (
        " & ".join(text.translate(escapes) for text in row) + r" \\" for row in _texts(table)
    )
    alignment = "".join(_by_column(table, "r", "l"))
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table}\centering",
        rf"\caption{{{caption.translate(escapes)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def hypertext(table: pd.DataFrame) -> str:
    classes = _by_column(table, ' class="number"', "")

    def row(texts: list[str], tag: str) -> str:
        cells = (
            f"<{tag}{attribute}>{html.escape(text)}</{tag}>"
            for attribute, text in zip(classes, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head, *body = _texts(table)
    return f"<table>{row(head, 'th')}{''.join(row(texts, 'td') for texts in body)}</table>"


def save(table: pd.DataFrame, stem: Path, caption: str) -> None:
    """Write the table as CSV, Markdown and LaTeX."""
    csv = cells.to_csv(table, float_format="%.7g", na_rep=DASH)
    files.write(stem.with_suffix(".csv"), csv)
    files.write(stem.with_suffix(".md"), f"{_escape_markdown(caption)}\n\n{markdown(table)}")
    files.write(stem.with_suffix(".tex"), latex(table, caption))
