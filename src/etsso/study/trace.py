"""Looks at the model of eTSSO-QML or eTSSO-Q while it runs on one of the paper's problems."""

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.domain.space import Space
from etsso.qml.improvement import log_expected_improvement
from etsso.running.optimizer import Optimizer
from etsso.running.result import Result
from etsso.study.case import Case

SLICE_POINTS = 201
LEAST_SD = 1e-12  # EI divides by the deviation, which is zero at a design point


def mean_squared_error(predicted: Array, true: Array) -> float:
    """Table 4's "average prediction error"."""
    return float(np.mean((predicted - true) ** 2))


class Observer:
    """A callback that records the initial model's error, and optionally a slice of each model.

    Args:
        case: The problem, whose truth the models are held against.
        optimizer: The run to watch.
        trace: Whether to keep the slices, in `frames`.
        coordinate: The slices run along this coordinate, through the answer so far.
    """

    def __init__(self, case: Case, optimizer: Optimizer, trace: bool, coordinate: int) -> None:
        self.case = case
        self.method = optimizer.method
        self.trace = trace
        self.coordinate = coordinate
        self.space = Space(case.box, log_axes=case.log_axes or False)
        self.truth = case.test_problem().truth(case.risk)
        self.error = np.nan  # of the initial model, in one dimension
        self.frames: list[pd.DataFrame] = []

    def __call__(self, result: Result) -> None:
        state = self.method.state
        level = self.method.levels[state.guide]
        has_model = hasattr(self.method, "model")  # a budget spent at the start leaves none
        if len(state.history) == 1 and len(self.case.box) == 1 and has_model:
            self.error = self._initial_error(level)
        if self.trace and self.method.left:
            self.frames.append(self._slice(level))

    def _initial_error(self, level: float) -> float:
        """The error of the guiding level's model, at evenly spaced points."""
        count = self.case.prediction_points
        unit = (np.arange(count)[:, None] + 0.5) / count
        predicted, _ = self.method.surrogate.in_loss_units(self._means(unit), 0)
        return mean_squared_error(predicted, self.truth(self.space.from_unit(unit), level))

    def _means(self, unit: Array) -> Array:
        """The guiding level is the highest that is modelled."""
        return self.method.model.means(unit)[:, -1]

    def _slice(self, level: float) -> pd.DataFrame:
        design = self.method.design
        state = self.method.state
        unit = np.tile(design.x[state.best], (SLICE_POINTS, 1))
        unit[:, self.coordinate] = np.linspace(0, 1, SLICE_POINTS)
        x = self.space.from_unit(unit)

        mean, variance, spatial_variance = self.method.model.predict(unit)
        incumbent = self.method.model.fitted.min()  # the design has the next point already
        log_ei = log_expected_improvement(mean, np.sqrt(spatial_variance) + LEAST_SD, incumbent)[0]
        mean, variance = self.method.surrogate.in_loss_units(mean, variance)
        return pd.DataFrame(
            {
                "iteration": len(state.history) - 1,
                "level": level,
                "x": x[:, self.space.free][:, self.coordinate],
                "mean": mean,
                "sd": np.sqrt(variance),
                "ei": np.exp(log_ei),
                "true": self.truth(x, level),
            }
        )
