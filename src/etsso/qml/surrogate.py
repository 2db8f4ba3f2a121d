"""The co-kriging model of a run, and when its parameters are estimated anew."""

from typing import Any

import numpy as np

from etsso.core.arrays import Array, Counts
from etsso.core.design import Design
from etsso.model import CoKriging
from etsso.model.system import Parameters
from etsso.qml.settings import QmlSettings

FIT_TOLERANCE = 0.002  # log likelihood per parameter; far below what the data can tell apart


class Surrogate:
    """Builds each iteration's model. `memory` is plain data, so that it fits in a checkpoint."""

    def __init__(self, settings: QmlSettings, design: Design, memory: dict[str, Any]) -> None:
        self.settings, self.design, self.memory = settings, design, memory

    def model(
        self, y: Array, noise: Array, modelled: list[int], depth: Counts, rng: np.random.Generator
    ) -> CoKriging:
        """Condition the `modelled` levels on all data, refitting the parameters if they are new or stale."""
        settings, design = self.settings, self.design
        y, noise = y[:, modelled], noise[:, modelled][:, :, modelled]
        if (
            settings.log_scale
        ):  # asinh is a logarithm that tolerates any sign; the noise follows by the delta method
            slope = 1 / np.hypot(1, y)
            y, noise = np.arcsinh(y), noise * slope[:, :, None] * slope[:, None, :]
        used = self._used(noise, modelled, depth) if settings.level_points == "accurate" else None
        # A level's parameters describe its difference from the level below, so they are kept by that pair.
        links = [
            f"{below}>{level}" for below, level in zip([None, *modelled], modelled, strict=False)
        ]
        warm = None
        if all(link in self.memory for link in links):
            theta, sigma2, rho, spent = zip(*(self.memory[link] for link in links), strict=True)
            warm = Parameters(np.array(theta), np.array(sigma2), np.array(rho[1:]))
            if design.spent < (1 + settings.refit_growth) * min(spent):
                return CoKriging(design.x, y, noise, *warm, depth=used)
        model = CoKriging.fit(
            design.x,
            y,
            noise,
            rng,
            depth=used,
            bounds=[(0, 1)] * settings.dimension,
            warm=warm,
            penalty=settings.penalty,
            theta_bounds=settings.theta_bounds,
            sigma2_bounds=settings.sigma2_bounds,
            rho_bounds=settings.rho_bounds,
            iterations=settings.fit_iterations,
            starts=1 if warm else 2,
            local=settings.fit == "local",
            rounds=2,
            tolerance=FIT_TOLERANCE,
        )
        for link, *fit in zip(
            links,
            model.theta.tolist(),
            model.sigma2.tolist(),
            [0, *model.rho.tolist()],
            strict=True,
        ):
            self.memory[link] = [*fit, design.spent]
        return model

    def in_loss_units(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """A prediction, taken back from the model's scale."""
        if not self.settings.log_scale:
            return mean, variance
        mean = np.clip(mean, -300, 300)  # a wild extrapolation must not overflow
        return np.sinh(mean), variance * np.cosh(mean) ** 2

    @staticmethod
    def _used(noise: Array, modelled: list[int], depth: Counts) -> Counts:
        """Per point, how many modelled levels it gives when each upper level l is fitted on E_l alone."""
        used = np.maximum((depth[:, None] > modelled).sum(axis=1), 1)
        # E_h may hold one point or none, and a mean, a variance and ρ need at least three.
        used[np.lexsort((noise[:, -1, -1], -used))[:3]] = len(modelled)
        return used
