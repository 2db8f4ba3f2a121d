"""The optimisers of a study behind one interface: our three, the peers, and the user's."""

import re
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from etsso.core.arrays import Array
from etsso.core.validation import SettingsError, nearest
from etsso.plus.settings import PlusOptions
from etsso.qml.algorithm import initial_size
from etsso.qml.settings import QmlOptions
from etsso.running.driver import run
from etsso.running.methods import check_budget
from etsso.running.optimizer import Optimizer
from etsso.running.request import Simulator
from etsso.running.result import EstimateWarning, Result
from etsso.study import peers, raw
from etsso.study.calls import SimulatorError
from etsso.study.case import Case
from etsso.study.following import follow
from etsso.study.meter import Meter, MethodError
from etsso.study.own import load_function
from etsso.study.trace import Observer

# eTSSO-Q has one level, so readings that differ only in these share its runs.
MULTI_LEVEL_ONLY = {
    "levels",
    "tolerance_rule",
    "effort",
    "effort_counts_start",
    "tolerance_scale",
    "level_may_fall",
    "cokriging",
    "level_points",
    "penalty",
    "rho_bounds",
}
PROBLEM_OPTIONS = frozenset({"risk", "integrality", "constraints", "on_failure", "max_request"})
PEER_OPTIONS = PROBLEM_OPTIONS | {"r0", "log_axes"}
QML_OPTIONS = frozenset(QmlOptions.model_fields)
PLUS_OPTIONS = frozenset(PlusOptions.model_fields)

IMPROVEMENT = ("improvement", "improvement_low", "improvement_high")  # columns, if there is an x0
PEER_EVALUATIONS = 50  # without r0, a peer's batch is sized for so many points
LEAST_BATCH = 5


def batch_size(budget: int, evaluations: int) -> int:
    """The replications at each point, if a budget is to pay for so many points."""
    return max(budget // evaluations, LEAST_BATCH)


@dataclass(frozen=True)
class Method(ABC):
    """An optimiser that an experiment can list under `methods`.

    Attributes:
        name: Its name in the tidy tables.
        label: Its name for readers.
        takes: The keys of `Options` that have an effect on it.
        reference: For the user's own, its file.py:function.
        of_the_paper: Whether it is eTSSO-QML or eTSSO-Q.
        keeps_all_points: Whether its design holds all that it simulated, or only its answers.
    """

    name: str
    label: str
    takes: frozenset[str]
    reference: str | None = field(default=None, kw_only=True)
    of_the_paper: ClassVar[bool] = False
    keeps_all_points: ClassVar[bool] = False

    def options(self, case: Case) -> frozenset[str]:
        """The settings that reach it in this case."""
        return self.takes if self.of_the_paper else self.takes - set(case.paper_methods_only)

    def load(self, where: str) -> None:  # noqa: B027 (most methods need nothing)
        """Refuse a method that cannot run on this machine."""

    def check(self, case: Case, where: tuple[str, ...]) -> None:  # noqa: B027
        """Refuse settings that it cannot run with."""

    def describe(self, case: Case) -> str:
        """How it starts, for a caption."""
        return ""

    @abstractmethod
    def solve(
        self,
        case: Case,
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
        executor: Any = None,
    ) -> raw.Tables:
        """One run, as the tables `runs`, `history` and `design`, and any others that it has.

        Args:
            case: The settings.
            simulate: The simulator, which is all that the method may see of the problem.
            seed: The run's own seed.
            checkpoint: A file for its progress, if it can keep one.
            slice_at: The coordinate along which its model is traced, if it has one.
            executor: Where it calls the simulator, if it can ask for several calls at once.
        """


class Library(Method):
    """One of `etsso.minimize`'s."""

    keeps_all_points = True

    def check(self, case: Case, where: tuple[str, ...]) -> None:
        check_budget(case.library(self.name, where), where)

    def observer(self, case: Case, optimizer: Optimizer, slice_at: int | None) -> Observer | None:
        return None

    def solve(
        self,
        case: Case,
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
        executor: Any = None,
    ) -> raw.Tables:
        arguments = case.arguments(self.name, seed)
        if checkpoint and checkpoint.exists():
            optimizer = Optimizer.load(checkpoint, arguments["constraints"])
        else:
            with warnings.catch_warnings(category=EstimateWarning, action="ignore"):
                optimizer = Optimizer(**arguments)  # the workflow has named any idle setting
        optimizer.warns_early = False  # only the result's doubts are kept
        observer = self.observer(case, optimizer, slice_at)
        with warnings.catch_warnings(category=EstimateWarning, action="ignore"):  # see `doubts`
            result = run(
                optimizer,
                simulate,
                checkpoint=checkpoint,
                executor=executor,
                timeout=case.timeout,
                callback=observer,
            )
        tables = {
            "runs": _summary(result, initial_mse=observer.error if observer else np.nan),
            "history": result.history,
            "design": result.design,
            "allocations": result.allocations,
        }
        if case.simulator:
            tables["runs"]["own_doubts"] = "; ".join(result.run_doubts)
        if observer and observer.frames:
            tables["trace"] = pd.concat(observer.frames)
        return tables


def _summary(result: Result, initial_mse: float) -> pd.DataFrame:
    """A run's row in the table `runs`."""
    low, high = result.interval
    row = {
        "replications": result.replications,
        "estimate": result.fun,
        "failures": result.failures,
        "low": low,
        "high": high,
        "initial_mse": initial_mse,
        "doubts": "; ".join(result.doubts),
    }
    if result.improvement:
        row |= dict(zip(IMPROVEMENT, result.improvement, strict=True))
    return pd.DataFrame([row])


class Kriging(Library):
    """eTSSO-QML or eTSSO-Q."""

    of_the_paper = True

    def observer(self, case: Case, optimizer: Optimizer, slice_at: int | None) -> Observer | None:
        if not case.problem or case.restricted:  # it needs the true quantile of every level
            return None
        if len(case.box) > 1 and slice_at is None:
            return None
        return Observer(case, optimizer, slice_at is not None, slice_at or 0)

    def describe(self, case: Case) -> str:
        points, r0 = initial_size(case.library(self.name))
        size = f"r_0 = {r0:,}"
        if case.cross_validate:
            size += " or more, by cross-validation"
        parts = [size, f"{points} initial points", f"{case.budget_rule} budget rule"]
        if case.candidate_set:
            parts.append(f"EI over {case.candidate_set:,} fixed candidates")
        if case.grid:
            steps = ", ".join(f"{step:g}" for step in case.grid)
            parts.append(f"EI on a grid of {steps}")
        return ", ".join(parts)


class Plus(Library):
    """eTSSO-QML+."""

    def describe(self, case: Case) -> str:
        if case.library(self.name).r0:
            return f"calls of {case.r0:,} replications"
        return "its default call sizes"


class Outside(Method):
    """A method that the workflow meters, since it keeps no account of its own."""

    @abstractmethod
    def answers(self, meter: Meter, seed: int) -> peers.Trace:
        """Search, with losses from the meter alone."""

    def solve(
        self,
        case: Case,
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
        executor: Any = None,
    ) -> raw.Tables:
        meter = Meter(case, simulate)
        try:
            return meter.tables(self.answers(meter, seed))
        except SimulatorError:
            raise
        except MethodError as error:
            raise MethodError(f"the method {self.name} {error}") from None
        except (Exception, SystemExit) as error:
            raise MethodError(
                f"the method {self.name} raised {type(error).__name__}: {error}"
            ) from error


@dataclass(frozen=True)
class Peer(Outside):
    """One of `peers.PEERS`, which may need another package."""

    package: str = "scipy"

    def load(self, where: str) -> None:
        if find_spec(self.package) is None:
            raise SettingsError(
                f"{where}: {self.name} needs the package {self.package}. Install it into the "
                f"environment that runs the workflow, with `python -m pip install {self.package}`; "
                "in a checkout, that Python is in .venv/bin"
            )

    def check(self, case: Case, where: tuple[str, ...]) -> None:
        batch = self.batch(case)
        if batch > case.budget:
            key = ".".join((*where, "budget"))
            raise SettingsError(
                f"{key}: {case.budget} does not pay for one batch of {self.name}, {batch}"
            )

    def batch(self, case: Case) -> int:
        """The replications at each point."""
        if case.r0 and "r0" in self.options(case):
            return case.r0
        return batch_size(case.budget, PEER_EVALUATIONS)

    def describe(self, case: Case) -> str:
        return f"batches of {self.batch(case):,} replications"

    def answers(self, meter: Meter, seed: int) -> peers.Trace:
        """A peer knows only quantiles and linear axes.

        So it searches the logarithm of a log axis, and gets a batch's CVaR as a single loss.
        """
        case = meter.case
        logarithmic = np.broadcast_to(case.log_axes or False, len(meter.bounds))
        box = meter.bounds.copy()
        box[logarithmic] = np.log(box[logarithmic])

        def to_x(point: Array) -> Array:
            return np.exp(point, where=logarithmic, out=point.copy()).clip(*meter.bounds.T)

        def simulate(point: Array, n: int, rng: np.random.Generator) -> Array:
            losses = meter.losses(to_x(point), n, rng)
            return losses if case.risk == "quantile" else case.measure.estimates(losses[None])

        batch = self.batch(case)
        trace = peers.search(self.name, simulate, box, meter.level, case.budget, seed, batch)
        return [(spent, to_x(point)) for spent, point in trace]


class Own(Outside):
    """A function of the user's, which yields its answers or returns one."""

    def load(self, where: str) -> None:
        load_function(str(self.reference), where)

    def answers(self, meter: Meter, seed: int) -> peers.Trace:
        search = load_function(str(self.reference), "methods")
        with search.in_its_folder():  # a generator runs on long after it is called
            return follow(search, meter, seed)


KNOWN: dict[str, Method] = {
    method.name: method
    for method in (
        Kriging("qml", "eTSSO-QML", QML_OPTIONS),
        Kriging("q", "eTSSO-Q", QML_OPTIONS - MULTI_LEVEL_ONLY),
        Plus("qml+", "eTSSO-QML+", PLUS_OPTIONS),
        Peer("random", "Random search", PEER_OPTIONS),
        Peer("cma", "CMA-ES", PEER_OPTIONS, "cma"),
        Peer("tpe", "TPE", PEER_OPTIONS, "optuna"),
        Peer("bads", "PyBADS", PEER_OPTIONS, "pybads"),
        Peer("fixed nm", "Nelder-Mead (fixed sample)", PEER_OPTIONS),
        Peer("fixed cma", "CMA-ES (fixed sample)", PEER_OPTIONS, "cma"),
        Peer("fixed cobyqa", "COBYQA (fixed sample)", PEER_OPTIONS),
    )
}
_KNOWN_NAME = "|".join(map(re.escape, sorted(KNOWN, key=len, reverse=True)))
_ENTRY = re.compile(
    rf"(?:{_KNOWN_NAME})(?![^\s,])"  # a known name, which may hold a space
    r"|[^\s,][^,:]*:\w+"  # file.py:function, whose path may too
    r"|[^\s,]+",  # any other word, which `method_of` will refuse
    re.IGNORECASE,
)


def method_of(entry: str) -> Method:
    """The method behind an entry of `methods`, or behind a name in the tidy tables."""
    if ":" in entry:
        name = Path(entry).name  # the same wherever the file lies
        return Own(name, name, PROBLEM_OPTIONS, reference=entry)
    name = entry.strip().lower()
    if name not in KNOWN:
        raise ValueError(
            f"{entry!r} is not one of {', '.join(KNOWN)} or file.py:function. "
            f"{nearest(entry, KNOWN)}"
        )
    return KNOWN[name]


def entries(given: Any) -> Any:
    """`methods` as a list, also from several in one string. Validation refuses other types."""
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, list | tuple):
        return given
    found = []
    for item in given:
        if isinstance(item, str) and not _is_one_absolute_reference(item):
            found += _ENTRY.findall(item)
        else:
            found.append(item)
    return found


def _is_one_absolute_reference(text: str) -> bool:
    """Its path may hold commas, which elsewhere part the entries."""
    return text.startswith("/") and text.count(":") == 1
