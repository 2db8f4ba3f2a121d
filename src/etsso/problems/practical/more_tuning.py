"""Six further applied problems on which methods may be designed and tuned."""

from typing import ClassVar

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import expit, gammainc, ndtr, ndtri

from etsso.core.arrays import Array
from etsso.problems.practical.base import Limited, Practical, Sampled, lattice_quantile, single
from etsso.problems.protocol import Box


class Desks(Practical):
    """Choose the speeds of two service desks, and the share of jobs that goes to a contractor.

    The site pays overtime until both queues are empty after closing. Each job that comes draws its
    own arrival and service, so the number of draws depends on x. How busy the day is comes first,
    and is the same for both desks.
    """

    name = "desks"
    level = 0.95
    bounds: ClassVar[Box] = [(0.6, 4), (0.6, 4), (0, 0.8)]
    hours = 8.0
    arrivals = np.array([1.4, 0.9])  # an hour
    days = np.array([0.7, 0.9, 1, 1.1, 1.4])  # equally likely factors on the arrivals
    wages = np.array([2.0, 3.5])
    contractor = 70.0
    overtime = 10.0
    states = 60  # a bound on the jobs in a queue
    longest = 500.0  # a bound on the hours of overtime

    def _planned(self, x: Array) -> float:
        return float(self.wages @ x[:2] ** 2 + self.contractor * x[2] ** 2)

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        day = self.days[(len(self.days) * rng.random((n, 1))).astype(int)]
        jobs = rng.poisson(day * (self.hours * (1 - x[2]) * self.arrivals))
        shape = (n, 2, jobs.max())
        ages = np.where(
            np.arange(shape[2]) < jobs[:, :, None], self.hours * rng.random(shape), np.inf
        )
        ages.sort()
        # The work left at closing is the largest excess of the work since some arrival over the
        # time since then.
        work = rng.standard_exponential(shape).cumsum(axis=2) / x[:2, None]
        return self._planned(x) + self.overtime * (work - ages).max(axis=(1, 2), initial=0)

    def _queue(self, arrival: float, speed: float) -> Array:
        """The law of the jobs at closing, in a birth and death process that starts empty."""
        rates = arrival * np.eye(self.states, k=1) + speed * np.eye(self.states, k=-1)
        return expm(self.hours * (rates - np.diag(rates.sum(axis=1))))[0]

    def true_quantile(self, x: Array) -> float:
        kept = (1 - x[2]) * self.arrivals
        queues = np.array(
            [[self._queue(day * kept[desk], x[desk]) for desk in range(2)] for day in self.days]
        )

        def chance_over_level(hours: float) -> float:
            """The chance that both desks are done within so many hours, less the level."""
            served = gammainc(np.arange(1, self.states), hours * x[:2, None])
            desk_done = queues[..., 0] + (queues[..., 1:] * served).sum(axis=2)
            return desk_done.prod(axis=1).mean() - self.quantile

        if chance_over_level(0) >= 0:
            return self._planned(x)
        return self._planned(x) + self.overtime * brentq(chance_over_level, 0, self.longest)


class Timetable(Sampled):
    """Choose when a feeder bus starts, and the minutes that it waits at three of four stations.

    The loss is the minutes that its passengers wait for their trains or sit in the standing bus.
    The lines have different headways, so every choice of trains to aim for is a basin.
    """

    name = "timetable"
    level = 0.9
    normals = 9
    blocks = 192
    bounds: ClassVar[Box] = [(0, 60), (0, 12), (0, 12), (0, 12)]
    runs = np.array([9.0, 12, 8, 14])
    run_spread = 0.07
    traffic_spread = 0.04
    alighting = np.array([14.0, 9, 12, 18])
    alighting_spread = 0.25
    headways = single(15, 12, 20, 10)
    phases = single(4, 9, 2, 7)
    sitting = 0.25  # the price of a minute in the bus, against one on the platform
    earlier = np.triu(np.ones((4, 4), dtype=np.float32))

    def inputs(self, z: Array) -> Array:
        """The driving time up to each station, and the passengers who change there."""
        runs = self.runs * np.exp(self.run_spread * z[:, :4] + self.traffic_spread * z[:, 8:])
        alighting = self.alighting * np.exp(self.alighting_spread * z[:, 4:8])
        return np.concatenate([runs @ self.earlier, alighting], axis=1)

    def loss(self, x: Array, draws: Array) -> Array:
        offsets = x @ self.earlier
        cycles = (self.phases - offsets - draws[:, :4]) / self.headways
        minutes = self.headways * (cycles - np.floor(cycles)) + self.sitting * (offsets - x[0])
        return (minutes * draws[:, 4:]).sum(axis=1)


class Dosing(Sampled):
    """Choose five doses, twelve hours apart, for patients who differ in volume and clearance.

    Each dose is absorbed to its own extent. The loss is the mean squared excursion of the
    concentration from its therapeutic window, on a logarithmic scale: troughs below it, and peaks
    above it at twice the price.
    """

    name = "dosing"
    level = 0.95
    doses = 5
    normals = 2 + doses
    blocks = 128
    bounds: ClassVar[Box] = [(100, 2000), *[(50, 900)] * (doses - 1)]
    volume = 50.0
    volume_spread = 0.2
    clearance = 2.0
    clearance_spread = 0.35
    absorption_spread = 0.2
    hours = 12.0
    least = 10.0
    most = 15.0
    toxicity = 2.0
    earlier = np.triu(np.ones((doses, doses), dtype=np.float32))
    turns = np.arange(doses)

    def inputs(self, z: Array) -> Array:
        """Each milligram's concentration, traced back to the start, and its log decay by dose."""
        volume = self.volume * np.exp(self.volume_spread * z[:, :1])
        decay = self.hours * self.clearance * np.exp(self.clearance_spread * z[:, 1:2]) / volume
        decays = decay * self.turns
        return np.concatenate(
            [np.exp(self.absorption_spread * z[:, 2:] + decays) / volume, decays], axis=1
        )

    def loss(self, x: Array, draws: Array) -> Array:
        traced = draws[:, : self.doses]
        decays = draws[:, self.doses :]
        peaks = np.log(((self.earlier.T * x) @ traced.T).T / self.most) - decays
        troughs = peaks - decays[:, 1:2] + float(np.log(self.most / self.least))
        excursions = self.toxicity * np.maximum(peaks, 0) ** 2 + np.minimum(troughs, 0) ** 2
        return excursions.sum(axis=1) / self.doses


class Depot(Sampled):
    """Choose a season's stock for seven shops and their depot.

    Demands are lognormal, and share a trend. The depot serves shortages at a price for shipping,
    until it is empty. The loss is the cost of leftovers, shipments and lost sales.
    """

    name = "depot"
    level = 0.99
    shops = 7
    normals = shops + 1
    blocks = 256
    medians = np.array([120.0, 80, 60, 45, 40, 30, 25])
    bounds: ClassVar[Box] = [*((0.0, 4.0 * median) for median in medians.tolist()), (0, 800)]
    spreads = np.array([0.25, 0.3, 0.4, 0.35, 0.5, 0.45, 0.6])
    trend_spread = 0.15
    leftovers = single(1, 1.2, 0.9, 1.4, 1, 1.3, 1.1)
    depot_leftover = 0.7
    shipping = 1.5
    lost_sale = 6.0

    def inputs(self, z: Array) -> Array:
        return self.medians * np.exp(self.spreads * z[:, 1:] + self.trend_spread * z[:, :1])

    def loss(self, x: Array, draws: Array) -> Array:
        sold = np.minimum(draws, x[:-1])
        short = (draws - sold).sum(axis=1)
        shipped = np.minimum(short, x[-1])
        leftovers = (x[:-1] - sold) @ self.leftovers + self.depot_leftover * (x[-1] - shipped)
        return leftovers + self.shipping * shipped + self.lost_sale * (short - shipped)


class Project(Limited):
    """Choose the crews of twelve tasks, in four stages of three.

    A stage ends when its slowest task does. Each day past the deadline costs damages, so the
    quantile has a kink at its minimum.
    """

    name = "project"
    level = 0.9
    stages = 4
    tasks = 12
    normals = tasks
    bounds: ClassVar[Box] = [(1, 8)] * tasks
    prices = np.array([3.0, 5, 2, 4, 2.5, 6, 3, 3.5, 5, 2, 4.5, 3])
    fee = 0.0
    rate = 6.0
    work = np.array([30.0, 22, 16, 40, 25, 28, 18, 35, 24, 20, 32, 14])  # days for one crew
    spreads = np.array([0.2, 0.35, 0.5, 0.25, 0.45, 0.15, 0.55, 0.2, 0.3, 0.4, 0.25, 0.5])
    returns = 0.7  # to scale, as crews get in each other's way
    deadline = 80.0
    lattice = 2**14
    step = 0.05

    def _medians(self, x: Array) -> Array:
        return self.work / x**self.returns

    def inputs(self, z: Array) -> Array:
        return np.exp(self.spreads * z)

    def excess(self, x: Array, draws: Array) -> Array:
        days = (draws * self._medians(x)).reshape(len(draws), self.stages, -1)
        return days.max(axis=2).sum(axis=1) - self.deadline

    def excess_quantile(self, x: Array) -> float:
        """A stage's distribution function is the product of its tasks'. Stages are convolved."""
        edges = np.log(self.step * (np.arange(self.lattice) + 0.5))
        done = ndtr((edges - np.log(self._medians(x))[:, None]) / self.spreads[:, None])
        masses = np.diff(done.reshape(self.stages, -1, self.lattice).prod(axis=1), prepend=0)
        total = np.fft.irfft(np.fft.rfft(masses).prod(axis=0))
        return lattice_quantile(total, self.step, self.quantile) - self.deadline


class Bidding(Sampled):
    """Choose the share of its capacity that a wind farm sells ahead, for each of 18 hours.

    The loss is the day's charge for imbalances. Errors of the forecast persist for hours, and the
    price of a shortfall is lognormal, with a spike in one hour of twenty.
    """

    name = "bidding"
    level = 0.975
    hours = 18
    normals = 2 * hours
    blocks = 128
    bounds: ClassVar[Box] = [(0, 1)] * hours
    clock = np.arange(hours)
    forecast = 1.2 * np.sin(2 * np.pi * clock / 24 + 0.8) - 0.2  # the logit of the output
    persistence = 0.8
    error = 0.7
    errors = error * np.linalg.cholesky(persistence ** np.abs(clock - clock[:, None])).T
    shortfall = (
        20 + 15 * np.exp(-(((clock - 3) / 2) ** 2)) + 30 * np.exp(-(((clock - 13) / 2) ** 2))
    )
    price_spread = 0.4
    spiking = float(ndtri(0.95))
    spike = 2.0
    surplus = 25.0

    def inputs(self, z: Array) -> Array:
        """The output in each hour, and the price of a shortfall."""
        output = expit(self.forecast + z[:, : self.hours] @ self.errors)
        stress = z[:, self.hours :]
        spikes = np.where(stress > self.spiking, 1 + self.spike, 1.0)
        prices = self.shortfall * np.exp(self.price_spread * stress) * spikes
        return np.concatenate([output, prices], axis=1)

    def loss(self, x: Array, draws: Array) -> Array:
        short = x - draws[:, : self.hours]
        return np.maximum(draws[:, self.hours :] * short, -self.surplus * short).sum(axis=1)


PROBLEMS: list[type[Practical]] = [Desks, Timetable, Dosing, Depot, Project, Bidding]
