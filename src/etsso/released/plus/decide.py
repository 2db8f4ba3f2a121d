"""The second phase: the target level decides. It compares samples, which grow with the budget.

    sound   the guide's answer, its other finalists, and points all over the box
    refine  an evolution strategy from the best of those, helped by a quadratic's minimiser
    final   heats among the last candidates and the guide's answer, which stays unless it is clearly beaten
    edge    in place of the later heats, if the leader sits at the foot of a jump or a kink: see edge.py

The points of one step get equally many replications and, with common random numbers, the same stream. Each step
has a new stream, so no sample is fitted twice.
"""

from typing import Any

import numpy as np

from etsso.core.arrays import Array
from etsso.core.design import Design, Order
from etsso.plus import evolution
from etsso.plus.settings import PlusRunSettings
from etsso.released.plus import edge
from etsso.released.plus.state import PlusState
from etsso.released.plus.verdict import Verdict

# Chosen on the benchmark's tuning problems and seeds.
FIRST_TAIL = 3  # losses expected beyond the quantile in the first samples
LEAST_ROUNDS = 3  # that the phase must afford, or the guide keeps the whole budget
SOUND_SHARE, FINAL_SHARE = 0.1, 0.6
CENTRE_TRUST = 0.2  # of the handicap that favours the guide's answer, for the population's mean
NEW_STEP = 0.08  # of a search that starts away from the guide's answer, and at most of one that starts there
LEAST_STEP = 0.02
SEARCH_SHARPNESS, HEAT_SHARPNESS, SAFE_SHARPNESS = 10, 8, 0.5
RELIABLE = 0.75  # a ranking less reliable than this calls for more replications
GROWTH = 0.8  # of the replications then, divided by 1 + dimension
ROUNDS_A_FOLD = (
    3,
    4,
)  # a + b · dimension: whatever the ranking, samples grow e-fold within so many rounds
SHRINK, HOLD = (
    0.5,
    0.9,
)  # of the step: when no offspring wins, and at least when the ranking is unreliable
FOLLOW, WIDEST = 0.7, 0.25
MEMORY, TRUST_RADIUS = (
    2,
    2,
)  # the quadratic's points per coefficient, and its reach in steps per axis
FULL_QUADRATIC = 10  # dimensions; beyond that it has no cross terms
LINE = -1.5, -0.5, 0.4, 0.9, 1.6, 2.6  # candidates of the final, in `bolder` steps from the mean
HEATS = (0.3, 4), (0.4, 2), (1.0, 2)  # each one's share of what is left, and how many go on
EDGE_STRIDE = (
    0.25  # of the way from the leader to the population's mean: the least step on the line
)
EDGE_SHARES = 0.2, 0.25, 0.45, 0.93, 1.0  # each step's share of what is left


def pairs(dimension: int) -> int:
    """Of mirrored offspring."""
    return 2 + int(1.5 * np.log(dimension))


def first_sample(settings: PlusRunSettings, block: int) -> int:
    return block * max(2, int(np.ceil(FIRST_TAIL / settings.tail / block - 1e-9)))


def least_budget(settings: PlusRunSettings, block: int) -> int:
    return LEAST_ROUNDS * (2 * pairs(settings.dimension) + 2) * first_sample(settings, block)


class Decider:
    def __init__(self, settings: PlusRunSettings, design: Design, state: PlusState) -> None:
        self.settings, self.design, self.state, self.space = settings, design, state, design.space
        self.d, self.block = settings.dimension, state.block
        self.round_size, self.least = 2 * pairs(self.d) + 2, first_sample(settings, state.block)

    def begin(self, rivals: Array, step: float, rng: np.random.Generator) -> list[Order]:
        """Take over from the guide, whose answer is `state.best` and whose search last had the width `step`."""
        state, least = self.state, self.least
        state.trial = {
            "guided": state.best,
            "budget": self.left,
            "n": least,
            "rounds": [],
            "noisy": 2,
        }
        state.trial["step"] = float(np.clip(step, LEAST_STEP, NEW_STEP))
        samples = int(SOUND_SHARE * self.left / least)
        count = min(
            samples, int(2 * np.sqrt(samples * self.d))
        )  # both their number and their size grow
        known = np.vstack(
            [self.design.x[state.best], self.space.starts, rivals[: max(count // 2, 1)]]
        )
        if count < 2 and not len(self.space.starts) and state.favourite is None:
            return self.start(state.best, rng)
        x = np.vstack([known, self.space.design(max(count - len(known), 1), rng)])
        return self.order(
            "sound", x[: max(self.left // (2 * least), 2)], max(least, samples * least // len(x))
        )

    def sound(self, points: np.ndarray, rng: np.random.Generator) -> list[Order]:
        verdict = self.verdict(points)
        winner = int(np.argmin(verdict.estimates() + verdict.handicaps(0)))
        if winner:
            self.state.trial["step"] = NEW_STEP
        self.recommend(points, verdict, winner)
        return self.start(int(points[winner]), rng)

    def start(self, point: int, rng: np.random.Generator) -> list[Order]:
        self.state.population = evolution.start(self.design.x[point], self.state.trial["step"])
        self.state.trial |= {"winner": point, "safest": point}
        return self.next_round(self.design.x[point], rng)

    def refine(self, points: np.ndarray, rng: np.random.Generator) -> list[Order]:
        """The round's first point is the last winner, and its second the quadratic's minimiser."""
        state, trial, x, verdict = (
            self.state,
            self.state.trial,
            self.design.x[points],
            self.verdict(points),
        )
        assert state.population is not None
        scores, step = verdict.estimates(SEARCH_SHARPNESS), state.population["step"]
        winner, reliable = (
            int(scores.argmin()),
            np.ptp(scores) > 0 and verdict.reliability(scores) >= RELIABLE,
        )
        moved = np.linalg.solve(
            evolution.axes(state.population), x[winner] - state.population["mean"]
        )
        if len(x) > 1:
            state.population = evolution.evolve(state.population, x, scores)
        if not reliable:
            trial["noisy"] += 1
            trial["n"] = int(trial["n"] * (1 + GROWTH / (1 + self.d)))
            state.population["step"] = max(state.population["step"], HOLD * step)
        elif (
            winner < 2
        ):  # no offspring won, so go to the winner, and search as widely as it was far
            change = (
                np.clip(FOLLOW * np.linalg.norm(moved) / np.sqrt(self.d), SHRINK, 1 / SHRINK)
                if winner
                else SHRINK
            )
            state.population["mean"] = x[winner].tolist()
            state.population["step"] = float(np.clip(change * step, 1e-9, WIDEST))
        rounds = ROUNDS_A_FOLD[0] + ROUNDS_A_FOLD[1] * self.d
        trial["n"] = max(trial["n"], (trial["budget"] - self.left) // (self.round_size * rounds))
        trial |= {
            "winner": int(points[winner]),
            "safest": int(points[verdict.estimates(SAFE_SHARPNESS).argmin()]),
        }
        trial["bolder"] = self.bolder(x, verdict.lower()).tolist()
        trial["rounds"] = _recent(
            [[points.tolist(), scores.tolist(), verdict.n], *trial["rounds"]], self.d
        )
        if (
            self.agrees(x[0]) and winner
        ):  # the recommendation follows the search only by clear steps
            self.recommend(
                points, verdict, int(np.argmin(verdict.estimates() + verdict.handicaps(0)))
            )
        return self.next_round(self.quadratic_minimiser(), rng)

    def bolder(self, x: Array, lower: Array) -> Array:
        """One step of the population in the direction in which a lower quantile falls. At a cliff, that is over it."""
        assert self.state.population is not None
        axes, z = evolution.axes(self.state.population), x - x.mean(axis=0)
        slope = np.linalg.lstsq(
            np.linalg.solve(axes, z.T).T, (lower - lower.mean()) / (np.ptp(lower) or 1), rcond=1e-6
        )[0]
        return -slope @ axes / (np.linalg.norm(slope) or 1)

    def agrees(self, x: Array) -> bool:
        return bool((x == self.design.x[self.state.best]).all())

    def next_round(self, proposal: Array, rng: np.random.Generator) -> list[Order]:
        state, trial, x = self.state, self.state.trial, self.design.x
        assert state.population is not None
        noise = rng.standard_normal((pairs(self.d), self.d))
        if self.d == 1:  # with so few draws, spread them by design
            noise = np.array([[1.4], [0.5]]) * rng.uniform(0.8, 1.25)
        # On a whole-number axis, a step below its cell would never move.
        steps = noise @ evolution.axes(
            state.population
        ) + 0.6 * self.space.cells * rng.standard_normal(noise.shape)
        mean = np.array(state.population["mean"])
        offspring = mean + np.vstack([steps, -steps])
        # The final gets a round's worth for each round that was unreliable: it adds nothing to a clear search.
        spare = self.left - min(
            FINAL_SHARE * trial["budget"], trial["noisy"] * self.round_size * trial["n"]
        )
        if spare >= self.round_size * trial["n"]:
            n = (
                trial["n"]
                if spare >= 2 * self.round_size * trial["n"]
                else int(spare / self.round_size)
            )
            return self.order("refine", np.vstack([x[trial["winner"]], proposal, offspring]), n)
        line = mean + np.outer(LINE, trial.get("bolder", 0 * mean))
        candidates = self.distinct(
            np.vstack([x[trial["guided"]], mean, proposal, x[state.best], x[trial["safest"]], line])
        )
        candidates = candidates[: max(self.left // (2 * self.least), 2)]
        return self.heat(candidates, [[] for _ in candidates])

    def heat(self, candidates: Array, visits: list[list[int]]) -> list[Order]:
        self.state.trial["heats"] = visits
        share = HEATS[min(len(visits[0]), len(HEATS) - 1)][0]
        return self.order(
            "final", candidates, max(int(share * self.left / len(candidates)), self.least)
        )

    def final(self, points: np.ndarray, _: np.random.Generator) -> list[Order]:
        """The first candidate is the guide's answer, as long as that is in the running."""
        trial = self.state.trial
        heats = [
            [*earlier, int(point)] for earlier, point in zip(trial["heats"], points, strict=False)
        ]
        verdict = Verdict(
            [np.concatenate([self.design.losses[i] for i in visits]) for visits in heats],
            self.level,
        )
        guided = (self.design.x[points[0]] == self.design.x[trial["guided"]]).all()
        handicap = (1 if guided else CENTRE_TRUST) * verdict.handicaps(0)
        if guided and len(heats[0]) == 1 and len(points) > 1:
            handicap[1:] += CENTRE_TRUST * verdict.handicaps(1)[1:]
        winner = int(np.argmin(verdict.estimates() + handicap))
        self.recommend(points, verdict, winner)
        bold = np.argsort(verdict.estimates(HEAT_SHARPNESS) + handicap, kind="stable").tolist()
        kept = sorted(
            list(dict.fromkeys([winner, *bold]))[: HEATS[min(len(heats[0]), len(HEATS)) - 1][1]]
        )
        trial["heats"] = [heats[i] for i in kept]
        return (self.approach(points) if len(heats[0]) == 1 else []) or self.next_heat()

    def next_heat(self) -> list[Order]:
        heats = self.state.trial["heats"]
        return self.heat(self.design.x[[visits[-1] for visits in heats]], heats)

    def approach(self, points: np.ndarray) -> list[Order]:
        """The leader and a point on either side, if any of the first heat's points sits at an edge."""
        trial, leader = self.state.trial, self.state.best
        direction = np.where(self.space.cells, 0, trial.get("bolder", 0))  # whole numbers stay
        rise = max(edge.rise(self.design.losses[point], self.level) for point in points)
        if not rise or not direction.any():
            return []
        assert self.state.population is not None
        way = np.linalg.norm(self.design.x[leader] - self.state.population["mean"])
        direction *= max(EDGE_STRIDE * way / np.linalg.norm(direction), 1)
        trial["edge"] = {
            "direction": direction.tolist(),
            "rise": rise,
            "points": [leader],
            "apart": [True],
            "steps": 0,
        }
        x = self.design.x[leader] + np.outer([0, -1, 1], direction)
        return self.order("edge", x, int(EDGE_SHARES[0] * self.left / len(x)))

    def edge(self, points: np.ndarray, _: np.random.Generator) -> list[Order]:
        known, x = self.state.trial["edge"], self.design.x
        known["points"] += points.tolist()
        known["apart"] += [place == 0 or not self.state.common for place in range(len(points))]
        known["steps"] += 1
        origin, direction = x[known["points"][0]], np.array(known["direction"])
        s = (x[known["points"]] - origin) @ direction / (direction @ direction)
        losses = [self.design.losses[point] for point in known["points"]]
        line = edge.Line(s, losses, known["apart"], self.level, known["rise"])
        if known["steps"] == 1 and not line.sloped:
            del self.state.trial["edge"]
            return self.next_heat()
        estimates = line.judged()
        self.state.best = known["points"][line.kept[estimates.argmin()]]
        self.state.trial["estimate"] = float(estimates.min())
        share = EDGE_SHARES[min(known["steps"], len(EDGE_SHARES) - 1)]
        return self.order(
            "edge", origin[None] + line.minimiser() * direction, int(share * self.left)
        )

    @property
    def can_go_on(self) -> bool:
        return any(self.state.trial.get("heats", []))

    def go_on(self, rng: np.random.Generator) -> list[Order]:
        """Spend more on a finished decision, with the samples that it has."""
        if not self.state.trial.get("edge", {}).get("steps"):
            return self.next_heat()
        self.state.trial["edge"]["steps"] = 1
        return self.edge(np.arange(0), rng)

    def quadratic_minimiser(self) -> Array:
        """Of the recent rounds' scores, each round with a level of its own, near the population's mean."""
        population = self.state.population
        assert population is not None
        mean, axes, (i, j) = (
            np.array(population["mean"]),
            evolution.axes(population),
            _terms(self.d),
        )
        rows = []
        for points, scores, n in self.state.trial["rounds"]:
            z = np.linalg.solve(axes, (self.design.x[points] - mean).T).T
            table = np.c_[z, z[:, i] * z[:, j], scores]
            weights = np.sqrt(n) / np.maximum(np.mean(z**2, axis=1), 1)
            rows.append((table - np.average(table, axis=0, weights=weights**2)) * weights[:, None])
        features, scores = np.vstack(rows)[:, :-1], np.vstack(rows)[:, -1]
        if not scores.any() or not features.any():
            return mean
        gram = features.T @ features
        ridge = (
            1e-6 * gram.trace() / len(gram) * np.eye(len(gram))
        )  # early rounds cannot tell all terms apart
        coefficients = np.linalg.solve(gram + ridge, features.T @ (scores / np.abs(scores).max()))
        hessian = np.zeros((self.d, self.d))
        hessian[i, j] = coefficients[self.d :]
        curvatures, directions = np.linalg.eigh(hessian + hessian.T)
        slopes = coefficients[: self.d] @ directions
        flattest = np.linalg.norm(slopes) / (TRUST_RADIUS * np.sqrt(self.d)) + np.finfo(float).tiny
        return mean - (directions @ (slopes / np.maximum(curvatures, flattest))) @ axes

    def order(self, stage: str, x: Array, n: int) -> list[Order]:
        self.state.stage, x = stage, self.distinct(x)
        n = min(n, self.left // len(x)) // self.block * self.block
        return (
            [Order(point, n, len(self.design) if self.state.common else None) for point in x]
            if n
            else []
        )

    def distinct(self, x: Array) -> Array:
        x = self.space.feasible(x.clip(0, 1))
        return x[np.sort(np.unique(x, axis=0, return_index=True)[1])]

    def verdict(self, points: np.ndarray) -> Verdict:
        return Verdict([self.design.losses[point] for point in points], self.level)

    def recommend(self, points: np.ndarray, verdict: Verdict, winner: int) -> None:
        self.state.best = int(points[winner])
        self.state.trial["estimate"] = float(verdict.estimates()[winner])

    @property
    def level(self) -> float:
        return self.settings.quantile

    @property
    def left(self) -> int:
        return max(self.settings.search_budget - self.design.spent, 0)


def _terms(d: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(d) if d <= FULL_QUADRATIC else np.diag_indices(d)


def _recent(rounds: list[Any], d: int) -> list[Any]:
    """As many of the latest rounds as the quadratic needs."""
    known = np.cumsum([len(points) - 1 or 1 for points, _, _ in rounds])
    return rounds[: 1 + np.searchsorted(known, MEMORY * (d + len(_terms(d)[0])))]
