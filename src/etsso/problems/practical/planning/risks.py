"""Four held-out problems whose loss adds up a number of random events that depends on x."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import chndtr, expit, gammainc, gammaln, ndtr, xlogy

from etsso.core.arrays import Array
from etsso.problems.practical.base import Practical, lattice_quantile
from etsso.problems.practical.operations.chain import BUFFER, uniforms
from etsso.problems.protocol import Box


class Flats(Practical):
    """Choose the asking prices of five flats, in thousands, which a developer sells in turn.

    Viewers come at random, and the dearer the flat, the fewer buy it. Every month costs interest
    on the unsold flats, and the rent of a sales office. The loss is those costs less the prices.
    Most markets are brisk, so a low quantile favours prices that are too high for a slump.
    """

    name = "flats"
    level = 0.95
    misleads = True
    bounds: ClassVar[Box] = [(200, 340)] * 5
    brisk_viewers = 4.0  # a month
    slump_viewers = 1.2
    slump_chance = 0.2
    worth = 270.0  # the price at which half of the viewers buy
    worth_spread = 25.0
    interest = 2.5  # a month, for each unsold flat
    office = 3.0

    def _buying_chances(self, x: Array) -> Array:
        return expit((self.worth - x) / self.worth_spread)

    def _monthly_costs(self, flats: int) -> Array:
        return self.office + self.interest * np.arange(flats, 0, -1)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        chances = self._buying_chances(x).tolist()
        monthly_costs = self._monthly_costs(len(x)).tolist()
        uniform = uniforms(rng)
        costs = np.zeros(n)
        for replication in range(n):
            slump = next(uniform) < self.slump_chance
            viewers = self.slump_viewers if slump else self.brisk_viewers
            cost = 0.0
            for chance, monthly_cost in zip(chances, monthly_costs, strict=True):
                sold = False
                while not sold:
                    cost -= monthly_cost * math.log(1 - next(uniform)) / viewers
                    sold = next(uniform) < chance
            costs[replication] = cost
        return costs - x.sum()

    def true_quantile(self, x: Array) -> float:
        """In either market the costs are a sum of exponentials, whose law is of phase type."""
        rates = self._buying_chances(x) / self._monthly_costs(len(x))  # with one viewer a month
        generator = np.diag(-rates) + np.diag(rates[:-1], 1)

        def chance_over_level(cost: float) -> float:
            brisk = expm(generator * self.brisk_viewers * cost)[0].sum()
            slump = expm(generator * self.slump_viewers * cost)[0].sum()
            dearer = (1 - self.slump_chance) * brisk + self.slump_chance * slump
            return 1 - dearer - self.quantile

        slump_mean = (1 / rates).sum() / self.slump_viewers
        highest = slump_mean / (1 - self.quantile)  # by Markov's inequality
        return brentq(chance_over_level, 0, highest) - float(x.sum())


class Provisions(Practical):
    """Choose the tonnes of eight supplies that an offshore rig takes on for a month.

    Jobs come at random, and each uses an exponential amount of one supply. From the first job
    that finds too little of a supply, the rig pays for doing without it until the month ends.
    """

    name = "provisions"
    level = 0.975
    bounds: ClassVar[Box] = [(0, 40)] * 4 + [(0, 25)] * 4
    jobs = np.array([6.0, 5, 4, 3, 2.5, 2, 1.5, 1])  # in a month
    uses = np.array([1.0, 2, 1.5, 3.5, 1, 2.5, 1.2, 3])  # the mean tonnes of a job
    prices = np.array([1.0, 0.6, 1.6, 0.5, 2, 0.8, 1.5, 1.2])
    stoppages = np.array([120.0, 70, 160, 60, 200, 90, 50, 140])  # for a whole month without
    lattice = 2**12
    step = 0.25

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        supplies = np.column_stack([x, self.jobs, self.uses, self.stoppages]).tolist()
        exponential = _exponentials(rng)
        costs = np.zeros(n)
        for replication in range(n):
            for stock, jobs, use, stoppage in supplies:
                time_left = 1 - next(exponential) / jobs
                while time_left > 0:
                    stock -= use * next(exponential)
                    if stock < 0:
                        costs[replication] += stoppage * time_left
                        break
                    time_left -= next(exponential) / jobs
        return self.prices @ x + costs

    def true_quantile(self, x: Array) -> float:
        """The time at which a supply runs out is noncentral χ², and the costs are convolved."""
        transform = np.ones(self.lattice // 2 + 1, dtype=complex)
        for stock, jobs, use, stoppage in zip(x, self.jobs, self.uses, self.stoppages, strict=True):
            edges = np.arange(self.step / 2, stoppage + self.step, self.step)
            times = np.maximum(1 - edges / stoppage, 0)
            lasts = 1 - chndtr(2 * jobs * times, 2, 2 * stock / use)
            transform *= np.fft.rfft(np.diff(lasts, prepend=0), self.lattice)
        cost = lattice_quantile(np.fft.irfft(transform), self.step, self.quantile)
        return float(self.prices @ x) + cost


def _exponentials(rng: np.random.Generator) -> Iterator[float]:
    """Standard exponential numbers one by one, faster than a call of `rng` for each."""
    while True:
        yield from rng.standard_exponential(BUFFER).tolist()


class Controls(Practical):
    """Choose what a bank spends to prevent five kinds of incident, and to contain each kind.

    Prevention makes incidents rarer, and containment makes their lognormal losses smaller. Both
    have diminishing returns. The loss is the year's spending and incidents, in millions. Most years
    have none of the gravest kinds, so a low quantile favours spending nothing on those.
    """

    name = "controls"
    level = 0.99
    misleads = True
    kinds = 5
    bounds: ClassVar[Box] = [(0, 12)] * (2 * kinds)
    incidents = np.array([8.0, 3, 1, 0.4, 0.15])  # a year, without prevention
    medians = np.array([1.0, 2.5, 6, 14, 30])  # of an incident's loss, without containment
    spreads = np.array([0.5, 0.6, 0.7, 0.7, 0.6])
    preventing = np.array([2.0, 1.5, 2, 1, 1.5])  # the spending that halves the incidents
    containing = np.array([4.0, 5, 3, 6, 4])  # the spending that halves their losses
    lattice = 2**12
    step = 0.15
    damping = 10.0  # the exponential tilt over the lattice, which keeps sums from wrapping round

    def _controlled(self, x: Array) -> tuple[Array, Array]:
        """The mean number of incidents of each kind, and the median loss of one."""
        incidents = self.incidents / (1 + x[: self.kinds] / self.preventing)
        medians = self.medians / (1 + x[self.kinds :] / self.containing)
        return incidents, medians

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        incidents, medians = self._controlled(x)
        counts = rng.poisson(incidents, (n, self.kinds)).ravel()
        years, kinds = np.divmod(np.repeat(np.arange(len(counts)), counts), self.kinds)
        losses = medians[kinds] * np.exp(self.spreads[kinds] * rng.standard_normal(len(kinds)))
        return x.sum() + np.bincount(years, losses, minlength=n)

    def true_quantile(self, x: Array) -> float:
        """The incidents add up to one compound Poisson law, which a Fourier transform gives."""
        incidents, medians = self._controlled(x)
        cells = np.arange(self.lattice)
        log_edges = np.log(self.step * (cells + 0.5))
        below = ndtr((log_edges - np.log(medians)[:, None]) / self.spreads[:, None])
        intensities = np.diff(incidents @ below, prepend=0)
        tilt = np.exp(-self.damping * cells / self.lattice)
        transform = np.exp(np.fft.rfft(intensities * tilt) - incidents.sum())
        masses = np.fft.irfft(transform) / tilt
        return float(x.sum()) + lattice_quantile(masses, self.step, self.quantile)


class BurnIn(Practical):
    """Choose the hours and the temperature, in °C, at which a lot of circuit boards is burnt in.

    The oven weeds out weak boards, the faster the hotter it is, but heat also damages sound ones.
    Each weak or damaged board that is shipped brings an exponential claim. Few lots are bad, so a
    low quantile favours a short burn-in.
    """

    name = "burn-in"
    level = 0.975
    misleads = True
    bounds: ClassVar[Box] = [(2, 96), (70, 150)]
    weak = np.array([3.0, 45])  # the mean number of weak boards in a good lot and in a bad one
    bad_chance = 0.08
    reference = 100.0  # the temperature at which the next two rates hold
    weeding = 0.03  # an hour
    damage = 0.012  # boards in an hour
    weeding_doubles = 20.0  # in so many degrees
    damage_doubles = 7.0
    oven = 0.16  # an hour
    claim = 2.0
    most_claims = 400

    def _mean_claims(self, x: Array) -> Array:
        """The mean number of claims from a good lot and from a bad one."""
        hours, temperature = x.tolist()
        heat = temperature - self.reference
        weeding = self.weeding * 2 ** (heat / self.weeding_doubles)
        damage = self.damage * 2 ** (heat / self.damage_doubles)
        return self.weak * math.exp(-weeding * hours) + damage * hours

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        good, bad = self._mean_claims(x)
        counts = rng.poisson(np.where(rng.random(n) < self.bad_chance, bad, good))
        lots = np.repeat(np.arange(n), counts)
        claims = rng.exponential(self.claim, len(lots))
        return self.oven * x[0] + np.bincount(lots, claims, minlength=n)

    def true_quantile(self, x: Array) -> float:
        """The number of claims is a mixture of two Poisson laws, and their sum is then gamma."""
        counts = np.arange(self.most_claims + 1)
        means = self._mean_claims(x)[:, None]
        poisson = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))
        masses = np.array([1 - self.bad_chance, self.bad_chance]) @ poisson

        def chance_over_level(claims: float) -> float:
            within = gammainc(counts[1:], claims / self.claim)
            return masses[0] + masses[1:] @ within - self.quantile

        oven = self.oven * float(x[0])
        if chance_over_level(0) >= 0:
            return oven
        return oven + brentq(chance_over_level, 0, self.claim * self.most_claims)


PROBLEMS: list[type[Practical]] = [Flats, Provisions, Controls, BurnIn]
