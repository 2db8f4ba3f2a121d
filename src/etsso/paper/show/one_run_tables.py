"""The paper's own Tables 3 and 5, in the shape of ours. Each shows a single run."""

import pandas as pd

from etsso.paper.readings import PUBLISHED
from etsso.paper.show import captions

ONE_RUN = "It is a single run on an unknown seed, so compare the pattern and not the digits."


def table3() -> tuple[pd.DataFrame, str]:
    """Experiment 1's allocations. The levels are from the text below the table."""
    paper = PUBLISHED["experiment1"]
    table = pd.DataFrame(paper["allocations"], columns=[f"{x:g}" for x in paper["points"]])
    levels = [0.6 if k <= paper["lower_iterations"] else 0.95 for k in table.index]
    table.insert(0, "level", levels)
    return table.rename_axis("iteration").reset_index(), (
        f"The paper's Table 3, whose answer is x = {paper['found']}. {ONE_RUN} The levels are from "
        "its text, and its last row is misprinted as a second iteration 5."
    )


def table5() -> tuple[pd.DataFrame, str]:
    """The points that each method added in Experiment 2."""
    rows = [
        {"source": "paper", "method": captions.method(method)}
        | {str(k): x for k, x in enumerate(points, start=1)}
        for method, points in PUBLISHED["experiment2"]["points"].items()
    ]
    return pd.DataFrame(rows), f"The paper's Table 5. {ONE_RUN}"


TABLES = {"table3": table3, "table5": table5}
