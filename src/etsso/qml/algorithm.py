"""Algorithm 1, eTSSO-QML. With the target as its only level it is eTSSO-Q.

k: iteration         h: guiding level (from 0)     π: modelled levels
B: B_k               r_k: replication floor        C_0: tolerated noise variance
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design, Order
from etsso.core.settings import MAX_POINTS
from etsso.qml.allocation import allocate, next_budget
from etsso.qml.candidates import CandidateSearch, draw_candidates
from etsso.qml.grid import Grid
from etsso.qml.levels import accurate_depth, adapted_tolerance, modelled_levels, paced_level
from etsso.qml.search import Peak, maximise_improvement
from etsso.qml.settings import QmlSettings
from etsso.qml.surrogate import Surrogate


@dataclass
class Progress:
    stage: str = "new"  # the stage whose simulations are under way
    k: int = 0
    r0: int = 0
    budget: int = 0  # B_k
    paid: int = 0  # the part of B_k that the searching stage spent
    spatial: float = 0.0  # s² at the point that it chose
    tolerance: float = 0.0  # C_0
    guide: int = 0  # h
    best: int = 0
    levels: list[float] = field(
        default_factory=list
    )  # kept, as their default depends on the budget
    fits: dict[str, Any] = field(default_factory=dict)  # the surrogate's memory
    history: list[dict[str, Any]] = field(default_factory=list)


class MultiLevel:
    State = Progress

    def __init__(self, settings: QmlSettings, design: Design, state: Progress) -> None:
        self.settings, self.design, self.state = settings, design, state
        state.levels = state.levels or list(self.choose_levels(settings))
        self.levels = tuple(state.levels)
        self.surrogate = Surrogate(settings, design, state.fits)
        self.grid = Grid.of(design.space)
        self.candidates, self.among_candidates = None, None
        if settings.candidate_set and settings.dimension:
            self.candidates = draw_candidates(settings.candidate_set, settings.seed, design.space)
            self.among_candidates = CandidateSearch(self.candidates)

    def advance(self, rng: np.random.Generator) -> list[Order]:
        """Run Algorithm 1 up to its next simulations. The line numbers are the paper's."""
        state = self.state
        if state.stage == "new":
            return self.initialise(rng)  # 2-3
        if state.stage == "initial" and (orders := self.cross_validate(rng)):
            return orders  # Section 4.1
        if state.stage == "search" and (orders := self.allocate()):
            return orders  # 11-14
        self.update_model(rng)  # 4-6, 15-21
        if self.left == 0:  # 7
            return []
        state.k += 1  # 22
        return self.search(rng) or self.allocate()  # 8-10

    def initialise(self, rng: np.random.Generator) -> list[Order]:
        points, self.state.r0 = initial_size(self.settings)
        self.state.stage = "initial"
        return [Order(x, self.state.r0) for x in self.design.space.design(points, rng)]

    def cross_validate(self, rng: np.random.Generator) -> list[Order]:
        """Double r_0 until the base model predicts each point within three standard errors."""
        if not self.settings.cross_validate or 4 * self.design.spent > self.settings.search_budget:
            return []
        model = self.surrogate.model(
            *self.estimates(), [0], np.ones(len(self.design), dtype=int), rng
        )
        if np.abs(model.leave_one_out()).max() <= 3:
            return []
        self.state.r0 *= 2
        return [Order(point, self.state.r0 // 2) for point in range(len(self.design))]

    def search(self, rng: np.random.Generator) -> list[Order]:
        state = self.state
        state.stage, state.paid, state.spatial = "search", 0, 0.0
        if self.left < state.r0 or len(self.design) >= self.settings.max_points:
            return []
        peak = self.largest_improvement(rng)  # 9
        if peak is None:
            return []
        _, spatial = self.surrogate.in_loss_units(peak.mean, peak.variance)
        state.paid, state.spatial = state.r0, float(spatial)
        return [Order(peak.x, state.r0)]  # 10

    def largest_improvement(self, rng: np.random.Generator) -> Peak | None:
        """None if the candidates, or the points of a grid, are used up."""
        if self.among_candidates:
            return self.among_candidates(self.model, self.design.x)
        x = maximise_improvement(
            self.model, self.design.x, self.settings.candidates, rng, self.grid
        )
        if x is None:
            return None
        mean, variance, _ = self.model.at_level()(x[None])
        return Peak(x, mean[0], variance[0])

    def allocate(self) -> list[Order]:
        state, settings, counts = self.state, self.settings, self.design.counts
        y, noise = self.estimates()
        values, variances = y[:, state.guide], noise[:, state.guide, state.guide]
        earlier = len(counts) - bool(state.paid)  # B_k looks at D_k, which lacks the new point
        best = int(values[:earlier].argmin())
        grown = next_budget(
            settings.budget_rule, state.budget, state.r0, variances[:earlier], best, state.spatial
        )
        if not state.paid:  # with no more points to add, nothing is worth saving for
            grown = 2 * state.budget
        owed = int(np.maximum(self.floor - counts, 0).sum())
        budget = max(state.paid + owed, state.r0 if state.k == 1 else grown)  # 12
        available = self.left + state.paid
        state.stage, state.budget = (
            "allocate",
            budget if available - budget >= state.r0 else available,
        )
        extra = allocate(
            settings.allocation, values, variances, counts, self.floor, state.budget - state.paid
        )  # 13-14
        return [Order(point, int(n)) for point, n in enumerate(extra) if n]

    def update_model(self, rng: np.random.Generator) -> None:
        state, settings = self.state, self.settings
        y, noise = self.estimates()
        searched, variances = state.guide, noise.diagonal(0, 1, 2)
        depth = self.update_level(y, variances)  # 16-18
        modelled = modelled_levels(depth, state.guide)  # 19
        if (
            settings.tolerance_rule == "paced"
        ):  # no C_0 says which levels repeat each other, so α_1 stands for all
            modelled = sorted({0, state.guide})
        if self.left or settings.recommend == "model":
            self.model = self.surrogate.model(y, noise, modelled, depth, rng)  # 20
        if settings.recommend == "model":
            state.best = int(self.model.fitted.argmin())
        else:
            state.best = int(
                y[:, state.guide if settings.recommend == "guiding" else -1].argmin()
            )  # 21
        state.history.append(
            {
                "replications": self.design.spent,
                "best": state.best,
                "estimate": float(y[state.best, -1]),
                "points": len(self.design),
                "level": self.levels[searched],
                "next_level": self.levels[state.guide],
                "modelled": " ".join(f"{self.levels[j]:g}" for j in modelled),
                "budget": state.budget,
                "floor": self.floor,
                "tolerance": state.tolerance,
            }
        )

    def update_level(self, y: Array, variances: Array) -> Counts:
        """Update C_0 and h. Returns each point's number of accurate levels."""
        state, settings, design = self.state, self.settings, self.design
        if state.k == 0:
            state.tolerance = settings.tolerance_scale * float(variances[:, 0].max())
            return accurate_depth(variances[:, :1], state.tolerance)
        if settings.tolerance_rule == "adaptive":
            best = int(y[:, -1].argmin())
            at_best = float(variances[best, -1]), int(design.counts[best])
            state.tolerance = adapted_tolerance(
                state.tolerance, *at_best, len(design), self.left, state.budget
            )
        depth = accurate_depth(variances, state.tolerance)
        spent = design.spent - (
            0 if settings.effort_counts_start else state.history[0]["replications"]
        )
        allowance = settings.effort * settings.search_budget  # for the levels below the target
        if settings.tolerance_rule == "paced":
            state.guide = max(paced_level(spent, allowance, len(self.levels)), state.guide)
        elif settings.tolerance_rule == "effort" and spent >= allowance:
            state.guide = len(self.levels) - 1
        else:
            state.guide = max(int(depth.max()) - 1, 0 if settings.level_may_fall else state.guide)
        return depth

    def estimates(self) -> tuple[Array, Array]:
        return self.design.estimates(
            self.levels, self.settings.sections, self.settings.measure.tally
        )

    @property
    def left(self) -> int:
        """A."""
        return max(self.settings.search_budget - self.design.spent, 0)

    @property
    def floor(self) -> int:
        """r_k."""
        return max(
            self.state.r0,
            math.ceil(self.settings.floor_scale * self.state.k**self.settings.floor_power),
        )

    @staticmethod
    def choose_levels(settings: QmlSettings) -> tuple[float, ...]:
        """The user's levels, or steps from 0.6 that shrink the upper tail by equal factors."""
        if settings.levels or settings.quantile <= 0.65:
            return settings.levels or (settings.quantile,)
        tails = np.geomspace(0.4, 1 - settings.quantile, 2 if settings.budget < 10_000 else 3)
        return (*(round(float(1 - tail), 6) for tail in tails[:-1]), settings.quantile)

    @staticmethod
    def least_budget(settings: QmlSettings) -> int:
        points, r0 = initial_size(settings)
        return (points + settings.starts) * r0


class SingleLevel(MultiLevel):
    @staticmethod
    def choose_levels(settings: QmlSettings) -> tuple[float, ...]:
        return (settings.quantile,)


def initial_size(settings: QmlSettings) -> tuple[int, int]:
    """|D_0| and r_0. By default r_0 sees a few tail losses and the start costs a third of the budget at most."""
    budget, d = settings.search_budget, settings.dimension
    affordable = budget // (3 * (settings.initial_points or 2 * d + 4))
    r0 = settings.r0 or max(min(max(20, round(2 / settings.tail), budget // 300), affordable), 10)
    most = min(10 * d, MAX_POINTS - settings.starts)
    points = settings.initial_points or min(max(budget // (3 * r0), d + 1), most)
    if not settings.r0 and (points + settings.starts) * r0 > budget:  # x0 holds many points
        r0 = max(budget // (3 * (points + settings.starts)), 10)
    return points, r0
