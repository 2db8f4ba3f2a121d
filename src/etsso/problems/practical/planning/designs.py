"""Three held-out problems of design, which draw the same numbers at every x."""

from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, ndtr, ndtri

from etsso.core.arrays import Array
from etsso.problems.practical.base import FixedDraws, Limited, Practical, Sampled, single
from etsso.problems.protocol import Box

NODES, WEIGHTS = np.polynomial.legendre.leggauss(96)
FARTHEST = 6.0  # standard deviations, beyond which the quadrature neglects a normal law


class Ration(Limited):
    """Choose the tonnes of six feeds for a herd, whose protein varies from delivery to delivery.

    A shortfall of protein is made up with a dear supplement, so the quantile has a kink at the
    optimum. The feeds with the cheapest protein vary the most.
    """

    name = "ration"
    level = 0.95
    normals = 6
    bounds: ClassVar[Box] = [(0, 30)] * 3 + [(0, 15)] * 3
    prices = np.array([1.15, 1.7, 2.35, 3.3, 4.55, 6.3])
    proteins = np.array([0.12, 0.17, 0.26, 0.35, 0.45, 0.62])  # as shares of the weight
    spreads = np.array([0.02, 0.022, 0.06, 0.07, 0.055, 0.08])
    needed = 12.0
    fee = 0.0
    rate = 45.0

    def inputs(self, z: Array) -> Array:
        """The share of protein in each feed."""
        return self.proteins + self.spreads * z

    def excess(self, x: Array, draws: Array) -> Array:
        return self.needed - draws @ x

    def excess_quantile(self, x: Array) -> float:
        spread = np.linalg.norm(self.spreads * x)
        return float(self.needed - self.proteins @ x + ndtri(self.quantile) * spread)


class Reactor(FixedDraws):
    """Choose a batch reactor's temperature in °C, its hours, and its kilograms of catalyst.

    The feed turns into the product, which decays into an impurity. Heat hastens the decay more
    than the reaction, and the catalyst hastens only the reaction. The true temperature and the
    product's price are random. A batch with too much impurity is purified for a fixed fee.
    """

    name = "reactor"
    level = 0.9
    normals = 2
    bounds: ClassVar[Box] = [(50, 110), (0.5, 10), (0.5, 8)]
    reference = 80.0  # the temperature at which the next two rates hold
    reaction = 0.45  # an hour, with a kilogram of catalyst
    decay = 0.03
    reaction_doubles = 16.0  # in so many degrees
    decay_doubles = 9.0
    temperature_spread = 3.0
    price = 100.0  # of a batch that is all product
    price_spread = 0.04
    hourly_cost = 3.5
    catalyst_cost = 3.0
    impurity_limit = 0.05
    fee = 25.0

    def _batch(self, x: Array, z: Array) -> tuple[Array, Array]:
        """The shares of product and of impurity, when the temperature errs by z spreads."""
        temperature, hours, catalyst = x.tolist()
        heat = temperature - self.reference + self.temperature_spread * z
        reaction = self.reaction * catalyst**0.5 * hours * 2 ** (heat / self.reaction_doubles)
        decay = self.decay * hours * 2 ** (heat / self.decay_doubles)
        product = reaction * np.exp(-decay) * exprel(decay - reaction)
        return product, 1 - np.exp(-reaction) - product

    def _costs(self, x: Array, impurity: Array) -> Array:
        running = self.hourly_cost * x[1] + self.catalyst_cost * x[2]
        return running + np.where(impurity > self.impurity_limit, self.fee, 0)

    def loss(self, x: Array, draws: Array) -> Array:
        product, impurity = self._batch(x, draws[:, 0])
        price = self.price * (1 + self.price_spread * draws[:, 1])
        return self._costs(x, impurity) - price * product

    def _error_at_the_limit(self, x: Array) -> float:
        """The error of temperature, in spreads, above which the fee is due."""

        def over_limit(z: float) -> float:
            _, impurity = self._batch(x, np.array(z))
            return float(impurity) - self.impurity_limit

        if over_limit(-FARTHEST) >= 0:
            return -FARTHEST
        if over_limit(FARTHEST) <= 0:
            return FARTHEST
        return brentq(over_limit, -FARTHEST, FARTHEST)

    def true_quantile(self, x: Array) -> float:
        """Given the temperature the loss is normal. Each side of the jump has its own nodes."""
        ends = np.array([[-FARTHEST], [self._error_at_the_limit(x)], [FARTHEST]])
        half_widths = np.diff(ends, axis=0) / 2
        z = (ends[:-1] + half_widths * (1 + NODES)).ravel()
        chances = (half_widths * WEIGHTS).ravel() * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        product, impurity = self._batch(x, z)
        costs = self._costs(x, impurity)
        revenues = self.price * product

        def chance_over_level(loss: float) -> float:
            within = ndtr((loss - costs + revenues) / (self.price_spread * revenues))
            return chances @ within - self.quantile

        return brentq(chance_over_level, -2 * self.price, costs.max())


class Coating(Sampled):
    """Choose the thicknesses, in nanometres, of the three layers of a lens's coating.

    The loss is the percentage of blue, green and red light that the lens reflects. Each layer
    comes out a little too thick or too thin. Interference repeats with the thickness, so the
    quantile has many basins.
    """

    name = "coating"
    level = 0.95
    normals = 3
    blocks = 16
    bounds: ClassVar[Box] = [(10, 250)] * 3
    glass = 1.52
    indices = single(1.63, 2.1, 1.38)  # of refraction, from the glass outwards
    wavelengths = single(450, 550, 650)
    thickness_spread = 0.05

    def inputs(self, z: Array) -> Array:
        """Each layer's thickness, as a share of the intended one."""
        return np.exp(self.thickness_spread * z)

    def loss(self, x: Array, draws: Array) -> Array:
        """Each layer's characteristic matrix carries the two fields from the glass outwards."""
        paths = (self.indices * x * draws).T
        phases = 2 * np.pi * paths[:, None] / self.wavelengths[:, None]  # by layer and wavelength
        cosines = np.cos(phases)
        sines = 1j * np.sin(phases)
        electric = 1.0
        magnetic = self.glass
        for index, cosine, sine in zip(self.indices, cosines, sines, strict=True):
            outer_electric = cosine * electric + sine * magnetic / index
            magnetic = cosine * magnetic + sine * electric * index
            electric = outer_electric
        amplitude = np.abs(electric - magnetic) / np.abs(electric + magnetic)
        return 100 * np.mean(amplitude**2, axis=0)


PROBLEMS: list[type[Practical]] = [Ration, Reactor, Coating]
