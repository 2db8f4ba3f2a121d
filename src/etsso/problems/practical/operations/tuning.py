"""Five problems of operations on which methods may be designed and tuned."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.special import factorial, roots_hermitenorm

from etsso.core.arrays import Array
from etsso.problems.practical.base import Practical
from etsso.problems.practical.operations.chain import Chain, Event, State, share
from etsso.problems.protocol import Box


class Hotel(Practical):
    """Choose a hotel's prices for four classes of guests, who book one class after another.

    The loss is the night's revenue, negated. Busy nights want higher prices than quiet ones, and
    the target is a quiet night, so a low quantile favours prices that are too high.
    """

    name = "hotel"
    level = 0.95
    misleads = True
    bounds: ClassVar[Box] = [(30, 300)] * 4
    rooms = 25
    guests = 20.0  # of each class, on a median night, if the rooms were free
    worth = np.array([60.0, 90, 120, 180])
    busy_spread = 0.4
    nodes = 24  # of the Gauss-Hermite rule for how busy the night is

    def _demands(self, x: Array) -> Array:
        return self.guests * np.exp(-x / self.worth)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        busy = rng.lognormal(0, self.busy_spread, (n, 1))
        booked = np.minimum(rng.poisson(busy * self._demands(x)).cumsum(axis=1), self.rooms)
        return -np.diff(booked, prepend=0) @ x

    def true_quantile(self, x: Array) -> float:
        """It adds up the chances of all the ways to sell the rooms."""
        normals, weights = roots_hermitenorm(self.nodes)
        means = np.outer(self._demands(x), np.exp(self.busy_spread * normals))
        counts = np.arange(self.rooms + 1)[:, None, None]
        exactly = np.exp(-means) * means**counts / factorial(counts)  # by count, class and node
        at_least = 1 - exactly.cumsum(axis=0) + exactly

        def two_classes(first: int, free: int) -> tuple[Array, Array, Array]:
            """For each way to sell them rooms: the rooms sold, the revenue, and its chances."""
            sales = _pairs(free)
            classes = [first, first + 1]
            sold_out = (sales.cumsum(axis=1) == free)[..., None]
            chances = np.where(sold_out, at_least[sales, classes], exactly[sales, classes])
            return sales.sum(axis=1), sales @ x[classes], chances[:, 0] * chances[:, 1]

        sold, early_revenue, early_chances = two_classes(0, self.rooms)
        revenues = []
        masses = []
        for free in range(self.rooms + 1):
            early = sold == self.rooms - free
            _, late_revenue, late_chances = two_classes(2, free)
            revenues.append(np.add.outer(early_revenue[early], late_revenue).ravel())
            masses.append((weights * early_chances[early] @ late_chances.T).ravel())
        losses = -np.concatenate(revenues)
        order = np.argsort(losses)
        cumulative = np.cumsum(np.concatenate(masses)[order]) / weights.sum()
        return float(losses[order[np.searchsorted(cumulative, self.quantile)]])


@cache
def _pairs(most: int) -> np.ndarray:
    """The pairs of whole numbers whose sum is at most this."""
    return np.array([pair for pair in product(range(most + 1), repeat=2) if sum(pair) <= most])


class Hotline(Chain):
    """Choose a hotline's agents, its agents on call for a rush, and the queue that it allows.

    Rushes come and go at random. Callers hang up if they wait too long, and those beyond the
    allowed queue go to a contractor. Part of an agent works at part of the speed. The state is the
    number of calls, and whether there is a rush.
    """

    name = "hotline"
    level = 0.95
    bounds: ClassVar[Box] = [(0.5, 7), (0, 7), (0, 6)]
    horizon = 8.0
    calls = (2.0, 5.0)  # an hour, when it is calm and in a rush
    changes = (0.2, 0.6)  # the rates at which each of those ends
    service = 1.0
    impatience = 1.5
    wage = 9.0
    retainer = 4.0
    contractor = 4
    hung_up = 7

    def planned(self, x: Sequence[float]) -> float:
        return self.wage * x[0] + self.retainer * x[1]

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        regular, on_call, allowed = x
        calls, rush = state
        agents = regular + on_call if rush else regular
        served = min(calls, agents)
        admitted = share(agents + allowed - calls)
        return [
            (self.calls[rush] * admitted, (calls + 1, rush), 0),
            (self.calls[rush] * (1 - admitted), state, self.contractor),
            (self.service * served, (calls - 1, rush), 0),
            (self.impatience * (calls - served), (calls - 1, rush), self.hung_up),
            (self.changes[rush], (calls, 1 - rush), 0),
        ]


class Warehouse(Chain):
    """Choose the reorder point s and the gap S - s of a warehouse whose customers wait for stock.

    A demand that leaves at most s units brings an order, and its delivery raises the stock to S.
    Between whole numbers, s and S are rounded at random. Stock and backlog both bring bills. The
    state is the stock less the backlog, and whether an order is on its way.
    """

    name = "warehouse"
    level = 0.95
    bounds: ClassVar[Box] = [(0, 14), (1, 16)]
    start = (8, 0)
    horizon = 12.0
    demands = ((1.0, 1), (0.4, 3))  # the rate in a week, and the units
    deliveries = 1.0  # the rate at which an order arrives
    longest_backlog = 8
    holding = 0.25  # the rate of bills for each unit in stock
    complaints = 0.6  # the same for each unit of backlog
    complaint = 3
    lost_unit = 6
    delivery = 7

    def planned(self, x: Sequence[float]) -> float:
        return 0.0

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        reorder_point, gap = x
        stock, ordered = state
        events: list[Event] = []
        if stock >= 0:
            events.append((self.holding * stock, state, 1))
        else:
            events.append((self.complaints * -stock, state, self.complaint))
        for rate, units in self.demands:
            left = max(stock - units, -self.longest_backlog)
            bill = self.lost_unit * (units - (stock - left))
            ordering = 1.0 if ordered else share(reorder_point + 1 - left)
            events.append((rate * ordering, (left, 1), bill))
            events.append((rate * (1 - ordering), (left, 0), bill))
        if ordered:
            full, fraction = divmod(reorder_point + gap, 1)
            events.append((self.deliveries * (1 - fraction), (int(full), 0), self.delivery))
            events.append((self.deliveries * fraction, (int(full) + 1, 0), self.delivery))
        return events


class Crews(Chain):
    """Choose the speeds of a grid's repair crew and of its storm crew, and the trimming of trees.

    Lines fail one at a time, and a rare storm fells several. The storm crew works only on those.
    Most quarters have no storm, so a low quantile favours doing without that crew. The state is the
    number of lines that have failed, and of those that a storm has felled.
    """

    name = "crews"
    level = 0.95
    misleads = True
    bounds: ClassVar[Box] = [(1, 7), (0, 8), (0, 2)]
    horizon = 4.0
    ceiling = 384
    lines = 6
    failures = 0.5  # a month, for each line without trimming
    storms = 0.06
    felled = 4
    claims = 2.0  # the rate for each line that is down
    failure_claim = 1
    storm_claim = 6
    wage = 2.0
    retainer = 3.0
    trimming = 6.0

    def planned(self, x: Sequence[float]) -> float:
        return self.wage * x[0] + self.retainer * x[1] + self.trimming * x[2]

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        speed, storm_speed, trimmed = x
        failed, felled = state
        working = self.lines - failed - felled
        clearing = storm_speed if failed else storm_speed + speed / 4  # it is not the crew's trade
        return [
            (working * self.failures / (1 + trimmed) ** 2, (failed + 1, felled), 0),
            (self.storms, (failed, felled + min(self.felled, working)), 0),
            (speed if failed else 0.0, (failed - 1, felled), 0),
            (clearing if felled else 0.0, (failed, felled - 1), 0),
            (self.claims * failed, state, self.failure_claim),
            (self.claims * felled, state, self.storm_claim),
        ]


class Bicycles(Chain):
    """Choose three rates at which vans move shared bicycles, and three shares of riders to reward.

    Riders go round three stations, each to the next, and are lost if they find no bicycle. A van
    takes a bicycle one station back, if it leaves more behind than it finds. A rewarded rider
    returns the bicycle to its station. The state is the bicycles at the first two stations.
    """

    name = "bicycles"
    level = 0.9
    bounds: ClassVar[Box] = [(0, 4)] * 3 + [(0, 1)] * 3
    start = (2, 2)
    horizon = 8.0
    bicycles = 6
    riders = (2.2, 1.2, 0.6)  # an hour, at each station
    van = 1.5
    reward = 12.0
    lost_rider = 5

    def planned(self, x: Sequence[float]) -> float:
        vans = sum(rate**2 for rate in x[:3])
        rewards = sum(rate * part**2 for rate, part in zip(self.riders, x[3:], strict=True))
        return self.van * vans + self.reward * rewards

    def events(self, x: Sequence[float], state: State) -> list[Event]:
        parked = [*state, self.bicycles - sum(state)]
        events: list[Event] = []
        for here, riders in enumerate(self.riders):
            ahead = (here + 1) % 3
            if parked[here]:
                events.append((riders * (1 - x[3 + here]), _moved(parked, here, ahead), 0))
            else:
                events.append((riders, state, self.lost_rider))
            if parked[ahead] > parked[here] + 1:
                events.append((x[here], _moved(parked, ahead, here), 0))
        return events


def _moved(parked: list[int], origin: int, destination: int) -> State:
    after = parked.copy()
    after[origin] -= 1
    after[destination] += 1
    return after[0], after[1]


PROBLEMS: list[type[Practical]] = [Hotel, Hotline, Warehouse, Crews, Bicycles]
