"""How often the CVaR's interval and the improvement's hold the truth.

Both rest on fresh replications alone, so samples are drawn directly, without the search that would precede them.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from etsso.core.arrays import Array
from etsso.core.difference import difference
from etsso.core.risk import MEASURES, CVaR
from etsso.paper.show.render import publish
from etsso.problems.paper import NOISES, Noise
from etsso.running.doubts import of_tail

LEVEL = 0.9
TAILS = {  # a noise and its scale
    "normal": (NOISES["normal"], 1.0),
    "exponential": (NOISES["exponential"], 1.0),
    "log-normal, σ = 1": (NOISES["lognormal"], 1.0),
    "Pareto, index 2.5": (NOISES["pareto"], 1.0),
    "log-normal, σ = 2": (NOISES["lognormal"], 2.0),
}
TAIL_LOSSES = (4, 8, 25)
STREAMS = {
    "independent": 0.0,
    "partly paired": 0.95,
    "paired": 1.0,
}  # the correlation of the normal scores
WORSE = 1.3  # the start's losses, as a multiple of the answer's
INTERVALS, IMPROVEMENTS = 20, 3  # samples for each of `coverage_runs`


def _losses(noise: Noise, scale: float, scores: Array) -> Array:
    return noise.apply(scale, noise.quantile(ndtr(scores)))


def _row(
    noise: Noise, scale: float, n: int, runs: int, rng: np.random.Generator
) -> dict[str, float]:
    truths = {
        "quantile": noise.apply(scale, noise.quantile(LEVEL)),
        "cvar": noise.cvar(np.array(scale), LEVEL),
    }
    samples = [noise.apply(scale, noise.draw(rng, n)) for _ in range(INTERVALS * runs)]
    low, high = np.transpose([CVaR(LEVEL).interval(sample) for sample in samples])
    shares = {
        "CVaR": np.mean((low <= truths["cvar"]) & (truths["cvar"] <= high)),
        "warned": np.mean([any(of_tail(sample, LEVEL)) for sample in samples]),
    }
    for streams, correlation in STREAMS.items():
        own, other = rng.standard_normal((2, IMPROVEMENTS * runs, n))
        starts = WORSE * _losses(
            noise, scale, correlation * own + np.sqrt(1 - correlation**2) * other
        )
        answers = _losses(noise, scale, own)
        for risk, kind in MEASURES.items():
            found = [difference(kind(LEVEL), *pair) for pair in zip(starts, answers, strict=True)]
            shares[f"{kind.name}, {streams}"] = np.mean(
                [d.low <= (WORSE - 1) * truths[risk] <= d.high for d in found]
            )
    return {column: round(100 * float(share), 1) for column, share in shares.items()}


def render(outdir: str, runs: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    rows = [
        {"tail": name, "tail losses": count} | _row(*tail, round(count / (1 - LEVEL)), runs, rng)
        for name, tail in TAILS.items()
        for count in TAIL_LOSSES
    ]
    caption = (
        f"Percentages, at the level {LEVEL:g}. Of {INTERVALS * runs:,} fresh samples: those whose 95% interval holds "
        f"the CVaR, and those that are warned of a heavy tail. Then, of {IMPROVEMENTS * runs:,} pairs of samples: "
        "those whose interval holds the improvement, by risk measure and by how far the streams are paired."
    )
    publish(outdir, "coverage_fresh", pd.DataFrame(rows), caption)
