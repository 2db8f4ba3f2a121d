"""Table formats and the further studies."""

import numpy as np
import pandas as pd

from etsso.paper.settings import Noiseless
from etsso.paper.show import tabular
from etsso.paper.studies import coverage, noiseless, noiseless_view, theory, theory_view


def test_names_stay_plain_text_and_gaps_become_dashes():
    table = pd.DataFrame({"name": ["a_b 5% $x$ <i>|"], "S": [np.nan]})
    assert r"a\_b 5\% \$x\$ \textless{}i\textgreater{}\textbar{} & --" in tabular.latex(table, "")
    assert r"| a_b 5% \$x\$ \<i>\| | – |" in tabular.markdown(table)
    assert "&lt;i&gt;" in tabular.hypertext(table)


def test_theory_and_coverage_studies_run_small(tmp_path):
    sizes = {
        "repeats": 2,
        "runs": 1,
        "sample_sizes": [100, 10_000],
        "design_sizes": [8, 12],
        "budgets": [400, 800],
    }
    sizes["crossing_replications"] = [10, 20]
    for check in ("covariance", "estimation", "crossing", "limits"):
        theory.measure(str(tmp_path / f"results/theory/{check}.csv"), sizes, 0)
    theory_view.render(str(tmp_path))
    table = pd.read_csv(tmp_path / "paper_tables/theory.csv")
    assert table["result"].nunique() == 6
    assert table.query("series == 'relative MSE'")["mean"].is_monotonic_decreasing
    coverage.render(str(tmp_path), 1, 0)
    assert len(pd.read_csv(tmp_path / "paper_tables/coverage.csv")) == 9
    assert pd.read_csv(tmp_path / "paper_tables/coverage_fresh.csv")["CVaR"].mean() > 85


def test_the_search_without_noise_adds_a_point_each_iteration(tmp_path):
    settings = Noiseless(runs=1, initial_points=6, iterations=5)
    for job in (
        f"{name}-{scale}" for name in ("ackley", "rastrigin", "levy") for scale in noiseless.SCALES
    ):
        noiseless.measure(tmp_path / f"results/noiseless/{job}.csv", settings, 0)
    closed = pd.read_csv(tmp_path / "results/noiseless/levy-log.csv")["G"]
    assert (len(closed), closed[0], closed.is_monotonic_increasing) == (6, 0, True)
    noiseless_view.render(str(tmp_path), settings)
    assert len(pd.read_csv(tmp_path / "paper_tables/noiseless.csv")) == 6
