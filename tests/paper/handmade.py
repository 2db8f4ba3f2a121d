"""An output folder that is written down by hand, and lives in memory."""

import numpy as np
import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.study.settings import Experiment

NAN = np.nan


def experiment(problem, **changes):
    settings = {"quantile": 0.95, "budget": 1000, "r0": 50, "initial_points": 6}
    return Experiment(problem=problem, **settings | changes)


def rows(method, reading="main", **columns):
    """Rows of a tidy table. Unless `run` is given, each row is a run."""
    table = pd.DataFrame({"reading": reading, "method": method} | columns)
    return table if "run" in table else table.assign(run=range(len(table)))


def first(count, of=10):
    """True for the first `count` runs."""
    return np.arange(of) < count


def around(centre, step):
    """Ten values with s = 1.0541 step, whose mean has the interval centre ± 0.75405 step."""
    return centre + step * np.array([-1, 1] * 5)


class Handmade(Outputs):
    """Each keyword is an experiment: its settings, and the parts of each tidy table."""

    def __init__(self, **experiments):
        self.names = list(experiments)
        self.readings = {name: settings.readings() for name, (settings, _) in experiments.items()}
        self.summaries = {
            name: {"seed": 0, "settings": settings.model_dump()}
            for name, (settings, _) in experiments.items()
        }
        self.reference = {name: settings for name, (settings, _) in experiments.items()}
        self.tables = {name: tables for name, (_, tables) in experiments.items()}

    def frame(self, table, experiment=None, **where):
        names = [experiment] if experiment else self.names
        parts = [part.assign(experiment=n) for n in names for part in self.tables[n][table]]
        frame = pd.concat(parts)
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)
