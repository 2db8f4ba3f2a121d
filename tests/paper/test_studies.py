"""The further studies: their formulas by hand, and each of them at a small scale."""

import numpy as np
import pandas as pd
import pytest
from handmade import NAN, Handmade, rows
from pytest import approx

from etsso.paper.outputs import Outputs
from etsso.paper.settings import Noiseless
from etsso.paper.show.verdicts import FAILS, HOLDS, Finding
from etsso.paper.studies import (
    coverage,
    coverage_fresh,
    drawn_claims,
    effects,
    noiseless,
    noiseless_view,
    sensitivity,
    theory,
    theory_view,
)
from etsso.study.sweep import Sweep

LEVELS = {"fit": ["local", "global"], "rule": ["flat", "printed", "unused"]}


def test_main_effects_by_hand():
    # The outcome is 10 + 3 for the global fit - 2 for the printed rule, with residuals of ±1.
    # So s² = 8/5, each effect has the error s √(1/4 + 1/4) = 0.8944, and t_5 = 2.5706.
    choices = pd.DataFrame(
        {"fit": ["local"] * 4 + ["global"] * 4, "rule": ["flat", None, "printed", "printed"] * 2}
    )
    found = effects.main_effects(choices, [9, 11, 7, 9, 12, 14, 10, 12], LEVELS)
    assert found.to_numpy().tolist() == [
        approx(["fit", "global", "local", 3, 0.7008, 5.2992], abs=1e-4),
        approx(["rule", "printed", "flat", -2, -4.2992, 0.2992], abs=1e-4),
    ]


def test_effects_that_the_draws_cannot_tell_apart_get_no_number():
    choices = pd.DataFrame({"fit": ["local", "global"] * 3, "rule": ["flat", "printed"] * 3})
    assert effects.main_effects(choices, [1, 5, 2, 6, 1, 7], LEVELS)["effect"].isna().all()
    assert effects.main_effects(choices[:3], [1, 5, 2], LEVELS).empty


def test_a_planted_effect_is_found_in_both_tables():
    factors = {"scale": {"off": None, "plain": {}, "log": {"log_scale": True}}}
    sweep = Sweep(experiments=["levy"], macroreps=2, readings=6, factors=factors)
    runs = {"experiment2": [], "levy": []}
    for reading, chosen in sweep.design("drawn").items():
        log = chosen["scale"] == "log"
        runs["experiment2"].append(rows("q", reading, selected=[True, log]))
        runs["levy"].append(rows("q", reading, G=[0.9, 0.99] if log else [0.6, 0.96]))
    runs = {name: pd.concat(parts) for name, parts in runs.items()}
    found = effects.effects(runs, {"drawn": sweep})
    assert found.loc[:, :"effect"].to_numpy().tolist() == [
        approx(["Table 4", "scale", "log", "plain", "against", "eTSSO-Q", 50]),
        approx(["Table 6", "scale", "log", "plain", "against", "eTSSO-Q", 0.25]),
    ]
    marks = [axes.lines[1].get_xdata()[0] for axes in effects.figure(found).axes]
    assert marks == approx([0.25, 50])
    assert effects.effects(runs, {}).empty


def test_a_claims_verdicts_are_counted_over_the_drawn_readings():
    drawn = [Finding(NAN, 2, 1, 3, HOLDS)] + [Finding(NAN, -2, -3, -1, FAILS)] * 3
    row = drawn_claims.counted("QML beats Q", [], drawn)
    assert list(row.values()) == ["QML beats Q", "tuning seeds only", 4, 25, 0, 75, 25]
    assert drawn_claims.counted("mean S", [], drawn[1:])["reproduced under"] == "none found"
    assert drawn_claims.counted("mean S", ["printed"], [])["reproduced under"] == "printed"


def test_the_sensitivity_table_puts_the_reading_nearest_the_paper_first():
    study = Outputs.reference().study
    settings = study.experiments["levy"].model_copy(update={"variants": {"few": {"sections": 4}}})
    runs = [
        rows("qml", reaches=[False, False], S=NAN),
        rows("q", reaches=[True, True], S=511465.3),
        rows("q", "few", reaches=[True, False], S=[511465.3, NAN]),
    ]
    outputs = Handmade(levy=(settings, {"runs": runs}))
    table = sensitivity.table(outputs, study)
    assert table["variant"].tolist() == ["few", "main"]
    assert table["distance"].tolist() == approx([0.25, (1.975 + 0.25) / 2])
    assert table["Levy Q (%)"].tolist() == [50, 100]
    assert table["settings beside the main reading"].tolist() == ["sections = 4", ""]
    (axes,) = sensitivity.figure(outputs).axes
    assert [line.get_xdata()[0] for line in axes.lines[1::2]] == [0, 100, 50]


def test_the_theorys_formulas_by_hand():
    # The normal density is 0.38634 at the 0.6 quantile, and 0.10314 at the 0.95 quantile.
    expected = 0.6 * 0.05 / (0.38634 * 0.10314)
    assert theory.limiting_covariance(0.6, 0.95) == approx(expected, rel=1e-4)
    designs = ([0.9, 0.1], [0.3, 0.5, 0.9], [0.1, 0.4])
    assert [theory.fill_distance(np.array(x)) for x in designs] == approx([0.4, 0.3, 0.6])


def test_the_theory_study_at_a_small_scale(tmp_path):
    sizes = {
        "repeats": 2,
        "runs": 1,
        "sample_sizes": [100, 10_000],
        "design_sizes": [8, 12],
        "crossing_replications": [10, 20],
        "budgets": [400, 800],
    }
    for check in theory.CHECKS:
        theory.measure(str(tmp_path / f"results/theory/{check}.csv"), sizes, 0)
    theory_view.render(str(tmp_path))
    table = pd.read_csv(tmp_path / "paper_tables/theory.csv")
    assert table["result"].nunique() == 6
    assert table.query("series == 'relative MSE'")["mean"].is_monotonic_decreasing


@pytest.mark.slow
def test_the_coverage_study_at_a_small_scale(tmp_path):
    coverage.render(str(tmp_path), 1, 0)
    assert len(pd.read_csv(tmp_path / "paper_tables/coverage.csv")) == 9
    fresh = pd.read_csv(tmp_path / "paper_tables/coverage_fresh.csv")
    assert len(fresh) == len(coverage_fresh.TAILS) * len(coverage_fresh.TAIL_LOSSES)
    assert fresh.drop(columns=["tail", "tail losses", "warned"]).mean().min() > 85


def test_the_search_without_noise_adds_a_point_each_iteration(tmp_path):
    settings = Noiseless(runs=1, initial_points=6, iterations=5)
    for name in ("ackley", "rastrigin", "levy"):
        for scale in noiseless.SCALES:
            noiseless.measure(tmp_path / f"results/noiseless/{name}-{scale}.csv", settings, 0)
    closed = pd.read_csv(tmp_path / "results/noiseless/levy-log.csv")["G"]
    assert (len(closed), closed[0], closed.is_monotonic_increasing) == (6, 0, True)
    noiseless_view.render(str(tmp_path), settings)
    assert len(pd.read_csv(tmp_path / "paper_tables/noiseless.csv")) == 6


def test_the_noiseless_table_by_hand():
    steps = {"run": [0, 0, 0, 1, 1, 1], "iteration": [0, 1, 2] * 2, "G": [0, 0.99, 1, 0, 0, 0.5]}
    table = noiseless_view.table(pd.DataFrame({"problem": "levy", "scale": "log"} | steps))
    assert table.to_numpy().tolist() == [["Levy", "its logarithm", 2, 1, 1, 0.75]]
