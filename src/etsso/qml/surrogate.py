"""The co-kriging model of a run, and when its hyperparameters are estimated anew."""

from typing import Any, NamedTuple

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design
from etsso.model import CoKriging
from etsso.model.system import Parameters
from etsso.qml.settings import QmlSettings

FIT_TOLERANCE = 0.002  # log likelihood per parameter; far below what the data can tell apart
FIT_ROUNDS = 2  # the second is for curves that still cross after the first
LEAST_POINTS = 3  # of a level, for its mean, its variance and ρ
LARGEST_LOGARITHM = 300  # a wild extrapolation must not overflow


class LevelFit(NamedTuple):
    """The hyperparameters of one level's difference from the modelled level below it."""

    theta: list[float]
    sigma2: float
    rho: float  # 0 for the lowest level
    spent: int  # the replications at the time of the fit


class Surrogate:
    """Builds each iteration's model. `fits` is plain data, so that a checkpoint can hold it."""

    def __init__(self, settings: QmlSettings, design: Design, fits: dict[str, Any]) -> None:
        self.settings = settings
        self.design = design
        self.fits = fits

    def model(
        self, y: Array, noise: Array, modelled: list[int], depth: Counts, rng: np.random.Generator
    ) -> CoKriging:
        """Line 20 of Algorithm 1. The model takes in all data, but is fitted only now and then.

        Args:
            y: Each point's estimates at every level, (n, m).
            noise: Their covariances, (n, m, m).
            modelled: π, the levels that the model holds.
            depth: Each point's accurate depth.
            rng: For the starts of a fit.
        """
        y = y[:, modelled]
        noise = noise[:, modelled][:, :, modelled]
        if self.settings.log_scale:
            y, noise = on_log_scale(y, noise)
        given = None
        if self.settings.level_points == "accurate":
            given = levels_given(noise, modelled, depth)

        keys = _keys(modelled)
        if not all(key in self.fits for key in keys):
            return self._fit(y, noise, given, keys, None, rng)
        fits = [LevelFit(*self.fits[key]) for key in keys]
        last = Parameters(
            theta=np.array([fit.theta for fit in fits]),
            sigma2=np.array([fit.sigma2 for fit in fits]),
            rho=np.array([fit.rho for fit in fits[1:]]),
        )
        refit_at = (1 + self.settings.refit_growth) * min(fit.spent for fit in fits)
        if self.design.spent >= refit_at:
            return self._fit(y, noise, given, keys, last, rng)
        return CoKriging(self.design.x, y, noise, *last, depth=given)

    def _fit(
        self,
        y: Array,
        noise: Array,
        given: Counts | None,
        keys: list[str],
        last: Parameters | None,
        rng: np.random.Generator,
    ) -> CoKriging:
        settings = self.settings
        model = CoKriging.fit(
            self.design.x,
            y,
            noise,
            rng,
            depth=given,
            bounds=[(0, 1)] * settings.dimension,
            warm=last,
            penalty=settings.penalty,
            theta_bounds=settings.theta_bounds,
            sigma2_bounds=settings.sigma2_bounds,
            rho_bounds=settings.rho_bounds,
            iterations=settings.fit_iterations,
            starts=1 if last else 2,
            local=settings.fit == "local",
            rounds=FIT_ROUNDS,
            tolerance=FIT_TOLERANCE,
        )
        rho = [0, *model.rho.tolist()]
        for level, key in enumerate(keys):
            theta = model.theta[level].tolist()
            sigma2 = float(model.sigma2[level])
            self.fits[key] = list(LevelFit(theta, sigma2, rho[level], self.design.spent))
        return model

    def in_loss_units(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """A prediction and its variance, taken back from the model's scale."""
        if not self.settings.log_scale:
            return mean, variance
        mean = np.clip(mean, -LARGEST_LOGARITHM, LARGEST_LOGARITHM)
        return np.sinh(mean), variance * np.cosh(mean) ** 2


def on_log_scale(y: Array, noise: Array) -> tuple[Array, Array]:
    """asinh of the estimates, a logarithm for any sign. The delta method gives the noise."""
    slope = 1 / np.hypot(1, y)
    return np.arcsinh(y), noise * slope[:, :, None] * slope[:, None, :]


def levels_given(noise: Array, modelled: list[int], depth: Counts) -> Counts:
    """How many of the modelled levels each point gives, if level l is fitted on E_l alone.

    The lowest level keeps every point. E_h may hold too few for a fit, so it is filled up with
    the deepest points, and among those with the least noisy.
    """
    given = np.maximum((depth[:, None] > modelled).sum(axis=1), 1)
    deepest_first = np.lexsort((noise[:, -1, -1], -given))
    given[deepest_first[:LEAST_POINTS]] = len(modelled)
    return given


def _keys(modelled: list[int]) -> list[str]:
    """A level's hyperparameters depend on the level below it, so they are kept under that pair."""
    below = [None, *modelled[:-1]]
    return [f"{lower}>{level}" for lower, level in zip(below, modelled, strict=True)]
