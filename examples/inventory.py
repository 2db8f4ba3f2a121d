"""Minimise the 0.95 cost quantile of SimOpt's (s, S) inventory model, and check it on a grid.

    python examples/inventory.py      (needs the `simopt` extra; takes a few minutes)

The variables are the reorder point s and the order gap S − s. The loss is the average daily cost
of 100 days.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import etsso
from etsso import simopt

QUANTILE = 0.95
BUDGET = 10_000
inventory = simopt.problem("SSCONT-1")


def optimise() -> etsso.Result:
    return etsso.minimize(
        inventory.simulate, inventory.bounds, QUANTILE, BUDGET, method="qml+", seed=0
    )


def cost_quantile(x: tuple[float, float], replications: int, seed: int) -> float:
    """Points that share a seed face the same demands, which sharpens their comparison."""
    costs = inventory.simulate(x, replications, np.random.default_rng(seed))
    return float(np.quantile(costs, QUANTILE))


def grid_search() -> pd.DataFrame:
    """A coarse grid over the whole box, then a fine one around its best point."""

    def scan(s: np.ndarray, gap: np.ndarray, replications: int) -> pd.DataFrame:
        rows = [(*x, cost_quantile(x, replications, seed=1), replications) for x in product(s, gap)]
        return pd.DataFrame(rows, columns=["s", "gap", "cost", "replications"])

    coarse = scan(*(np.linspace(low, high, 11) for low, high in inventory.bounds), 300)
    centre = coarse.loc[coarse["cost"].idxmin(), ["s", "gap"]]
    steps = np.linspace(-200, 200, 11)
    axes = (
        np.unique(np.clip(middle + steps, *box))
        for middle, box in zip(centre, inventory.bounds, strict=True)
    )
    return pd.concat({"coarse": coarse, "fine": scan(*axes, 1000)})


def compare(result: etsso.Result, grid: pd.DataFrame) -> pd.DataFrame:
    """Both answers, judged on fresh replications."""
    fine = grid.loc["fine"]
    answers = {
        "etsso": (*result.x, result.replications),
        "grid search": (*fine.loc[fine["cost"].idxmin(), ["s", "gap"]], grid["replications"].sum()),
    }
    table = pd.DataFrame(answers.values(), list(answers), ["s", "gap", "replications"])
    return table.assign(
        cost=[cost_quantile((s, gap), 20_000, seed=2) for s, gap, _ in answers.values()]
    )


if __name__ == "__main__":
    answer = optimise()
    table = compare(answer, grid_search()).round(1)
    print(answer, table, sep="\n\n")
    # docs/simopt.md quotes this file.
    table.to_csv(Path(__file__).with_suffix(".csv"), index_label="method")
