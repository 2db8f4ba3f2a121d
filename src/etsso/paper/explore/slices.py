"""A model, its EI and the truth along one coordinate, through a run's answer."""

from collections.abc import Iterable
from contextlib import chdir
from typing import NamedTuple

import numpy as np

from etsso.core.arrays import Array
from etsso.core.domain.region import LEEWAY
from etsso.paper.explore import folders
from etsso.paper.explore.snapshots import Snapshot
from etsso.qml.improvement import log_expected_improvement, spatial_sd
from etsso.study.settings import Experiment
from etsso.study.subject import Subject

SLICE_POINTS = 201


class Curve(NamedTuple):
    """One level's model, in the simulator's units."""

    mean: Array
    sd: Array  # from the variance (3), which includes the noise of the estimates


class Slice(NamedTuple):
    """Values along the line. They are NaN where a constraint is broken."""

    models: dict[float, Curve]  # by level
    ei: Array | None
    truths: dict[float, Array]  # by level


class Slicer:
    """Cuts the snapshots of one run along one coordinate.

    Args:
        settings: The run's settings.
        axis: The coordinate, counted from 0.

    Attributes:
        x: The values that the coordinate takes.
        no_truth: Why the truth cannot be drawn, if it cannot.
    """

    def __init__(self, settings: Experiment, axis: int) -> None:
        self.settings = settings
        self.axis = axis
        self.target = round(settings.quantile, 12)
        self.is_log = _of_axis(settings.log_axes, axis)
        spaced = np.geomspace if self.is_log else np.linspace
        self.x = spaced(*settings.box[axis], SLICE_POINTS)
        if _of_axis(settings.integrality, axis):
            low, high = settings.box[axis]
            self.x = np.unique(self.x.round().clip(np.ceil(low), np.floor(high)))
        self.no_truth = _why_no_truth(settings)
        self._truths: dict[tuple[bytes, float], Array] = {}

    def __call__(self, snapshot: Snapshot, more_levels: Iterable[float] = ()) -> Slice:
        """The truth is of the snapshot's levels, of the target, and of any `more_levels`."""
        line = np.tile(snapshot.answer, (len(self.x), 1))
        line[:, self.axis] = self.x
        models, ei = self._models(snapshot, line)
        levels = [*more_levels, *snapshot.estimates, self.target]
        return Slice(models, ei, self._known_truths(line, levels))

    def _models(self, snapshot: Snapshot, line: Array) -> tuple[dict[float, Curve], Array | None]:
        fit = snapshot.fit
        if fit is None:
            return {}, None
        model = fit.model()
        surrogate = fit.surrogate()
        unit = fit.space.to_unit(line)
        region = fit.space.region
        feasible = region.holds(line, LEEWAY) if region else np.ones(len(line), dtype=bool)

        curves = {}
        for index, level in enumerate(snapshot.estimates):
            predicted = model.predict(unit, index)
            mean, variance = surrogate.in_loss_units(predicted.mean, predicted.variance)
            mean = np.where(feasible, self.settings.sign * mean, np.nan)
            curves[level] = Curve(mean, np.sqrt(variance))

        # The last level guides. As in the search, EI is on the model's own scale.
        sd = spatial_sd(predicted.spatial_variance, model)
        log_ei, _, _ = log_expected_improvement(predicted.mean, sd, model.fitted.min())
        return curves, np.where(feasible, np.exp(log_ei), np.nan)

    def _known_truths(self, line: Array, levels: list[float]) -> dict[float, Array]:
        if self.settings.family:  # its problems are built around their target level
            levels = [self.target]
        if self.no_truth:
            return {}
        try:
            return {level: self._truth(line, level) for level in levels}
        except Exception as error:  # the user's code may be gone, or may raise anything
            self.no_truth = f"The true values cannot be drawn: {str(error).rstrip('. ')}."
            return {}

    def _truth(self, line: Array, level: float) -> Array:
        key = (line[0].tobytes(), level)
        if key not in self._truths:
            at_level = self.settings.model_copy(update={"quantile": level})
            with chdir(folders.working_folder()):
                self._truths[key] = Subject.of(at_level).score(line)
        return self._truths[key]


def _of_axis(flags: tuple[bool, ...], axis: int) -> bool:
    """A setting has no flag, one for all coordinates, or one for each."""
    return flags[axis] if len(flags) > 1 else any(flags)


def _why_no_truth(settings: Experiment) -> str | None:
    measure = settings.measure.name
    if settings.simulator:
        if settings.true_quantile:
            return None
        return f"The true {measure} is not drawn, since the experiment has no true_quantile."
    subject = Subject.of(settings)
    if not subject.truth:
        return f"The true {measure} is not drawn, since it is unknown for this problem."
    if subject.slow_truth:
        return f"The true {measure} is not drawn, since it takes too long to work out."
    return None
