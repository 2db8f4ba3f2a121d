"""Six applied problems on which methods may be designed and tuned."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtr

from etsso.core.arrays import Array
from etsso.problems.practical.base import FixedDraws, Limited, Practical, Sampled, lattice_quantile
from etsso.problems.protocol import Box


class Resonance(Sampled):
    """Choose a pump's speed and its mount's natural frequency, in hertz, so that it shakes little.

    Three harmonics of the speed excite the mount and two modes of the piping. Each unit that is
    built has its own frequencies, damping and unbalance. Every gap between two resonances is a
    basin.
    """

    name = "resonance"
    level = 0.95
    normals = 10
    bounds: ClassVar[Box] = [(10, 40), (15, 90)]
    harmonics = np.array([1.0, 2, 3])
    forces = np.array([1.0, 0.7, 0.45])
    modes = np.array([1.0, 37, 64])  # the first is multiplied by the mount's frequency
    frequency_spread = 0.025
    speed_spread = 0.01
    damping = 0.04
    damping_spread = 0.3
    force_spread = 0.25
    rated_speed = 27.0
    off_rate_price = 0.012
    stiffness_price = 0.04
    sway_price = 2500.0

    def inputs(self, z: Array) -> Array:
        """By mode and harmonic, the squares of their ratio, of twice the damping, and the force."""
        modes = self.modes * np.exp(self.frequency_spread * z[:, :3] - self.speed_spread * z[:, 9:])
        ratios = (self.harmonics / modes[:, :, None]).reshape(-1, 9)
        damping = (2 * self.damping * np.exp(self.damping_spread * z[:, 3:6])).repeat(3, axis=1)
        forces = self.forces * np.exp(self.force_spread * z[:, 6:9])
        return np.concatenate([ratios, damping, forces, forces, forces], axis=1) ** 2

    def loss(self, x: Array, draws: Array) -> Array:
        speed, mount = x
        ratios = draws[:, :9] * np.array([(speed / mount) ** 2] * 3 + [speed**2] * 6)
        amplitudes = draws[:, 18:] / ((1 - ratios) ** 2 + draws[:, 9:18] * ratios)
        price = self.off_rate_price * (speed - self.rated_speed) ** 2 + self.stiffness_price * mount
        return price + self.sway_price / mount**2 + np.sqrt(amplitudes.sum(axis=1))


class Controller(Sampled):
    """Choose the three gains of a PID controller for a tank with a lag and a dead time.

    The loss is the largest error over a batch, plus the wear of the valve. Upsets of the load are
    heavy-tailed and persist, and the sensor is noisy.
    """

    name = "controller"
    level = 0.975
    steps = 20
    normals = 2 * steps
    blocks = 96
    bounds: ClassVar[Box] = [(0, 6), (0, 2), (0, 5)]
    lag = 0.85
    gain = 0.15
    persistence = 0.95
    upset = 0.1
    upset_tail = 0.35
    sensor = 0.05
    wear = 0.15
    # The age of an input, by row, at each later step, by column.
    ages = np.arange(steps) - np.arange(steps)[:, None]
    # The valve's move is a filter of the error, with taps x @ taps.
    taps = np.array([[1.0, -1, 0], [1, 0, 0], [1, -2, 1]])
    open_loop = np.array([1, -1 - lag, lag, 0, 0])  # the controller's integrator and the tank's lag
    impulse = np.eye(1, steps)[0]

    @cached_property
    def _load_response(self) -> Array:
        return np.triu(self.persistence**self.ages) @ np.triu(self.lag**self.ages)

    def inputs(self, z: Array) -> Array:
        """The error that the sensor would show without control."""
        upsets = z[:, : self.steps]
        upsets = self.upset * np.sinh(self.upset_tail * upsets) / self.upset_tail
        return upsets @ self._load_response + self.sensor * z[:, self.steps :]

    def loss(self, x: Array, draws: Array) -> Array:
        from scipy.signal import lfilter

        taps = x @ self.taps
        closed_loop = self.open_loop.copy()
        closed_loop[2:] += self.gain * taps
        error = lfilter(self.open_loop, closed_loop, self.impulse)
        # Negative ages point into the second half, which stays zero.
        responses = np.zeros((2, 2 * self.steps), draws.dtype)
        responses[0, : self.steps] = error
        responses[1, : self.steps] = np.convolve(error, taps)[: self.steps]
        errors, moves = responses[:, self.ages.T] @ draws.T
        return np.abs(errors).max(axis=0) + self.wear * np.sqrt((moves * moves).sum(axis=0))


class Truss(Limited):
    """Choose the areas of a roof truss's five members.

    It collapses if snow and wind overload any of them. The damage of a collapse is a fixed sum and
    grows with the overload, so the quantile has a cliff at its minimum.
    """

    name = "truss"
    level = 0.98
    normals = 7
    bounds: ClassVar[Box] = [(1.5, 9), (1.5, 8), (1, 7), (1, 6), (0.5, 5)]
    prices = np.array([3.0, 4, 2.5, 5, 3.5])
    fee = 60.0
    rate = 40.0
    dead = np.array([1.0, 0.8, 0.4, 0.3, 0.2])
    # The force in each member from a unit of snow, and from a unit of wind.
    influence = np.array([[1.0, 0.7, 0.3, 0.1, 0.35], [0.1, 0.3, 0.6, 0.6, 0.2]])
    load_spreads = np.array([0.3, 0.35])
    strength_spread = 0.1
    nodes = np.linspace(-5.5, 5.5, 45)  # of the trapezoidal rule over each load

    def _forces(self, z: Array) -> Array:
        return self.dead + np.exp(self.load_spreads * z) @ self.influence

    def inputs(self, z: Array) -> Array:
        """The area that each member needs."""
        return self._forces(z[:, :2]) * np.exp(self.strength_spread * z[:, 2:])

    def excess(self, x: Array, draws: Array) -> Array:
        return (draws / x).max(axis=1) - 1

    def excess_quantile(self, x: Array) -> float:
        z = np.stack(np.meshgrid(self.nodes, self.nodes), axis=-1).reshape(-1, 2)
        weights = np.exp(-0.5 * (z**2).sum(axis=1))
        margins = np.log(x / self._forces(z))

        def holds(log_use: float) -> float:
            return np.average(
                ndtr((margins + log_use) / self.strength_spread).prod(axis=1), weights=weights
            )

        return float(np.expm1(brentq(lambda log_use: holds(log_use) - self.quantile, -3, 4)))


class Overhaul(Practical):
    """Choose the months between overhauls of six machines that wear out.

    The loss is a year's cost. Each breakdown draws its own lognormal bill, so the number of draws
    depends on x. The year's workload, which is drawn first, speeds the wear of all machines.
    """

    name = "overhaul"
    level = 0.95
    bounds: ClassVar[Box] = [(1, 12)] * 6
    months = 12
    overhauls = np.array([4.0, 9, 3, 14, 6, 2])
    bills = np.array([6.0, 10, 14, 8, 20, 4])
    lives = np.array([6.0, 8, 7, 7, 11, 5])
    shapes = np.array([2.5, 3, 2.2, 2.8, 3.2, 2])
    bill_spread = 0.7
    workloads = np.array([0.6, 0.85, 1, 1.15, 1.6])  # equally likely
    lattice = 2**14
    step = 0.2

    def _breakdowns(self, x: Array) -> Array:
        """The mean number in a year, where repairs leave a machine as worn as it was."""
        return self.months / x * (x / self.lives) ** self.shapes

    def _planned(self, x: Array) -> float:
        return float(self.overhauls @ (self.months / x))

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        workload = self.workloads[(len(self.workloads) * rng.random((n, 1))).astype(int)]
        counts = rng.poisson(workload * self._breakdowns(x))
        year, machine = np.divmod(np.arange(counts.size).repeat(counts.ravel()), len(x))
        bills = self.bills[machine] * rng.lognormal(0, self.bill_spread, len(year))
        return self._planned(x) + np.bincount(year, bills, n).astype(float)

    def true_quantile(self, x: Array) -> float:
        """The bills are a mixture of compound Poisson sums, with a known Fourier transform."""
        edges = self.step * (np.arange(self.lattice) + 0.5)
        masses = np.diff(ndtr(np.log(edges / self.bills[:, None]) / self.bill_spread), prepend=0)
        exponent = self._breakdowns(x) @ (np.fft.rfft(masses) - 1)
        total = np.fft.irfft(np.exp(np.outer(self.workloads, exponent)).mean(axis=0))
        return self._planned(x) + lattice_quantile(total, self.step, self.quantile)


class Appointments(Sampled):
    """Choose the minutes between twelve appointments with one doctor. Some patients do not come.

    The loss is the patients' waiting, plus a price for each minute until the doctor can leave.
    """

    name = "appointments"
    level = 0.9
    patients = 12
    normals = 2 * patients
    blocks = 56
    bounds: ClassVar[Box] = [(5, 60)] * (patients - 1)
    medians = np.array([20.0, 12, 12, 20, 12, 12, 25, 12, 12, 20, 12, 12])
    spreads = np.where(medians > 12, 0.5, 0.35)
    absent = float(ndtri(0.1))
    doctor_price = 2.0
    earlier = np.triu(np.ones((patients, patients), dtype=np.float32), 1)

    def inputs(self, z: Array) -> Array:
        """The work before each patient, who is present, and the work of the whole session."""
        present = z[:, self.patients :] > self.absent
        visits = present * self.medians * np.exp(self.spreads * z[:, : self.patients])
        return np.concatenate(
            [visits @ self.earlier, present, visits.sum(axis=1, keepdims=True)], axis=1
        )

    def loss(self, x: Array, draws: Array) -> Array:
        slack = x @ self.earlier[:-1] - draws[:, : self.patients]
        idle = np.maximum.accumulate(slack, axis=1)  # Lindley's recursion, unrolled
        waiting = ((idle - slack) * draws[:, self.patients : -1]).sum(axis=1)
        return waiting + self.doctor_price * (draws[:, -1] + idle[:, -1])


class Pension(FixedDraws):
    """Choose a pension fund's holdings of twenty assets.

    The loss is the year's growth of its deficit, in percent. Returns are Student's t, in a calm
    year, a crash or a burst of inflation. Every asset gains in the median year, so the median is
    least with the largest holdings, far from where the tail is least.
    """

    name = "pension"
    level = 0.99
    assets = 20
    freedom = 5
    bounds: ClassVar[Box] = [(0, 0.2)] * assets
    normals = 1 + freedom + 4 + assets + 1
    chances = np.array([0.92, 0.05, 0.03])  # of the three kinds of year
    # The rows are those kinds, and the columns the factors: shares, bonds, credit and commodities.
    drifts = np.array([[7.0, 2, 2.5, 2], [-25, 6, -12, -12], [-8, -10, -3, 22]])
    volatilities = np.array([[11.0, 5, 4, 12], [20, 7, 10, 18], [14, 8, 5, 22]])
    # Five classes of asset have four members each, of rising risk. The last row of the loadings is
    # the fund's liabilities.
    classes = np.array(
        [[1.0, 0, 0.2, 0], [0, 1.4, 0, 0], [0.1, 0.7, 1, 0], [0.1, 0, 0, 0.8], [0.4, 0.5, 0.3, 0.2]]
    )
    loadings = np.vstack([np.kron(classes, [[0.6], [0.9], [1.1], [1.4]]), [0.3, 1.0, 0.35, 0.2]])
    specific = np.append(np.kron([7.0, 3, 4, 8, 6], [1.0, 0.8, 1.3, 1.1]), 1.0)
    thresholds = ndtri(chances.cumsum()[:-1])

    def inputs(self, z: Array) -> Array:
        """The returns of the assets, and the growth of the liabilities."""
        year = self.thresholds.searchsorted(z[:, 0])
        mixing = z[:, 1 : 1 + self.freedom]
        normal = z[:, 1 + self.freedom :]
        shocks = normal * np.sqrt(self.freedom / (mixing * mixing).sum(axis=1, keepdims=True))
        factors = self.drifts[year] + self.volatilities[year] * shocks[:, :4]
        return factors @ self.loadings.T + self.specific * shocks[:, 4:]

    def loss(self, x: Array, draws: Array) -> Array:
        return draws[:, -1] - draws[:, :-1] @ x

    def true_quantile(self, x: Array) -> float:
        weights = np.append(-x, 1)
        exposures = weights @ self.loadings
        centres = self.drifts @ exposures
        scales = np.sqrt(self.volatilities**2 @ exposures**2 + self.specific**2 @ weights**2)
        return brentq(
            lambda q: self.chances @ stdtr(self.freedom, (q - centres) / scales) - self.quantile,
            -1e4,
            1e4,
        )


PROBLEMS: list[type[Practical]] = [Resonance, Controller, Truss, Overhaul, Appointments, Pension]
