"""eTSSO-QML+: the order of its steps, and the share of the budget that each gets. docs/plus.md describes them."""

from typing import Annotated

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from etsso.core.design import Design, Replay
from etsso.plus import evolution
from etsso.plus.explore import FIRST_STEP, Explore
from etsso.plus.guide import Guide
from etsso.plus.polish import Polish
from etsso.plus.race import Race
from etsso.plus.refine import Q, Refine
from etsso.plus.replay import Descend, P
from etsso.plus.settings import PlusRunSettings
from etsso.plus.state import Orders, Progress, Run
from etsso.plus.survey import Spread, Survey, Test
from etsso.plus.verdict import blurred

LEAST_BLOCK, MOST_BLOCKS = 10, 100_000  # replications in a block of the guide; its blocks, beyond which they grow
MOST_CALLS = 25_000  # beyond this budget, several replications share a call and a stream
LEAST_CALLS = 12  # times the dimension + 2, that replay needs
GUIDE_SHARE, GUIDE_ROOT = 0.75, 120  # the guide gets at most a share, and a · dimension · √budget
LEAST_TO_EXPLORE = 150  # blocks of the guide; with fewer, kriging alone does better
SCENARIOS, SCENARIO_SHARE, SCENARIO_POINTS = 3, 0.25, 40
SOUND_SHARE, DEFENCE_SHARE, DEFENDED = 0.07, 0.2, 3
LEAST_ROUNDS = 3
FIRST_TAIL, FINAL_SHARE, REFINE_STEP = 3, 0.3, 0.06
P |= dict(step=0.2, found=0.05)

Step = Survey | Test | Spread | Explore | Polish | Race | Descend | Refine


@dataclass
class PlusState(Progress):
    step: Annotated[Step, Field(discriminator="name")] | None = None  # whose orders are under way
    planned: int = 0  # the search budget that was divided
    block: int = 0  # the replications in a block of the guide
    limit: int = 0  # the guide may spend up to so many replications


def block_size(settings: PlusRunSettings) -> int:
    return settings.r0 or max(LEAST_BLOCK, settings.search_budget // MOST_BLOCKS)


class Plus:
    State = PlusState

    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings, self.design, self.state = settings, design, state
        self.run = Run(settings, design, state, Guide(settings, design, *state.guided, state.block or LEAST_BLOCK))

    @staticmethod
    def least_budget(settings: PlusRunSettings) -> int:
        return block_size(settings) * ((settings.initial_points or settings.dimension + 1) + settings.starts)

    def advance(self, rng: np.random.Generator) -> Orders:
        """Let the step read its losses. Once it orders no more, go on to the next."""
        state, run, step = self.state, self.run, self.state.step
        orders = step.advance(run, rng) if step else []
        self.record()
        while not orders and (step := self.following(step, rng)):
            orders = step.advance(run, rng)
        state.step, state.guided = step, (run.guide.first, run.guide.fitted)
        state.shared = any(isinstance(order, Replay) for order in orders)
        return orders

    def record(self) -> None:
        state, step = self.state, self.state.step
        state.batch = len(self.design)
        if step:
            modelled = isinstance(step, Spread | Explore | Polish)
            row = {"stage": step.name, "replications": self.design.spent, "points": len(self.design)}
            row |= {"best": state.best, "estimate": state.estimate, "modelled_estimate": modelled}
            state.history.append(row | {"common": state.shared})

    def following(self, step: Step | None, rng: np.random.Generator) -> Step | None:
        replays = self.state.sync == "full"
        match step:
            case None:
                return self.begin() if self.state.planned < self.settings.search_budget else None
            case Survey():
                return Test()
            case Test():
                return (self.scenarios() or self.sound(rng)) if replays else self.spread()
            case Spread():
                return self.explore(step) or self.polish(None) or self.sound(rng)
            case Explore():
                self.state.rivals += self.design.x[[end.mean for end in step.ends[not replays :]]].tolist()
                return self.sound(rng) if replays else self.polish(step) or self.sound(rng)
            case Polish():
                return self.sound(rng)
            case Race(name="sound"):
                return self.descend(step, rng) if replays else self.refine()
            case Descend():
                return self.recover(step)
            case Refine():
                if step.favourite is None:
                    return self.defend()
                return Race("final", self.state.end, self.design.x[[step.favourite, self.state.best]].tolist(), 1)
            case Race(name="final"):
                return self.defend()
        return None

    def begin(self) -> Step | None:
        state, settings, budget = self.state, self.settings, self.run.until(self.settings.search_budget)
        state.starts = [state.best] if state.history else []
        state.planned, state.block = settings.search_budget, block_size(settings)
        state.size = settings.r0 or -(-budget // MOST_CALLS) or 1
        state.end = settings.search_budget - int(DEFENCE_SHARE * budget) * bool(state.starts or settings.starts)
        calls = self.run.left / state.size - 2 * (settings.starts + (settings.initial_points or 0))
        state.sync = "none"
        if settings.common_random_numbers is False or calls < LEAST_CALLS * (settings.dimension + 2):
            return self.spread()
        state.sync = "partial"
        return Survey()

    def spread(self) -> Step | None:
        state, left = self.state, self.run.left
        part = min(GUIDE_SHARE * left, GUIDE_ROOT * self.settings.dimension * np.sqrt(left))
        part = int(part) if left - part >= self.least_to_refine and self.settings.plus.decide else left
        state.limit, first = self.design.spent + part, len(self.design)
        self.run.guide = Guide(self.settings, self.design, first, first, state.block)
        blocks = part // state.block
        return Spread(blocks, self.settings.plus.explore * blocks >= LEAST_TO_EXPLORE) if blocks or not first else None

    def explore(self, spread: Spread) -> Step | None:
        state, share = self.state, self.settings.plus.explore
        limit = state.limit - int((1 - share) * spread.blocks * state.block)
        step = Explore(limit, int(share * spread.blocks), [], evolution.start(np.array(state.rivals.pop()), FIRST_STEP))
        return step if spread.explores and step.affords(self.run, step.offspring(self.run.d) + 1) else None

    def scenarios(self) -> Step | None:
        state, measure, losses = self.state, self.settings.measure, self.design.losses[self.state.best]
        own = blurred(np.sort(losses.reshape(-1, state.size)), measure)
        nearest = np.argsort(np.abs(own - measure.estimate(losses)), kind="stable")[: -(-SCENARIOS // state.size)]
        budget = int(SCENARIO_SHARE * self.settings.plus.explore * self.run.left)
        points, scenarios = budget // (len(nearest) * state.size), self.design.blocks[state.best][nearest].tolist()
        state.rivals.insert(0, self.design.x[state.best].tolist())
        population = evolution.start(np.array(state.rivals[-1]), FIRST_STEP)
        return Explore(self.design.spent + budget, points, scenarios, population) if points >= SCENARIO_POINTS * self.run.d else None

    def polish(self, explore: Explore | None) -> Step | None:
        if not self.settings.plus.polish_rounds:
            return None
        return Polish.around(self.run, self.state.limit, explore and explore.ends[0])

    def sound(self, rng: np.random.Generator) -> Step | None:
        state, left, x = self.state, self.run.left, self.design.x
        rivals = [*x[[state.best, *state.starts[:DEFENDED]]].tolist(), *state.rivals]
        if state.sync == "full":
            return Race("sound", self.design.spent + int(SOUND_SHARE * left), rivals)
        if left < self.least_to_refine // 2:
            return self.defend()
        samples = int(SOUND_SHARE * left * self.settings.tail / FIRST_TAIL)
        count = min(samples, int(2 * np.sqrt(samples * self.run.d)))  # both their number and their size grow
        if count < 2:
            return self.refine()
        rivals = rivals[: count // 2 + 1] + self.design.space.design(max(count // 2, 1), rng).tolist()
        return Race("sound", self.design.spent + int(SOUND_SHARE * left), rivals, favoured=1)

    def descend(self, race: Race, rng: np.random.Generator) -> Step:
        rounds = P["r0"] * (self.run.left / 1000) ** P["rp"]
        explored = any(row["stage"] == "explore" for row in self.state.history)
        return Descend(P["found"] if explored else P["step"], rounds, [self.state.best], rng.choice([-1, 1], self.run.d).tolist())

    def recover(self, descend: Descend) -> Step | None:
        if descend.leaps < P["leaps"]:
            return self.defend()
        if descend.jumps:
            return self.refine(False)
        self.state.sync = "partial"
        return self.spread()

    def refine(self, challenge: bool = True) -> Step:
        state, budget = self.state, int(self.run.left * (1 - FINAL_SHARE * challenge))
        n, centre = max(state.block, budget // Q["points"]), self.design.x[state.best].tolist()
        rounds, favourite = Q["rounds"], state.best if challenge else None
        return Refine(self.design.spent + budget, centre, REFINE_STEP, len(self.design), n, rounds, favourite)

    def defend(self) -> Step | None:
        starts = self.run.distinct(self.design.x[self.state.starts[:DEFENDED]]).tolist() if self.state.starts else []
        x = [*starts, self.design.x[self.state.best].tolist()]
        return Race("defend", self.settings.search_budget, x, favoured=len(starts)) if starts else None

    @property
    def least_to_refine(self) -> int:
        return int(LEAST_ROUNDS * (6 + 2 * int(1.5 * np.log(self.run.d))) * max(FIRST_TAIL / self.settings.tail, 2 * self.state.block))
