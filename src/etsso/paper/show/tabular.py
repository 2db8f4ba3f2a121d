"""A table as CSV, Markdown, booktabs LaTeX and HTML."""

import html
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from etsso.study import files
from etsso.study.loader import DASH

LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "×": r"$\times$",
    "θ": r"$\theta$",
    "σ": r"$\sigma$",
    "²": r"$^2$",
    DASH: "--",
}
ROWS_A_PAGE = 40


def cell(value: Any) -> str:
    """A value as a reader wants it: four significant digits, and a dash for what does not exist."""
    if pd.isna(value):
        return DASH
    if isinstance(value, float | int | np.number):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value + 0:.4g}"
    return str(value)


def rough(value: float) -> str:
    """Three significant digits, for an estimate."""
    return cell(float(f"{value:.3g}"))


def _rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        list(map(str, table.columns)),
        *([cell(v) for v in row] for row in table.itertuples(index=False)),
    ]


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\|*$<`]|(?<!\w)_|_(?!\w))", r"\\\1", text)


def markdown(table: pd.DataFrame) -> str:
    head, *body = ([_escape_markdown(text) for text in row] for row in _rows(table))
    rule = ["--:" if numeric else "---" for numeric in _numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def latex(table: pd.DataFrame, caption: str) -> str:
    if len(table) > ROWS_A_PAGE:  # a float cannot break across pages
        return latex(table[:ROWS_A_PAGE], caption) + latex(table[ROWS_A_PAGE:], "Continued.")
    escape = str.maketrans(LATEX)
    head, *body = (
        " & ".join(text.translate(escape) for text in row) + r" \\" for row in _rows(table)
    )
    columns = "".join("r" if numeric else "l" for numeric in _numeric(table))
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table}\centering",
        rf"\caption{{{caption.translate(escape)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def hypertext(table: pd.DataFrame) -> str:
    styles = [' class="number"' if numeric else "" for numeric in _numeric(table)]
    rows = (
        "".join(
            f"<{tag}{style}>{html.escape(text)}</{tag}>"
            for style, text in zip(styles, row, strict=True)
        )
        for i, row in enumerate(_rows(table))
        for tag in ["td" if i else "th"]
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def save(table: pd.DataFrame, stem: Path, caption: str) -> None:
    files.write(
        stem.with_suffix(".csv"), table.to_csv(index=False, float_format="%.7g", na_rep=DASH)
    )
    files.write(stem.with_suffix(".md"), f"{_escape_markdown(caption)}\n\n{markdown(table)}")
    files.write(stem.with_suffix(".tex"), latex(table, caption))
