"""Rebuilding a run from its seed, to see its models, and checking it against the stored run."""

import warnings
from bisect import bisect_right
from collections.abc import Callable
from contextlib import chdir
from functools import lru_cache

import numpy as np

from etsso.paper.explore import folders, snapshots
from etsso.paper.explore.snapshots import Snapshot
from etsso.paper.explore.stored import StoredRun
from etsso.running import driver
from etsso.running.optimizer import Optimizer
from etsso.running.result import EstimateWarning
from etsso.study import raw
from etsso.study.methods import method_of
from etsso.study.subject import Subject

KEPT_REPLAYS = 8
ROUNDING = 1e-4  # relative; the reference keeps five digits of a point

Progress = Callable[[float], None]  # it is told the share of the budget that has been spent


class Replay:
    """A stored run, iteration by iteration. It has models once it has been rebuilt.

    Attributes:
        run: The stored run.
        snapshots: One for each iteration.
        rebuilt: Whether they come from running it again, and not from the tidy tables.
        departure: The first iteration in which the rebuilt run is not the stored one, if any.
        failure: Why it could not be rebuilt, if that was tried.
    """

    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self.method = method_of(run.method)
        self.seed = int(run.summary["seed"])
        self.snapshots = snapshots.from_tables(run)
        self.rebuilt = False
        self.departure: int | None = None
        self.failure: str | None = None

    @property
    def can_rebuild(self) -> bool:
        """Only eTSSO-QML and eTSSO-Q have a model of the whole box."""
        return self.method.of_the_paper and not self.rebuilt and not self.failure

    @property
    def seconds(self) -> float:
        """What the run took. The user's simulator may wait for another program."""
        summary = self.run.summary
        if self.run.settings.simulator:
            return float(summary.get("wall_seconds", summary["seconds"]))
        return float(summary["seconds"])

    def rebuild(self, progress: Progress | None = None) -> None:
        """Run it again from its seed. If that fails, the stored tables stay on show.

        Args:
            progress: A function that gets the share of the budget after each iteration.
        """
        if not self.can_rebuild:
            return
        try:
            with chdir(folders.working_folder()):
                recorded = self._run_again(progress)
        except Exception as error:  # the user's code may be gone, or may raise anything
            self.failure = str(error).rstrip(". ")
            return
        self.departure = first_departure(self.snapshots, recorded)
        self.snapshots = recorded
        self.rebuilt = True

    def _run_again(self, progress: Progress | None) -> list[Snapshot]:
        settings = self.run.settings
        simulate = Subject.of(settings).simulate
        recorded: list[Snapshot] = []

        def keep(snapshot: Snapshot) -> None:
            recorded.append(snapshot)
            if progress:
                progress(snapshot.spent / settings.budget)

        with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
            optimizer = Optimizer(**settings.arguments(self.run.method, self.seed))
            snapshots.record(optimizer.method, settings.sign, keep)
            driver.run(optimizer, simulate, timeout=settings.timeout)
        return recorded

    def at(self, spent: int) -> Snapshot | None:
        """The last iteration that had ended by then. There is none within the initial design."""
        ended = bisect_right([snapshot.spent for snapshot in self.snapshots], spent)
        return self.snapshots[ended - 1] if ended else None

    def after(self, snapshot: Snapshot) -> Snapshot | None:
        """The next iteration, if the run goes on."""
        index = snapshot.iteration + 1
        return self.snapshots[index] if index < len(self.snapshots) else None

    @property
    def is_suspect(self) -> bool:
        """Whether the reader must be warned."""
        return self.failure is not None or self.departure is not None

    def note(self) -> str:
        """What the reader is looking at."""
        name = self.method.label
        without_models = (
            "Its panels show the stored points, with their estimates and replications as they "
            "were at the end of the run."
        )
        if not self.method.of_the_paper:
            if self.method.keeps_all_points:
                return f"{name} has no model of the whole box, and no EI. {without_models}"
            return (
                f"Of {name}, only the answers are stored, so its panels show those, with "
                "their scores and all the replications that they ever got."
            )
        if self.failure:
            return f"{name} could not be rebuilt: {self.failure}. {without_models}"
        if not self.rebuilt:
            cost = f"The run took {self.seconds:,.0f} seconds"
            if self.run.settings.executor:
                cost += " on your executor, which is not used here"
            return (
                f"{name} has no models until it is rebuilt, which calls the simulator again. "
                f"{cost}. {without_models}"
            )
        if self.departure is None:
            return f"{name} was rebuilt from its seed, and agrees with the stored run throughout."
        return (
            f"The rebuilt run of {name} is not the stored one from iteration {self.departure} on. "
            "From there its panels show another run with the same settings and seed, while the G "
            f"curve and the tables show the stored run. {self._likely_cause()}"
        )

    def _likely_cause(self) -> str:
        run = self.run
        stored_on = run.outputs.summaries[run.experiment].get("processor")
        causes = ["etsso or its packages may have changed since"]
        if run.settings.simulator:
            causes.insert(0, "your simulator may have changed or may draw from outside its rng")
        if stored_on not in (None, raw.processor()):
            causes.insert(0, "it was stored on another processor, which may round differently")
        text = ", or ".join(causes)
        return f"The cause is unknown: {text}."


@lru_cache(KEPT_REPLAYS)
def replay_of(run: StoredRun) -> Replay:
    """A run's replay. The last few are remembered, so that going back to one takes no time."""
    return Replay(run)


def first_departure(stored: list[Snapshot], rebuilt: list[Snapshot]) -> int | None:
    """The first iteration whose spending, points, answer or estimate differs, or that one lacks."""
    for old, new in zip(stored, rebuilt, strict=False):
        if (old.spent, old.best, len(old.points)) != (new.spent, new.best, len(new.points)):
            return old.iteration
        if not np.allclose(old.points, new.points, rtol=ROUNDING, atol=0):
            return old.iteration
        if not np.isclose(old.estimate, new.estimate, rtol=ROUNDING, atol=0):
            return old.iteration
    if len(stored) != len(rebuilt):
        return min(len(stored), len(rebuilt))
    return None


def moments(replays: list[Replay]) -> list[int]:
    """Each spending at which one of the runs ends an iteration, in rising order."""
    return sorted({snapshot.spent for replay in replays for snapshot in replay.snapshots})
