"""A model of the risk near one place, which climbs from a low level to the target in steps.

    loss = location(z) + spread(z)^rho · e,      P(e > t at z) = P₀(t) · exp(odds(z))

The location is a low level, and every loss informs it. The spread rests on the upper half of the
losses. Only the large losses say how far their size follows that spread, which is rho, and only
those near the target inform the odds. The prior holds the spread constant and the odds at zero. Few
data therefore lean on the low level, and many data overrule it where it misleads.

Here z is a point's place in widths of the sample, and P₀ is the pooled law of the residuals.
"""

import numpy as np

from etsso.core.arrays import Array
from etsso.core.estimation.risk import Measure
from etsso.plus.regression import Regression, terms
from etsso.plus.sample import Sample
from etsso.plus.settings import Gap

# Prior standard deviations of the slopes, the squares, the products and the cubes.
LOCATION_PRIOR = (0.4, 0.15, 0.08, 0.05)  # in units of the losses' usual range
SPREAD_PRIOR = (0.35, 0.06, 0.04, 0.0)
ODDS_PRIOR = (0.5, 0.1, 0.067, 0.0, 1.4)  # the last is of the log spread, which the odds may follow
FIXED = (0.0, 0.0, 0.0, 0.0)
PRIORS = {  # of the spread and of the odds, for each value of the setting `gap`
    "full": (SPREAD_PRIOR, ODDS_PRIOR),
    "scale": (SPREAD_PRIOR, (*FIXED, 0.0)),
    "none": (FIXED, (*FIXED, 0.0)),
}
LINK = 0.4  # the priors of their curvatures grow with this power of their slopes' variance
RHO_MEAN = 0.7  # of its prior
RHO_SD = 0.5

PASSES = 3  # of each iterated fit
ODDS_PASSES = 5  # at a cliff, the window must first find the jump
COMPRESSION = 3.0  # ranges, times the measure's reach, beyond which a loss enters by its logarithm
MOST_SKEW = 10  # the range of the losses, over that of their lower half
HUBER = 4.0  # usual residuals, beyond which one pulls the location no harder
LEAST_HUBER_SLOPE = 0.5
LARGEST_EXCESS = 12.0  # usual residuals; a larger one counts as this for the spread
LEAST_USUAL = 0.01  # of a far residual, as most are zero where the losses have an atom
LARGEST_LOG_SPREAD = 3.0
TINY = 1e-6  # keeps a variance from vanishing

FAR_SHARE = 1 / 3  # of the tail, that lies beyond a far residual
LEAST_FAR = 3  # losses beyond it
MOST_FAR_SHARE = 0.1  # of all losses, for a low target
LARGE = (0.22, 1.5)  # far residuals: the least size of a large one, and the most that it counts
STRETCH = 1.25  # by which the residuals are scaled up and down, for a derivative
LARGEST_RHO_STEP = 0.5

WINDOW = 1.3  # the log of the ratio of the tail shares that count as near the target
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
        rho: It is 1 if the noise only changes in scale. It is 0 if the spread shows only how often
            a large loss comes, as at a penalty.
        error: The standard error of the risk, if all these losses were of one point.
        misfit: The scatter of the points about the location, over what their noise explains.
    """

    def __init__(self, sample: Sample, measure: Measure, gap: Gap) -> None:
        self.sample = sample
        self.measure = measure
        self.tail = 1 - measure.level
        self.terms = terms(sample.z)
        self.error = 0.0

        d = sample.z.shape[1]
        spread_prior, odds_prior = PRIORS[gap]
        self.location = Regression.prior(d, LOCATION_PRIOR)
        self.log_spread = Regression.prior(d, spread_prior, LINK)
        self.rho = RHO_MEAN
        self.odds = Regression.prior(d, odds_prior, LINK)

        residuals = self._fit_location_and_spread(self._standardise(sample.losses))
        log_spread = self.log_spread.mean(self.terms)
        for _ in range(PASSES):
            self._improve_rho(residuals / sample.each(self._scale(log_spread)), log_spread)
        self._fit_odds(residuals / sample.each(self._scale(log_spread)))

    def risk(self, z: Array) -> Array:
        """At each row of z, as a mean over what the odds may be."""
        at = terms(z)
        extended = self._with_spread(at)
        odds = self.odds.mean(extended)[:, None] + np.outer(self.odds.sd(extended), NODES + CAUTION)
        residual = self._residual_risk(odds) @ NODE_WEIGHTS
        scale = self._scale(self.log_spread.mean(at))
        return self._restore(self.location.mean(at) + scale * residual)

    def plausible_risks(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        """A column of risks at the rows of z for each of `count` draws from the posterior."""
        at = terms(z)
        location = at @ self.location.draws(count, rng)
        scale = self._scale(at @ self.log_spread.draws(count, rng))
        residual = self._residual_risk(self._with_spread(at) @ self.odds.draws(count, rng))
        return self._restore(location + scale * residual)

    def _standardise(self, losses: Array) -> Array:
        """Centre the losses, and take the logarithm of those that lie very far out."""
        levels = [0.1, 0.5, 0.9, self.measure.level]
        low, self.middle, high, target = self.sample.quantiles(losses, levels)
        usual = min(high - low, MOST_SKEW * (self.middle - low))  # the upper part may be a penalty
        self.range = float(usual or abs(target - low) or np.ptp(losses) or 1.0)
        self.reach = COMPRESSION * self.measure.reach
        return self.reach * np.arcsinh((losses - self.middle) / (self.range * self.reach))

    def _restore(self, values: Array) -> Array:
        compressed = np.clip(values / self.reach, -20, 20)  # beyond which it might overflow
        return self.middle + self.range * self.reach * np.sinh(compressed)

    def _fit_location_and_spread(self, losses: Array) -> Array:
        """The two fits take turns. Returns the losses less their location."""
        sample = self.sample
        residuals = losses
        spread = np.ones(len(self.terms))
        for _ in range(PASSES):
            self._improve_location(residuals, spread)
            residuals = losses - sample.each(self.location.mean(self.terms))
            self._improve_spread(residuals, spread)
            spread = _spread(self.log_spread.mean(self.terms))
        e = residuals / sample.each(spread)
        self.misfit = sample.variance_ratio((e / self._usual(e)).clip(-HUBER, HUBER))
        return residuals

    def _improve_location(self, residuals: Array, spread: Array) -> None:
        """One step of Huber's regression."""
        sample = self.sample
        unit = spread * self._usual(residuals / sample.each(spread))
        e = residuals / sample.each(unit)
        psi = e.clip(-HUBER, HUBER)
        slope = max(sample.mean(psi == e), LEAST_HUBER_SLOPE)
        variance = sample.mean(psi**2) / slope**2 + TINY
        responses = self.location.mean(self.terms) + unit * sample.point_means(psi) / slope
        self.location.fit(self.terms, responses, sample.masses / (variance * unit**2))

    def _improve_spread(self, residuals: Array, spread: Array) -> None:
        """One step of a gamma regression of the positive residuals."""
        sample = self.sample
        e = residuals / sample.each(spread)
        excesses = (e / self._usual(e)).clip(0, LARGEST_EXCESS) + TINY**2
        relative = excesses / sample.mean(excesses)
        variance = sample.mean((relative - 1) ** 2) + TINY
        responses = np.log(spread) + sample.point_means(relative) - 1
        self.log_spread.fit(self.terms, responses, sample.masses / variance)

    def _improve_rho(self, e: Array, log_spread: Array) -> None:
        """One step of Newton's method towards the rho that gives the large e one mean size.

        How often they come is left to the odds.
        """
        sample = self.sample
        sizes = e / self._far(e)
        least, most = LARGE
        large = (sizes > least).astype(float)
        if not large.any():
            return
        mean_size = sample.mean(np.minimum(sizes, most) * large) / sample.mean(large)

        def psi(sizes: Array) -> Array:
            return (np.minimum(sizes, most) - mean_size) * (sizes > least)

        rise = sample.mean(psi(sizes * STRETCH) - psi(sizes / STRETCH))
        slope = max(rise, 0) / (2 * np.log(STRETCH))
        variance = sample.mean(psi(sizes) ** 2) + TINY
        regressor = np.log(_spread(log_spread))
        regressor -= np.average(regressor, weights=sample.masses)

        score = slope / variance * (sample.masses * regressor) @ sample.point_means(psi(sizes))
        information = slope**2 / variance * sample.masses @ regressor**2
        step = (score + (RHO_MEAN - self.rho) / RHO_SD**2) / (information + 1 / RHO_SD**2)
        self.rho += float(np.clip(step, -LARGEST_RHO_STEP, LARGEST_RHO_STEP))

    def _far(self, e: Array) -> float:
        """A residual that lies a little beyond the target."""
        share = max(FAR_SHARE * self.tail, LEAST_FAR / self.sample.mass)
        (far,) = self.sample.quantiles(e, [1 - min(share, MOST_FAR_SHARE)])
        return max(far, TINY)

    def _usual(self, e: Array) -> float:
        """The median size of a residual, which is never zero."""
        (median,) = self.sample.quantiles(np.abs(e), [0.5])
        return float(np.hypot(median, LEAST_USUAL * self._far(e)))

    def _scale(self, log_spread: Array) -> Array:
        """Of the residuals e."""
        return _spread(log_spread) ** self.rho

    def _with_spread(self, at: Array) -> Array:
        """The terms of the odds: the polynomial's, and the log spread less its value at z = 0."""
        log_spread = self.log_spread.mean(at) - self.log_spread.coefficients[0]
        return np.c_[at, np.log(_spread(log_spread))]

    def _fit_odds(self, e: Array) -> None:
        """Tabulate P₀, and fit a Poisson regression to how far each e gets into the window."""
        sample = self.sample
        falling, masses = sample.law(e)
        shares = masses.cumsum()
        least_share = min(self.tail, 0.5 / sample.mass)
        self.log_shares = np.linspace(np.log(least_share), TABLE_END * np.log(self.tail), TABLE)
        tails = self.measure.of_tails(falling, masses)
        self.risks = np.interp(np.exp(self.log_shares), shares, tails)

        width = window_width(self.tail * sample.mass)
        for _ in range(ODDS_PASSES):
            low, middle, high = np.interp(self._window(width), shares, falling)
            low = min(low, middle - LEAST_WINDOW * abs(middle))
            high = max(high, middle + LEAST_WINDOW * abs(middle))
            counts = self.measure.near(e, low, middle, high)
            if not sample.mean(counts) > 0:
                return
            dispersion = self._improve_odds(counts / sample.mean(counts))

        slope = np.ptp(self._residual_risk(np.array([-width, width]))) / (2 * width)
        unit = self.range * self._scale(self.log_spread.coefficients[0])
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
        extended = self._with_spread(self.terms)
        odds = self.odds.mean(extended).clip(*ODDS_RANGE)
        expected = np.exp(odds)
        responses = odds + sample.point_means(counts) / expected - 1
        before = self.odds.coefficients
        self.odds.fit(extended, responses, sample.masses * expected / dispersion)
        change = self.odds.coefficients - before
        self.odds.coefficients = before + change / max(np.abs(change).max(), 1)  # damped
        return dispersion

    def _residual_risk(self, odds: Array) -> Array:
        """The risk of e where its tail is exp(odds) times as likely as under P₀."""
        return np.interp(np.log(self.tail) - odds, self.log_shares, self.risks)


def _spread(log_spread: Array) -> Array:
    return np.exp(np.clip(log_spread, -LARGEST_LOG_SPREAD, LARGEST_LOG_SPREAD))


def window_width(events: float) -> float:
    """The window closes in on the target as the tail losses grow in number."""
    return WINDOW * ((1 + events / WINDOW_EVENTS) / 2) ** -WINDOW_RATE
