"""eTSSO-QML+: low levels guide the search, and the target level decides.

`guide` spends the first part of the budget on many cheap points and a smooth model. `decide` spends the rest on the
target quantile itself. The guide's part grows with the root of the budget, so no error of its model can last.
"""

import numpy as np

from etsso.core.design import Design, Order
from etsso.plus.settings import PlusRunSettings
from etsso.released.plus import decide
from etsso.released.plus.guide import LEAST_TO_EXPLORE as LEAST_TO_EXPLORE
from etsso.released.plus.guide import MOST_POINTS as MOST_POINTS
from etsso.released.plus.guide import NARROW as NARROW
from etsso.released.plus.guide import Batch as Batch
from etsso.released.plus.guide import Guide
from etsso.released.plus.state import PlusState
from etsso.released.plus.verdict import move_together

# Chosen on the benchmark's tuning problems and seeds.
LEAST_BLOCK, MOST_BLOCKS = (
    10,
    100_000,
)  # replications in a block; blocks in a run, beyond which they grow
# The guide's part, without common random numbers and with them: at most a share, and a · dimension · √budget.
GUIDE_SHARE, GUIDE_ROOT = {False: 0.75, True: 0.6}, {False: 120, True: 58}
TWIN_DISTANCE, TWIN_SHARE, TWIN_LEAST = (
    0.02,
    0.015,
    30,
)  # of the two points that test whether a shared stream helps
FRESH_START = (
    1.75  # times its budget; a run that gets less would decide anew on smaller samples than it has
)
GUIDING = ("survey", "explore", "hop")  # stages that can simply go on for longer
DECIDING = ("sound", "refine", "final", "edge")
RACE_ROUNDS = 0  # there is no race; release 0.1 exports the name


def block_size(settings: PlusRunSettings) -> int:
    return settings.r0 or max(LEAST_BLOCK, settings.search_budget // MOST_BLOCKS)


class Plus:
    State = PlusState

    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings, self.design, self.state = settings, design, state
        state.block = state.block or block_size(settings)
        self.guide = Guide(settings, design, state)
        self.decider = decide.Decider(settings, design, state) if settings.dimension else None

    @staticmethod
    def least_budget(settings: PlusRunSettings) -> int:
        return block_size(settings) * (
            (settings.initial_points or settings.dimension + 1) + settings.starts
        )

    def advance(self, rng: np.random.Generator) -> list[Order]:
        state, stage = self.state, self.state.stage
        points = np.arange(state.batch, len(self.design))
        orders = self.step(points, rng)
        state.batch = len(self.design)
        if len(points):
            modelled = stage not in DECIDING or "estimate" not in state.trial
            estimate = (
                self.guide.estimate() if stage not in DECIDING else state.trial.get("estimate")
            )
            row = {
                "stage": stage,
                "replications": self.design.spent,
                "points": len(self.design),
                "best": state.best,
            }
            estimate = state.history[-1]["estimate"] if estimate is None else estimate
            state.history.append(
                row | {"estimate": estimate, "modelled_estimate": modelled, "common": state.common}
            )
        return orders

    def step(self, points: np.ndarray, rng: np.random.Generator) -> list[Order]:
        state, budget = self.state, self.settings.search_budget
        assert self.decider is not None
        if state.stage == "new":
            self.plan(0)
            orders = self.guide.advance(points, rng)
            return orders + self.twins(orders, rng)
        if state.stage == "survey" and state.twins:
            state.common = move_together(*(self.design.losses[point] for point in points[-2:]))
            self.plan(0)
        if state.planned != budget and state.stage in GUIDING:  # the run has been given more
            self.plan(0)
        elif state.planned != budget:
            decided, last, state.stage = state.stage in DECIDING, state.stage, "resume"
            little = budget < FRESH_START * state.planned
            overruled = (
                decided
                and (self.design.x[state.best] != self.design.x[state.trial["guided"]]).any()
            )
            state.favourite = (
                state.best if overruled or (decided and state.favourite is not None) else None
            )
            self.plan(self.design.spent)
            if (
                state.favourite is not None
                and little
                and not len(points)
                and self.decider.can_go_on
            ):
                state.stage = last
                return self.decider.go_on(rng)
            if (
                decided and state.limit >= budget
            ):  # too little for both phases, and the guide must not overrule
                state.stage = "final"
                return self.decide(rng)
        if state.stage in DECIDING:
            return getattr(self.decider, state.stage)(points, rng) if len(points) else []
        if orders := self.guide.advance(points, rng):
            return orders
        return self.decide(rng)

    def decide(self, rng: np.random.Generator) -> list[Order]:
        assert self.decider is not None
        if self.decider.left < decide.least_budget(self.settings, self.state.block) // 2:
            return []
        rivals, step = self.guide.handover()
        if self.state.favourite is not None:  # the target level has overruled the guide before
            rivals = np.vstack([self.design.x[self.state.best], rivals])
            self.state.best = self.state.favourite
        return self.decider.begin(rivals, step, rng)

    def plan(self, spent: int) -> None:
        """Divide what is left after `spent` between the phases."""
        state, settings = self.state, self.settings
        if state.stage == "new" or settings.common_random_numbers != "auto":
            state.common = settings.common_random_numbers is True
        state.planned = settings.search_budget
        state.limit = spent + self.guide_part(max(settings.search_budget - spent, 0), state.common)
        state.origin = spent

    def guide_part(self, budget: int, common: bool) -> int:
        part = min(
            GUIDE_SHARE[common] * budget,
            GUIDE_ROOT[common] * self.settings.dimension * np.sqrt(budget),
        )
        affordable = budget - part >= decide.least_budget(self.settings, self.state.block)
        return int(part) if affordable and self.settings.plus.decide else budget

    def twins(self, survey: list[Order], rng: np.random.Generator) -> list[Order]:
        """Two neighbours on one stream, if the answer would change the plan."""
        state, budget = self.state, self.settings.search_budget
        if self.settings.common_random_numbers != "auto" or self.guide_part(budget, True) == budget:
            return []
        wanted = max(
            TWIN_LEAST, min(decide.first_sample(self.settings, state.block), TWIN_SHARE * budget)
        )
        n = int(np.ceil(wanted / state.block)) * state.block
        if sum(order.n for order in survey) + 2 * n > budget:
            return []
        state.twins, x = True, rng.uniform(0.25, 0.75, self.settings.dimension)
        return [Order(x, n, 0), Order(x + np.maximum(TWIN_DISTANCE, self.design.space.cells), n, 0)]
