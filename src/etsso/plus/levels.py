"""A model of the risk near one place, which climbs from a low level to the target in three steps.

    loss = location(z) + scale(z) · e,      P(e > t at z) = P₀(t) · exp(odds(z))

The location is a low level, and every loss informs it. The scale rests on the upper half of the
losses, and the odds rest only on those near the target. The prior holds the scale constant and the
odds at zero. Few data therefore lean on the low level, and many data overrule it where it misleads.

Here z is a point's place in the cloud's coordinates, and P₀ is the pooled law of the residuals.
"""

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure
from etsso.plus.regression import Regression, terms
from etsso.plus.sample import Sample
from etsso.plus.settings import Gap

# Prior standard deviations of the slopes, the squares, the products and the cubes.
LOCATION_PRIOR = (0.4, 0.15, 0.08, 0.05)  # in spreads of the losses
SCALE_PRIOR = (0.25, 0.066, 0.044, 0.0)
ODDS_PRIOR = (0.6, 0.15, 0.1, 0.0)
FIXED = (0.0, 0.0, 0.0, 0.0)
PRIORS = {  # of the scale and of the odds, for each value of the setting `gap`
    "full": (SCALE_PRIOR, ODDS_PRIOR),
    "scale": (SCALE_PRIOR, FIXED),
    "none": (FIXED, FIXED),
}
LINK = 0.4  # the priors of their curvatures grow with this power of their slopes' variance

PASSES = 5  # of each iterated fit
COMPRESSION = 2.0  # spreads, times the measure's reach, beyond which a loss enters by its logarithm
HUBER = 4.0  # scales, beyond which a residual pulls the location no harder
LEAST_HUBER_SLOPE = 0.5
MOST_SKEW = 10  # the spread of the losses, over that of their lower half
LARGEST_EXCESS = 6.0  # scales; a larger residual counts as this for the scale
LEAST_SCALE = 0.01  # of a residual beyond the target, so that a jump is measured in one unit
LARGEST_LOG_SCALE = 3.0
TINY = 1e-6  # keeps a variance from vanishing

WINDOW = 1.55  # the log of the ratio of the tail shares that count as near the target
WINDOW_EVENTS = 30  # the tail losses at which that holds
WINDOW_RATE = 0.2  # it falls with this power of their number
LEAST_WINDOW = 0.15  # of the residual at the target; within an atom, the order of e means nothing
LARGEST_SHIFT = 2.0  # of the window, in log odds
ODDS_RANGE = (-8.0, 4.0)
TABLE = 200  # shares at which P₀ is tabulated
TABLE_END = 0.4  # the largest of them is the level's share to this power

CAUTION = 0.3  # standard deviations that are added to the odds, as a margin at a cliff
NODES = np.linspace(-3, 3, 13)  # of the normal distribution of the odds
NODE_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()


class Levels:
    """The fitted model.

    Args:
        sample: The losses around z = 0.
        measure: The risk.
        gap: How the gap between the location and the target is modelled.

    Attributes:
        events: The weighted number of losses beyond the target.
        error: The standard error of the risk, if all these losses were of one point.
        misfit: The scatter of the points about the location, over what their noise explains.
    """

    def __init__(self, sample: Sample, measure: Measure, gap: Gap) -> None:
        self.sample = sample
        self.measure = measure
        self.tail = 1 - measure.level
        self.terms = terms(sample.z)
        self.events = self.tail * sample.mass
        self.error = 0.0

        d = sample.z.shape[1]
        scale_prior, odds_prior = PRIORS[gap]
        self.location = Regression.prior(d, LOCATION_PRIOR)
        self.log_scale = Regression.prior(d, scale_prior, LINK)
        self.odds = Regression.prior(d, odds_prior, LINK)

        e = self._fit_location_and_scale(self._standardise(sample.losses))
        self._fit_odds(e)
        self.misfit = sample.variance_ratio(e.clip(-HUBER, HUBER))

    @property
    def odds_slope(self) -> Array:
        """The gradient of the odds at z = 0."""
        return self.odds.coefficients[self.odds.kinds == 1]

    def risk(self, z: Array) -> Array:
        """At each row of z, as a mean over what the odds may be."""
        at = terms(z)
        odds = self.odds.mean(at)[:, None] + self.odds.sd(at)[:, None] * (NODES + CAUTION)
        residual = self._residual_risk(odds) @ NODE_WEIGHTS
        scale = self._scale(self.log_scale.mean(at))
        return self._restore(self.location.mean(at) + scale * residual)

    def plausible_risks(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        """A column of risks at the rows of z for each of `count` draws from the posterior."""
        at = terms(z)
        location = at @ self.location.draws(count, rng)
        scale = self._scale(at @ self.log_scale.draws(count, rng))
        residual = self._residual_risk(at @ self.odds.draws(count, rng))
        return self._restore(location + scale * residual)

    def _standardise(self, losses: Array) -> Array:
        """Centre the losses, and take the logarithm of those that lie very far out."""
        levels = [0.1, 0.5, 0.9, self.measure.level]
        low, self.middle, high, target = self.sample.quantiles(losses, levels)
        usual = min(high - low, MOST_SKEW * (self.middle - low))  # the upper part may be a penalty
        self.spread = float(usual or abs(target - low) or np.ptp(losses) or 1.0)
        self.reach = COMPRESSION * self.measure.reach
        return self.reach * np.arcsinh((losses - self.middle) / (self.spread * self.reach))

    def _restore(self, values: Array) -> Array:
        compressed = np.clip(values / self.reach, -20, 20)  # beyond which it might overflow
        return self.middle + self.spread * self.reach * np.sinh(compressed)

    def _fit_location_and_scale(self, losses: Array) -> Array:
        """The two fits take turns. Returns the residuals e."""
        residuals = losses
        log_ratios = np.zeros(len(self.terms))  # of each point's scale to the usual one
        scale = self._set_scale(residuals, log_ratios)
        for _ in range(PASSES):
            self._improve_location(residuals, scale)
            residuals = losses - self.sample.each(self.location.mean(self.terms))
            self._improve_scale(residuals, log_ratios)
            log_ratios = self.log_scale.mean(self.terms).clip(-LARGEST_LOG_SCALE, LARGEST_LOG_SCALE)
            scale = self._scale(log_ratios)
        return residuals / self.sample.each(self._set_scale(residuals, log_ratios))

    def _improve_location(self, residuals: Array, scale: Array) -> None:
        """One step of Huber's regression."""
        sample = self.sample
        e = residuals / sample.each(scale)
        psi = e.clip(-HUBER, HUBER)
        slope = max(sample.mean(psi == e), LEAST_HUBER_SLOPE)
        variance = sample.mean(psi**2) / slope**2 + TINY
        responses = self.location.mean(self.terms) + scale * sample.point_means(psi) / slope
        self.location.fit(self.terms, responses, sample.masses / (variance * scale**2))

    def _improve_scale(self, residuals: Array, log_ratios: Array) -> None:
        """One step of a gamma regression of the positive residuals."""
        sample = self.sample
        scale = self._set_scale(residuals, log_ratios)
        excesses = (residuals / sample.each(scale)).clip(0, LARGEST_EXCESS) + TINY**2
        relative = excesses / sample.mean(excesses)
        variance = sample.mean((relative - 1) ** 2) + TINY
        responses = log_ratios + sample.point_means(relative) - 1
        heeded = (1 - (self.least_scale / scale) ** 2) ** 4  # a scale at its floor cannot move
        self.log_scale.fit(self.terms, responses, sample.masses * heeded / variance)

    def _set_scale(self, residuals: Array, log_ratios: Array) -> Array:
        """Measure the usual scale and its floor. Returns each point's scale."""
        sample = self.sample
        sizes = np.abs(residuals) / sample.each(np.exp(log_ratios))
        (self.usual_scale,) = sample.quantiles(sizes, [0.5])
        (beyond,) = sample.quantiles(residuals, [1 - self.tail / 4])
        self.least_scale = max(LEAST_SCALE * beyond, 1e-9)
        return self._scale(log_ratios)

    def _scale(self, log_ratio: Array) -> Array:
        log_ratio = np.clip(log_ratio, -LARGEST_LOG_SCALE, LARGEST_LOG_SCALE)
        return np.hypot(self.usual_scale * np.exp(log_ratio), self.least_scale)

    def _fit_odds(self, e: Array) -> None:
        """Tabulate P₀, and fit a Poisson regression to how far each e gets into the window."""
        sample = self.sample
        falling, masses = sample.law(e)
        shares = masses.cumsum()
        least_share = min(self.tail, 0.5 / sample.mass)
        self.log_shares = np.linspace(np.log(least_share), TABLE_END * np.log(self.tail), TABLE)
        tails = self.measure.of_tails(falling, masses)
        self.risks = np.interp(np.exp(self.log_shares), shares, tails)

        width = window_width(self.events)
        for _ in range(PASSES):
            low, middle, high = np.interp(self._window(width), shares, falling)
            low = min(low, middle - LEAST_WINDOW * abs(middle))
            high = max(high, middle + LEAST_WINDOW * abs(middle))
            counts = self.measure.near(e, low, middle, high)
            if not sample.mean(counts) > 0:
                return
            dispersion = self._improve_odds(counts / sample.mean(counts))

        slope = np.ptp(self._residual_risk(np.array([-width, width]))) / (2 * width)
        unit = self.spread * self._scale(self.log_scale.coefficients[0])
        self.error = float(unit * slope * np.sqrt(dispersion / sample.mass))

    def _window(self, width: float) -> Array:
        """The shares of P₀ beyond the window's lower end, its middle and its upper end.

        The middle is where the target lies at z = 0, which is safer than the cloud's rim.
        """
        shift = np.clip(-self.odds.coefficients[0], 0, LARGEST_SHIFT)
        odds = self.tail / (1 - self.tail) * np.exp(shift + np.array([width, 0, -width]))
        return odds / (1 + odds)

    def _improve_odds(self, counts: Array) -> float:
        """One step of the Poisson regression, for counts of mean 1. Returns their dispersion."""
        sample = self.sample
        dispersion = sample.mean((counts - 1) ** 2) + TINY
        odds = self.odds.mean(self.terms).clip(*ODDS_RANGE)
        expected = np.exp(odds)
        responses = odds + sample.point_means(counts) / expected - 1
        before = self.odds.coefficients
        self.odds.fit(self.terms, responses, sample.masses * expected / dispersion)
        change = self.odds.coefficients - before
        self.odds.coefficients = before + change / max(np.abs(change).max(), 1)  # damped
        return dispersion

    def _residual_risk(self, odds: Array) -> Array:
        """The risk of e where its tail is exp(odds) times as likely as under P₀."""
        return np.interp(np.log(self.tail) - odds, self.log_shares, self.risks)


def window_width(events: float) -> float:
    """The window closes in on the target as the tail losses grow in number."""
    return WINDOW * ((1 + events / WINDOW_EVENTS) / 2) ** -WINDOW_RATE
