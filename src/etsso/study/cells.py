"""Text in CSV files, such that a spreadsheet shows it and does not evaluate it.

Text that would be taken for a formula gets an apostrophe in front, which the loader removes.
"""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

FORMULA = re.compile(r"'*[=+\-@\t\r]")  # with any apostrophes, so that guarding can be undone
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]inf")


def _guarded(value: Any) -> Any:
    if isinstance(value, str) and FORMULA.match(value) and not NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _unguarded(value: Any) -> Any:
    if isinstance(value, str) and value.startswith("'") and FORMULA.match(value):
        return value[1:]
    return value


def _mapped(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """Headings may repeat, so the columns are taken by their positions."""
    table = table.rename(columns=change)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = table.iloc[:, position]
            texts = [value for value in column.unique() if isinstance(value, str)]
            changes = {text: change(text) for text in texts if change(text) != text}
            if changes:
                table.isetitem(position, column.replace(changes))
    return table


def to_csv(table: pd.DataFrame, **options: Any) -> str:
    """The table without its index. `options` go to `DataFrame.to_csv`."""
    return _mapped(table, _guarded).to_csv(index=False, **options)


def as_typed(table: pd.DataFrame) -> pd.DataFrame:
    """A table that was read from such a file, without the apostrophes."""
    return _mapped(table, _unguarded)
