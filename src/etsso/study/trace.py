"""Looking at the model of eTSSO-QML or eTSSO-Q as a run on one of the paper's problems goes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from etsso.core.space import Space
from etsso.qml.search import log_expected_improvement
from etsso.running.optimizer import Optimizer
from etsso.running.result import Result

if TYPE_CHECKING:
    from etsso.study.settings import Case

SLICE_POINTS = 201


class Observer:
    """A callback. With `trace`, it keeps each model along one coordinate through the recommended point."""

    def __init__(
        self, case: "Case", optimizer: Optimizer, trace: bool, coordinate: int = 0
    ) -> None:
        self.case, self.method, self.trace, self.coordinate = (
            case,
            optimizer.method,
            trace,
            coordinate,
        )
        self.space, self.problem = (
            Space(case.box, log_axes=case.log_axes or False),
            case.test_problem(),
        )
        self.truth = self.problem.truth(case.risk)
        self.error = np.nan  # of the first model, in one dimension
        self.frames: list[pd.DataFrame] = []

    def __call__(self, result: Result) -> None:
        state = self.method.state
        level = self.method.levels[state.guide]
        modelled = hasattr(self.method, "model")  # a budget spent at the start leaves none
        if len(state.history) == 1 and len(self.case.box) == 1 and modelled:
            self.error = self._mean_squared_error(level)
        if self.trace and self.method.left:
            self.frames.append(self._slice(level))

    def _mean_squared_error(self, level: float) -> float:
        unit = (np.arange(self.case.prediction_points)[:, None] + 0.5) / self.case.prediction_points
        predicted = self.method.surrogate.in_loss_units(self.method.model.means(unit)[:, -1], 0)[0]
        return float(np.mean((predicted - self.truth(self.space.from_unit(unit), level)) ** 2))

    def _slice(self, level: float) -> pd.DataFrame:
        model, design, state = self.method.model, self.method.design, self.method.state
        unit = np.tile(design.x[state.best], (SLICE_POINTS, 1))
        unit[:, self.coordinate] = np.linspace(0, 1, SLICE_POINTS)
        x, (mean, variance, spatial) = self.space.from_unit(unit), model.predict(unit)
        incumbent = model.means(design.x)[:, -1].min()
        improvement = np.exp(log_expected_improvement(mean, np.sqrt(spatial) + 1e-12, incumbent)[0])
        mean, variance = self.method.surrogate.in_loss_units(mean, variance)
        place = {
            "iteration": len(state.history) - 1,
            "level": level,
            "x": x[:, self.space.free][:, self.coordinate],
        }
        values = {
            "mean": mean,
            "sd": np.sqrt(variance),
            "ei": improvement,
            "true": self.truth(x, level),
        }
        return pd.DataFrame(place | values)
