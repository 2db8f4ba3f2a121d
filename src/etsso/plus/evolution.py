"""The global search: an evolution strategy with covariance adaptation (CMA-ES) on the unit cube.

Glossary
    mean, step, shape  the population is drawn from N(mean, step² · shape)
    paths              fading sums of the mean's moves, which steer the step and the shape
    mass               the effective number of parents, 1 / Σ weight²

A population is a plain dictionary, so that a checkpoint can hold it. The `cmaes` package can
store its state only by pickling.
"""

import numpy as np
from typing_extensions import TypedDict  # pydantic reads no other before Python 3.12

from etsso.core.arrays import Array


class Population(TypedDict):
    mean: list[float]
    step: float
    shape: list[list[float]]
    paths: list[list[float]]


def start(mean: Array, step: float) -> Population:
    d = len(mean)
    return Population(
        mean=mean.tolist(), step=step, shape=np.eye(d).tolist(), paths=[[0.0] * d] * 2
    )


def axes(population: Population, power: float = 0.5) -> Array:
    """step · shape^power (d, d): by default, the symmetric root of the population's covariance."""
    values, vectors = np.linalg.eigh(population["shape"])
    # A population pressed against a face of the cube goes flat; the root must stay invertible.
    return (
        population["step"] * (vectors * np.maximum(values, 1e-12 * values[-1]) ** power) @ vectors.T
    )


def sample(population: Population, size: int, rng: np.random.Generator) -> Array:
    """The mean itself, then `size` offspring."""
    noise = rng.standard_normal((size + 1, len(population["mean"])))
    noise[0] = 0
    return np.clip(population["mean"] + noise @ axes(population), 0, 1)


def evolve(population: Population, offspring: Array, scores: Array) -> Population:
    """Move the population towards the offspring with the lower scores."""
    size, d = offspring.shape
    weights = np.log((size + 1) / 2) - np.log(np.arange(1, size // 2 + 1))
    weights /= weights.sum()
    mass = 1 / (weights @ weights)
    moves = offspring[np.argsort(scores, kind="stable")[: size // 2]] - population["mean"]
    move, step = weights @ moves, population["step"]

    fade = np.array([(mass + 2) / (d + mass + 5), (4 + mass / d) / (d + 4 + 2 * mass / d)])[:, None]
    latest = np.array([np.linalg.solve(axes(population), move), move / step])
    paths = (1 - fade) * population["paths"] + np.sqrt(fade * (2 - fade) * mass) * latest

    rank_one = 2 / ((d + 1.3) ** 2 + mass)
    rank_many = min(0.9 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass))
    shape = (1 - rank_one - rank_many) * np.array(population["shape"])
    shape += (
        rank_one * np.outer(paths[1], paths[1]) + rank_many * (moves.T * weights) @ moves / step**2
    )

    damping = 1 + fade[0, 0] + 2 * max(0, np.sqrt((mass - 1) / (d + 1)) - 1)
    surprise = np.linalg.norm(paths[0]) / (np.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d**2))) - 1
    step *= np.exp(min(0.5, fade[0, 0] / damping * surprise))
    # wider draws would all land on the faces
    step = min(step, 0.5 / np.sqrt(shape.diagonal().max()))
    return Population(
        mean=(population["mean"] + move).tolist(),
        step=float(step),
        shape=shape.tolist(),
        paths=paths.tolist(),
    )
