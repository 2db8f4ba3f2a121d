"""The loop of eTSSO-QML+. The lines are those of its pseudocode in docs/plus.md."""

import numpy as np

from etsso.core.design import Design, Replay
from etsso.plus import challenges
from etsso.plus.cloud import Cloud
from etsso.plus.explore import Explore
from etsso.plus.incumbent import Test
from etsso.plus.replay import TrustRegion
from etsso.plus.run import Orders, Run
from etsso.plus.settings import PlusRunSettings
from etsso.plus.sharing import Gain, Gauge
from etsso.plus.state import Check, LocalSearch, PlusState, Search
from etsso.plus.survey import Survey

MOST_CALLS = 20_000  # beyond these, the blocks grow
LEAST_PER_POINT = 10  # replications in the least budget
LEAST_ADDITION = 0.25  # of what a finished run has spent, for it to search anew

# The first radius of a local search, by what went before it.
AFTER_SURVEY = 0.2
AFTER_SEARCH = 0.08
AFTER_REPLAY = 0.15  # which may have stalled at a cliff


class Plus:
    State = PlusState

    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings = settings
        self.design = design
        self.state = state
        self.run = Run(settings, design, state.account)

    @staticmethod
    def least_budget(settings: PlusRunSettings) -> int:
        points = (settings.initial_points or settings.dimension + 1) + settings.starts
        return (settings.r0 or LEAST_PER_POINT) * points

    def advance(self, rng: np.random.Generator) -> Orders:
        """Line 6. The part that gave the last orders reads their losses, and the next follow."""
        state = self.state
        orders: Orders = []
        if part := state.check or state.search:
            orders = self._step(part, rng)
            self._record(part)
        while not orders and (part := state.check or state.search or self._begin()):
            orders = self._step(part, rng)
        state.shared = any(isinstance(order, Replay) for order in orders)
        return orders

    def _step(self, part: Check | Search, rng: np.random.Generator) -> Orders:
        """A part orders nothing when it has ended, or when a search has ended a round."""
        orders = part.advance(self.run, rng)
        self.state.account.latest = len(self.design)
        if orders:
            return orders
        self.state.check = None
        match part:
            case Survey():
                self._after_survey(part)
            case Test():
                self._after_test(part, rng)
            case Gauge():
                self.state.gain = part.gain
                self._choose_search(rng)
            case _:
                self._after_round(part)
        return []

    def _begin(self) -> Survey | None:
        """Line 1. A finished run begins anew if it is given enough to challenge its answer."""
        state = self.state
        budget = self.run.until(self.settings.search_budget)
        if state.planned >= self.settings.search_budget:
            return None
        if state.history and budget < LEAST_ADDITION * self.design.spent:
            return None
        state.planned = self.settings.search_budget
        state.guarded = bool(state.history)
        state.rivals = []
        state.gain = Gain()
        state.account.begun = self.design.spent
        state.account.end = state.planned
        state.account.block_size = self.settings.r0 or max(-(-budget // MOST_CALLS), 1)
        state.check = Survey()
        return state.check

    def _after_survey(self, survey: Survey) -> None:
        """Lines 2 and 3."""
        state = self.state
        state.survey = survey
        if not survey.ranked:  # nothing was left for it
            return
        if not state.guarded:
            state.guarded = bool(survey.starts)
            state.best = (survey.starts or survey.ranked)[0]
            state.estimate = self.settings.measure.estimate(self.design.losses[state.best])
        state.leader = state.best
        state.check = challenges.first(self.run, state)

    def _after_round(self, search: Search) -> None:
        """Lines 9 and 10."""
        state = self.state
        if isinstance(search, LocalSearch):
            state.regret = self._in_spans(search.regret)
        broken = isinstance(search, TrustRegion) and search.broken
        if broken:  # line 23
            state.gain = Gain.none()
        if search.done or broken or challenges.is_due(self.run, search, state):
            state.check = challenges.later(self.run, search, state)

    def _after_test(self, test: Test, rng: np.random.Generator) -> None:
        """The test has its effect, and line 11 follows."""
        state = self.state
        search = state.search
        state.tested = self.design.spent
        if test.held:
            self._change_incumbent(test, search)
            state.leader = test.leader.point if state.guarded else state.best
            state.rivals = challenges.survivors(test, state.rivals) if search else []
        state.account.end = state.planned - challenges.reserve(self.run, state)

        refuted = test.proposal is not None and test.proposal.beaten
        if isinstance(search, Explore) and not search.done:
            if refuted:
                search.refute()
        elif isinstance(search, LocalSearch) and search.done:
            self._finish(search, test)
        else:
            if refuted and isinstance(search, LocalSearch):
                state.search = search.moved(self.run, state.leader, rng)
            self._gauge(test, rng)

    def _gauge(self, test: Test, rng: np.random.Generator) -> None:
        """Lines 4 and 12. The gauge replays the losses of the test, or those of the pool."""
        state = self.state
        point = state.search.anchor if isinstance(state.search, TrustRegion) else state.leader
        if test.held and Gauge.is_useful(self.run, point, state.gain):
            state.check = Gauge(point, state.gain)
        else:
            self._choose_search(rng)

    def _change_incumbent(self, test: Test, search: Search | None) -> None:
        """Once the survey has named the first incumbent, it changes only here."""
        state = self.state
        winner = test.winner
        state.best = winner.point
        state.estimate = winner.estimate
        state.modelled = False
        if not winner.is_start and winner is not test.entrants[0]:
            state.guarded = False
        if winner is test.proposal and isinstance(search, LocalSearch):
            state.estimate = search.estimate  # it rests on many more losses than the test
            state.modelled = isinstance(search, Cloud)

    def _finish(self, search: LocalSearch, test: Test) -> None:
        """The suspected regret includes the lead of a proposal that the guard kept out."""
        state = self.state
        state.search = None
        if state.guarded and test.held and test.proposal:
            lead = max(test.winner.estimate - test.proposal.estimate, 0)
            state.regret = self._in_spans(search.regret + lead)

    def _in_spans(self, regret: float) -> float:
        span = self.state.account.span
        return min(regret / span, 1.0) if span else 0.0

    def _choose_search(self, rng: np.random.Generator) -> None:
        """Lines 5 and 7."""
        state = self.state
        before = state.search
        replays = state.gain.favours_replay
        if before is None:
            state.search = Explore.plan(self.run, replays, state.survey)
            if state.search:
                return
        radius = AFTER_SURVEY if before is None else AFTER_SEARCH
        if replays and not isinstance(before, TrustRegion):
            if not isinstance(before, Cloud) or state.gain.is_overwhelming:
                state.search = TrustRegion.around(self.run, state.leader, radius, rng)
        elif not replays and not isinstance(before, Cloud):
            radius = AFTER_REPLAY if isinstance(before, TrustRegion) else radius
            state.search = Cloud.around(self.run, state.leader, radius)

    def _record(self, part: Check | Search) -> None:
        state = self.state
        state.history.append(
            {
                "stage": part.name,
                "replications": self.design.spent,
                "points": len(self.design),
                "best": state.best,
                "estimate": state.estimate,
                "modelled_estimate": state.modelled,
                "common": state.shared,
                "sharing_gain": state.gain.value,
                "suspected_regret": state.regret,
            }
        )
