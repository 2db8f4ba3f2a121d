"""The tidy tables of older output folders."""

import pandas as pd


def completed(runs: pd.DataFrame) -> pd.DataFrame:
    """Release 0.1 measured G from the global optimum alone, so it lacks the columns that tell the two ways apart."""
    if "g_target" in runs:
        return runs
    return runs.assign(g_target=runs["optimum"], reaches_optimum=runs["reaches"])
