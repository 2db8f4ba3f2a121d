"""eTSSO-QML+: the order of its steps, and the share of the budget that each gets. docs/plus.md
describes them.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from etsso.core.design import Design, Replay
from etsso.plus import evolution
from etsso.plus.explore import FIRST_STEP, Explore
from etsso.plus.guided import Polish, Spread
from etsso.plus.pool import Pool
from etsso.plus.progress import Orders, Progress, Run
from etsso.plus.race import Race
from etsso.plus.refine import Refine
from etsso.plus.replay import LEAPS, Descend
from etsso.plus.scores import Guide, scenario_scores
from etsso.plus.settings import PlusRunSettings, block_size
from etsso.plus.survey import Survey, Test

# that replay needs, times dimension + 2; beyond these, its blocks grow
LEAST_CALLS, MOST_CALLS = 12, 20_000
GUIDE_SHARE, GUIDE_ROOT = 0.75, 120  # the guide gets at most a share, and a · dimension · √budget
LEAST_TO_EXPLORE = 150  # blocks of the guide; with fewer, kriging alone does better
# replications; times `explore`; at least, a dimension
SCENARIOS, SCENARIO_SHARE, SCENARIO_POINTS = 3, 0.25, 40
SOUND_SHARE, FINAL_SHARE, DEFENCE_SHARE = 0.07, 0.3, 0.15  # of what is left, for each race
# after a global search; at most; tail losses at least
LOCAL_STEP, REFINE_POINTS, REFINE_TAIL = 0.06, 1500, 60
DEFENDED = 3  # starts at most

Step = Survey | Test | Spread | Explore | Polish | Race | Descend | Refine


@dataclass
class PlusState(Progress):
    step: Annotated[Step, Field(discriminator="name")] | None = None  # whose orders are under way
    shared: bool = False  # whether those orders share streams
    best: int = 0  # the answer so far: the leader, unless an earlier answer stands
    stands: bool = False
    planned: int = 0  # the search budget that was divided
    # its first point, the end of its fit, and the size of its blocks
    guide: tuple[int, int, int] = (0, 0, 1)
    limit: int = 0  # the guide may spend up to so many replications


class Plus:
    State = PlusState

    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings, self.design, self.state = settings, design, state
        self.run = Run(settings, design, state, Guide(settings, design, *state.guide))

    @staticmethod
    def least_budget(settings: PlusRunSettings) -> int:
        return block_size(settings) * (
            (settings.initial_points or settings.dimension + 1) + settings.starts
        )

    def advance(self, rng: np.random.Generator) -> Orders:
        """Let the step read its losses. Once it orders no more, go on to the next."""
        state, run, step = self.state, self.run, self.state.step
        orders = step.advance(run, rng) if step else []
        self.record()
        while not orders and (step := self.following(step, rng)):
            orders = step.advance(run, rng)
        state.step, state.shared = step, any(isinstance(order, Replay) for order in orders)
        state.guide = run.guide.first, run.guide.fitted, run.guide.blocks.size
        return orders

    def following(self, step: Step | None, rng: np.random.Generator) -> Step | None:
        replays = self.state.sync == "full"
        match step:
            case Survey():
                return Test()
            case Test():
                return self.explore_scenarios() or self.sound(rng) if replays else self.spread()
            case Spread():
                return self.explore(step) or self.polish(None) or self.sound(rng)
            case Explore():
                self.state.rivals += self.design.x[[end.mean for end in step.ends]].tolist()
                return self.sound(rng) if replays else self.polish(step) or self.sound(rng)
            case Polish():
                return self.sound(rng)
            case Race(name="sound"):
                return self.descend(rng) if replays else self.refine()
            case Descend() if step.leaps >= LEAPS:
                self.state.sync = "partial"
                return self.refine(reserve=0) if step.jumps else self.spread()
            case Refine() if 0 < step.reserve <= self.run.left:
                return Race(
                    "final",
                    self.state.end,
                    self.design.x[[step.start, self.state.leader]].tolist(),
                    1,
                )
            case Descend() | Refine() | Race(name="final"):
                return self.defend()
        return self.begin()

    def record(self) -> None:
        state, step = self.state, self.state.step
        state.batch = len(self.design)
        if step:
            stands = state.stands and step.name != "defend"
            state.best, estimate = (
                (state.best, state.history[-1]["estimate"])
                if stands
                else (state.leader, state.estimate)
            )
            row = {
                "stage": step.name,
                "replications": self.design.spent,
                "points": state.batch,
                "best": state.best,
            }
            modelled = isinstance(step, Spread | Explore | Polish | Refine) and not stands
            state.history.append(
                row | {"estimate": estimate, "modelled_estimate": modelled, "common": state.shared}
            )

    def begin(self) -> Step | None:
        """Start the run.

        One that has ended starts over if it is given enough to challenge its answer.
        """
        state, settings, budget = (
            self.state,
            self.settings,
            self.run.until(self.settings.search_budget),
        )
        if state.history and (
            state.planned >= settings.search_budget or 4 * budget < self.design.spent
        ):
            return None
        state.stands, state.planned = bool(state.history), settings.search_budget
        state.starts, state.rivals, state.leader = [state.best] * state.stands, [], state.best
        state.size = settings.r0 or -(-budget // MOST_CALLS)
        state.end = settings.search_budget - int(DEFENCE_SHARE * budget) * bool(
            state.stands or settings.starts
        )
        calls = self.run.left / state.size - 2 * (settings.starts + (settings.initial_points or 0))
        shares = (
            settings.common_random_numbers
            and settings.plus.decide
            and calls >= LEAST_CALLS * (self.run.d + 2)
        )
        state.sync = "partial" if shares else "none"
        return Survey() if shares else self.spread()

    def spread(self) -> Step | None:
        left, first, size = self.run.left, len(self.design), block_size(self.settings)
        part = int(min(GUIDE_SHARE * left, GUIDE_ROOT * self.settings.dimension * np.sqrt(left)))
        part = part if self.refines(left - part) else left
        self.state.limit, self.run.guide = (
            self.design.spent + part,
            Guide(self.settings, self.design, first, first, size),
        )
        explores = self.settings.plus.explore * (part // size) >= LEAST_TO_EXPLORE
        return Spread(part // size, explores) if part >= size or not first else self.defend()

    def explore(self, spread: Spread) -> Step | None:
        guide, share, state = self.run.guide, self.settings.plus.explore, self.state
        limit = state.limit - int((1 - share) * spread.blocks * guide.blocks.size)
        population = evolution.start(np.array(state.rivals.pop()), FIRST_STEP)
        step = Explore(
            limit, guide.blocks.size, int(share * spread.blocks), [], population, guide.first
        )
        return step if spread.explores and step.affords(self.run, step.offspring + 1) else None

    def explore_scenarios(self) -> Step | None:
        state, measure, losses = (
            self.state,
            self.settings.measure,
            self.design.losses[self.state.leader],
        )
        distance = np.abs(
            scenario_scores(losses.reshape(-1, state.size), measure) - measure.estimate(losses)
        )
        scenarios = self.design.blocks[state.leader][
            np.argsort(distance, kind="stable")[: -(-SCENARIOS // state.size)]
        ]
        budget, unit = (
            int(SCENARIO_SHARE * self.settings.plus.explore * self.run.left),
            len(scenarios) * state.size,
        )
        population, limit = (
            evolution.start(np.array(state.rivals[-1]), FIRST_STEP),
            self.design.spent + budget,
        )
        step = Explore(
            limit, unit, budget // unit, scenarios.tolist(), population, len(self.design)
        )
        return step if step.units >= SCENARIO_POINTS * self.settings.dimension else None

    def polish(self, explore: Explore | None) -> Step | None:
        end = explore.ends[0] if explore else None
        return (
            Polish.around(self.run, self.state.limit, end)
            if self.settings.plus.polish_rounds
            else None
        )

    def sound(self, rng: np.random.Generator) -> Step | None:
        """Compare the best places so far at the target level.

        After the guide, add points from all over the box.
        """
        state, budget = self.state, int(SOUND_SHARE * self.run.left)
        x = self.design.x[[state.leader, *state.starts[:DEFENDED]]].tolist() + state.rivals
        if state.sync == "full":
            return Race("sound", self.design.spent + max(budget, 4 * state.size), x)
        if not self.refines(2 * self.run.left):
            return self.defend()
        # with three tail losses each; both their number and their size grow
        samples = budget * self.settings.tail / 3
        count = int(min(samples, 2 * np.sqrt(samples * self.settings.dimension)) / 2)
        x = x[: count + 1] + self.design.space.design(count or 1, rng).tolist()
        return Race("sound", self.design.spent + budget, x, favoured=1) if count else self.refine()

    def descend(self, rng: np.random.Generator) -> Step:
        leader, explored = (
            self.state.leader,
            self.state.history[-1]["points"] > SCENARIO_POINTS * self.run.d,
        )
        pool, signs = (
            Pool(int(self.design.blocks[leader].min()), 0, [leader], []),
            rng.choice([-1, 1], self.run.d),
        )
        return Descend(
            pool,
            LOCAL_STEP if explored else FIRST_STEP,
            10 * (self.run.left / 1000) ** 0.2,
            signs.tolist(),
        )

    def refine(self, reserve: float = FINAL_SHARE) -> Step:
        leader, left, axes = self.state.leader, self.run.left, LOCAL_STEP * np.eye(self.run.d)
        n, centre = (
            max(block_size(self.settings), left // REFINE_POINTS),
            self.design.x[leader].tolist(),
        )
        return Refine(leader, len(self.design), n, int(reserve * left), centre, axes.tolist())

    def refines(self, budget: int) -> bool:
        least = REFINE_TAIL * max(1 / self.settings.tail, block_size(self.settings))
        return self.settings.plus.decide and budget >= least

    def defend(self) -> Step | None:
        starts = self.design.x[self.state.starts[:DEFENDED]]
        x = [*np.unique(starts, axis=0).tolist(), self.design.x[self.state.leader].tolist()]
        return (
            Race("defend", self.state.planned, x, favoured=len(x) - 1)
            if len(starts)
            else self.begin()
        )
