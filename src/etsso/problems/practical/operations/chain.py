"""Markov chains with costly events, which are simulated event by event and solved exactly."""

import math
from abc import abstractmethod
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array, eye_array
from scipy.special import gammainc, gammaincinv

from etsso.core.arrays import Array
from etsso.problems.practical.base import Practical

State = tuple[int, int]
Event = tuple[float, State, int]  # its rate, the state after it, and its mean bill

BUFFER = 128  # uniform numbers that are drawn at once
NEGLIGIBLE = 1e-10  # the chance of the further steps, at which uniformisation stops


class Chain(Practical):
    """Pay for x, and pay the bills of a continuous-time Markov chain up to a horizon.

    A bill is gamma distributed with scale 1, so that a sum of bills is too. Its mean is a whole
    number. Every event takes the stream's next numbers, so two points that share a stream part
    ways at the first event in which they differ.
    """

    start: ClassVar[State] = (0, 0)
    horizon: ClassVar[float]
    ceiling: ClassVar[int] = 256  # on the sum of mean bills; it must lie well above the quantile

    @abstractmethod
    def planned(self, x: Sequence[float]) -> float:
        """The part of the loss that is certain."""

    @abstractmethod
    def events(self, x: Sequence[float], state: State) -> list[Event]:
        """What can happen next. An impossible event may be listed, with a rate of zero."""

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        decision = x.tolist()
        visited: dict[State, tuple[list[Event], list[float]]] = {}
        uniform = uniforms(rng)
        bills = np.zeros(n)
        for replication in range(n):
            state = self.start
            time_left = self.horizon
            mean_bills = 0
            while True:
                if state not in visited:
                    events = self.events(decision, state)
                    visited[state] = events, list(accumulate([event[0] for event in events]))
                events, cumulative_rates = visited[state]
                rate = cumulative_rates[-1]
                if not rate:  # nothing more can happen
                    break
                time_left += math.log(1 - next(uniform)) / rate
                if time_left < 0:
                    break
                _, state, mean_bill = events[bisect(cumulative_rates, rate * next(uniform))]
                mean_bills += mean_bill
            if mean_bills:
                bills[replication] = gammaincinv(mean_bills, next(uniform))
        return self.planned(decision) + bills

    def true_quantile(self, x: Array) -> float:
        masses = self.law_of_mean_bills(x)
        shapes = np.arange(1, self.ceiling)

        def chance_over_level(bill: float) -> float:
            return masses[0] + masses[1:] @ gammainc(shapes, bill) - self.quantile

        if chance_over_level(0) >= 0:
            return self.planned(x.tolist())
        highest = self.ceiling - 4 * np.sqrt(self.ceiling)  # larger means hardly give a lower bill
        if chance_over_level(highest) < 0:
            raise ValueError(f"the {self.quantile} quantile of {self.name} is too high to work out")
        return self.planned(x.tolist()) + brentq(chance_over_level, 0, highest)

    def law_of_mean_bills(self, x: Array) -> Array:
        """The chance of each sum of mean bills below the ceiling, by uniformisation."""
        generator = self._generator(x.tolist())
        rate = -generator.diagonal().min()
        step = eye_array(generator.shape[0], format="csr") + generator / rate
        after_steps = np.zeros(generator.shape[0])
        after_steps[0] = 1
        at_horizon = np.zeros_like(after_steps)
        weight = np.exp(-rate * self.horizon)  # the Poisson chance of so many steps
        remaining = 1.0
        steps = 0
        while remaining > NEGLIGIBLE:
            at_horizon += weight * after_steps
            remaining -= weight
            steps += 1
            weight *= rate * self.horizon / steps
            after_steps = step @ after_steps
        return at_horizon.reshape(-1, self.ceiling).sum(axis=0)

    def _generator(self, x: Sequence[float]) -> csr_array:
        """The transposed generator of the pair of the state and the sum of mean bills so far."""
        states = [self.start]
        moves = []
        for origin, state in enumerate(states):  # the list grows as states are reached
            events = [event for event in self.events(x, state) if event[0] > 0]
            moves.append((-sum(event[0] for event in events), origin, origin, 0))
            for rate, after, mean_bill in events:
                if after not in states:
                    states.append(after)
                moves.append((rate, origin, states.index(after), mean_bill))
        rates, origins, targets, bills = (np.c_[list(part)] for part in zip(*moves, strict=True))
        sums = np.arange(self.ceiling)
        below = sums + bills < self.ceiling
        rows = (targets * self.ceiling + sums + bills)[below]
        columns = (origins * self.ceiling + sums)[below]
        entries = np.broadcast_to(rates, below.shape)[below]
        return csr_array((entries, (rows, columns)), shape=(len(states) * self.ceiling,) * 2)


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    """The stream's numbers one by one, several times faster than a call of `rng` for each."""
    while True:
        yield from rng.random(BUFFER).tolist()


def share(amount: float) -> float:
    """The nearest number in [0, 1]. It gives a threshold between two whole numbers a meaning."""
    if amount < 0:
        return 0.0
    if amount > 1:
        return 1.0
    return amount
