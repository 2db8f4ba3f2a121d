"""How often the CVaR's interval and the improvement's hold the truth.

Both rest on fresh replications alone, so samples are drawn directly, without a search before them.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from etsso.core.arrays import Array
from etsso.core.estimation.difference import difference
from etsso.core.estimation.risk import MEASURES, CVaR
from etsso.paper.show.render import publish
from etsso.problems.noises import NOISES, Noise
from etsso.running.doubts import of_tail

LEVEL = 0.9
TAIL_LOSSES = (4, 8, 25)
STREAMS = {"independent": 0.0, "partly paired": 0.95, "paired": 1.0}  # with their correlations
WORSE = 1.3  # the start's losses, as a multiple of the answer's
INTERVALS = 20  # samples for each of `coverage_runs`
IMPROVEMENTS = 3  # pairs of samples for each of them


class Tail(NamedTuple):
    """A distribution of losses."""

    noise: Noise
    scale: float = 1.0

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        return self.noise.apply(self.scale, self.noise.draw(rng, n))

    def quantile(self, level: Any) -> Array:
        return self.noise.apply(self.scale, self.noise.quantile(level))

    def truth(self, risk: str) -> Array:
        if risk == "quantile":
            return self.quantile(LEVEL)
        return self.noise.cvar(np.array(self.scale), LEVEL)


TAILS = {
    "normal": Tail(NOISES["normal"]),
    "exponential": Tail(NOISES["exponential"]),
    "log-normal, σ = 1": Tail(NOISES["lognormal"]),
    "Pareto, index 2.5": Tail(NOISES["pareto"]),
    "log-normal, σ = 2": Tail(NOISES["lognormal"], 2.0),
}


def _cvar_hits(tail: Tail, n: int, count: int, rng: np.random.Generator) -> dict[str, list]:
    """For each of `count` samples, whether its interval holds the CVaR, and if it is warned of."""
    samples = [tail.draw(n, rng) for _ in range(count)]
    truth = tail.truth("cvar")
    return {
        "CVaR": [low <= truth <= high for low, high in map(CVaR(LEVEL).interval, samples)],
        "warned": [any(of_tail(sample, LEVEL)) for sample in samples],
    }


def _improvement_hits(tail: Tail, n: int, count: int, rng: np.random.Generator) -> dict[str, list]:
    """For each of `count` pairs of samples, whether their interval holds the improvement."""
    hits = {}
    for streams, correlation in STREAMS.items():
        answer_scores, independent = rng.standard_normal((2, count, n))
        start_scores = correlation * answer_scores + np.sqrt(1 - correlation**2) * independent
        answers = tail.quantile(ndtr(answer_scores))
        starts = WORSE * tail.quantile(ndtr(start_scores))
        for risk, measure in MEASURES.items():
            truth = (WORSE - 1) * tail.truth(risk)
            pairs = zip(starts, answers, strict=True)
            found = [difference(measure(LEVEL), start, answer) for start, answer in pairs]
            hits[f"{measure.name}, {streams}"] = [d.low <= truth <= d.high for d in found]
    return hits


def table(runs: int, seed: int) -> pd.DataFrame:
    """A row for each tail and sample size."""
    rng = np.random.default_rng(seed)
    rows = []
    for name, tail in TAILS.items():
        for tail_losses in TAIL_LOSSES:
            n = round(tail_losses / (1 - LEVEL))
            hits = _cvar_hits(tail, n, INTERVALS * runs, rng)
            hits |= _improvement_hits(tail, n, IMPROVEMENTS * runs, rng)
            shares = {column: round(100 * float(np.mean(hits[column])), 1) for column in hits}
            rows.append({"tail": name, "tail losses": tail_losses} | shares)
    return pd.DataFrame(rows)


def render(outdir: str, runs: int, seed: int) -> None:
    """Run the study, and write its table."""
    caption = (
        f"Percentages, at the level {LEVEL:g}. Of {INTERVALS * runs:,} fresh samples: those whose "
        "95% interval holds the CVaR, and those that are warned of a heavy tail. Then, of "
        f"{IMPROVEMENTS * runs:,} pairs of samples: those whose interval holds the improvement, by "
        "risk measure and by how far the streams are paired."
    )
    publish(outdir, "coverage_fresh", table(runs, seed), caption)
