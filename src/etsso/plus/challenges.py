"""When the incumbent is challenged, by whom, at what hurdle, and with how many replications."""

import numpy as np

from etsso.plus.explore import Explore
from etsso.plus.incumbent import CLEAR, LEAST_REPLICATIONS, Entrant, Test
from etsso.plus.run import Point, Run
from etsso.plus.state import PlusState, Search

FIRST_SHARE = 0.008  # of the budget, for each entrant of the first test
FIRST_LEAST = 12  # replications for each
FIRST_MOST_TAIL = 6  # losses beyond the level
SURVEY_HURDLE = -0.5

SHARE = 0.05  # of the replications spent since the last test
LOCAL_GROWTH = 2.0  # of the replications spent, from test to test
GLOBAL_GROWTH = 1.1
GLOBAL_LEAST_TAIL = 2.0  # losses beyond the level, without which a test cannot check a cheap score
LEAST_LEFT = 0.4  # of the replications spent; with less, the last test is soon enough
GLOBAL_SHARE = 0.075  # of what is left, for the test that ends the global search
GLOBAL_LOOKS = 4

LAST_SHARE = 0.035  # of what is left after the test before it
GUARD_SHARE = 0.15  # of the budget, for the last test of a guarded incumbent
GUARD_HURDLE = 1.0
GUARD_LOOKS = 3

RIVAL_TAIL = 2.0  # losses beyond the level for each entrant, or a rival would win by a low level
APART = 0.1  # the least distance of a rival from the winner


def first(run: Run, state: PlusState) -> Test:
    """The user's other starts, the survey's centroid and its best point challenge."""
    x = run.design.x
    survey = state.survey
    hurdle = CLEAR if state.guarded else SURVEY_HURDLE
    start_hurdle = 0.0 if state.best in survey.starts else CLEAR  # against an earlier answer
    starts = x[survey.starts].tolist()
    challengers = [Entrant(start, start_hurdle, is_start=True) for start in starts]
    challengers += [Entrant(survey.centroid, hurdle), Entrant(x[survey.ranked[0]].tolist(), hurdle)]
    entrants = _entrants(run, state.best, challengers)
    if len(entrants) == 1:  # as with whole numbers; the gauge needs the losses of a test
        others = [Entrant(other, hurdle) for other in x[survey.ranked].tolist()]
        entrants = _entrants(run, state.best, others)[:2]

    n = min(max(FIRST_SHARE * run.left, FIRST_LEAST), FIRST_MOST_TAIL / run.settings.tail)
    budget = min(len(entrants) * max(int(n), run.block_size), run.left // 2)
    return Test(entrants, run.design.spent + budget, looks=1)


def is_due(run: Run, search: Search, state: PlusState) -> bool:
    """Whether a search that has not ended is to propose now."""
    spent = run.design.spent
    if not isinstance(search, Explore):
        return spent >= LOCAL_GROWTH * state.tested and run.left > LEAST_LEFT * spent
    sees_tail = SHARE * (spent - state.tested) * run.settings.tail >= GLOBAL_LEAST_TAIL
    is_new = search.proposal(run) != run.design.x[state.best].tolist()
    return spent >= GLOBAL_GROWTH * state.tested and sees_tail and is_new


def later(run: Run, search: Search, state: PlusState) -> Test:
    """The search's proposal challenges, and so do as many rivals as there is room for."""
    is_last = search.done and not isinstance(search, Explore)
    hurdle = _hurdle(run, search, state.guarded)
    challengers = [Entrant(search.proposal(run), hurdle, is_proposal=True)]
    budget = SHARE * (run.design.spent - state.tested)
    looks = 1
    if not isinstance(search, Explore):
        available = run.until(state.planned) if is_last else budget
        room = int(available * run.settings.tail / RIVAL_TAIL) - 2  # beside these two
        challengers += [Entrant(x, CLEAR) for x in state.rivals[: max(room, 0)]]
    elif search.done:
        challengers += [Entrant(x, hurdle) for x in search.alternatives(run, APART)]
        budget = GLOBAL_SHARE * run.left
        looks = GLOBAL_LOOKS
    entrants = _entrants(run, state.best, challengers)

    if is_last:
        affordable = run.until(state.planned) // _least_sample(run)
        return Test(
            entrants[: max(affordable, 2)], state.planned, GUARD_LOOKS if state.guarded else 1
        )
    budget = max(budget, len(entrants) * _least_sample(run))
    return Test(entrants, run.design.spent + min(int(budget), run.left), looks)


def _least_sample(run: Run) -> int:
    """Of an entrant, in whole blocks."""
    return -(-LEAST_REPLICATIONS // run.block_size) * run.block_size


def _hurdle(run: Run, search: Search, guarded: bool) -> float:
    """A local search has aimed at the target with many more losses than a test has.

    Its proposal therefore gets a head start. A guarded incumbent, however, must be beaten.
    """
    if isinstance(search, Explore):
        return CLEAR if guarded else 0.0
    if guarded:
        return GUARD_HURDLE if search.done else CLEAR
    return -run.settings.plus.head_start


def _entrants(run: Run, incumbent: int, challengers: list[Entrant]) -> list[Entrant]:
    """The incumbent, and then each challenger at a feasible place that is not yet taken."""
    entrants = [Entrant(run.design.x[incumbent].tolist())]
    for challenger in challengers:
        challenger.x = run.design.space.feasible(np.array([challenger.x]))[0].tolist()
        if all(challenger.x != entrant.x for entrant in entrants):
            entrants.append(challenger)
    return entrants


def survivors(test: Test, rivals: list[Point]) -> list[Point]:
    """The challengers that were not clearly beaten, and the `rivals` that found no room.

    A search brings back its own proposal.
    """
    challengers = sorted(test.entrants[1:], key=lambda entrant: entrant.lag)
    tested = [entrant.x for entrant in test.entrants]
    unbeaten = [entrant.x for entrant in challengers if not (entrant.beaten or entrant.is_proposal)]
    waiting = [x for x in rivals if x not in tested]
    return [x for x in unbeaten + waiting if np.linalg.norm(np.subtract(x, test.winner.x)) > APART]


def reserve(run: Run, state: PlusState) -> int:
    """The replications that the searches must leave for the last test."""
    if state.guarded:
        wanted = GUARD_SHARE * (state.planned - run.account.begun)
    else:
        wanted = LAST_SHARE * run.until(state.planned)
    return max(int(wanted), 2 * _least_sample(run))
