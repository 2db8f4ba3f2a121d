"""The optimisers of a study behind one interface: our three, the benchmark's peers, and the user's."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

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
from etsso.running.result import EstimateWarning
from etsso.study import peers, raw
from etsso.study.files import PACKAGE
from etsso.study.meter import Meter, MethodError
from etsso.study.own import load_function
from etsso.study.subject import SimulatorError
from etsso.study.trace import Observer

if TYPE_CHECKING:
    from etsso.study.settings import Case

# eTSSO-Q has one level, so readings that differ only in these share its runs.
MULTI_LEVEL_ONLY = {
    "levels",
    "tolerance_rule",
    "effort",
    "effort_counts_start",
    "tolerance_scale",
    "level_may_fall",
    "level_points",
    "penalty",
    "rho_bounds",
}
OF_THE_PROBLEM = frozenset({"risk", "integrality", "constraints", "on_failure"})
IMPROVEMENT = (
    "improvement",
    "improvement_low",
    "improvement_high",
)  # columns of the runs that have an x0
PEER_EVALUATIONS = 50  # without r0, a peer's batch is sized for so many points
LEAST_BATCH = 5


@dataclass(frozen=True)
class Method(ABC):
    name: str  # in the tidy tables
    label: str  # for readers
    takes: frozenset[str]  # the keys of `Options` that have an effect on it
    reference: str | None = field(default=None, kw_only=True)  # the user's file.py:function
    of_the_paper: ClassVar[bool] = False
    keeps_all_points: ClassVar[bool] = (
        False  # its design holds all that it simulated, not just its answers
    )

    def options(self, case: "Case") -> frozenset[str]:
        """The settings that reach it in this case."""
        return self.takes if self.of_the_paper else self.takes - set(case.paper_methods_only)

    def load(self, where: str) -> None:  # noqa: B027 (most methods need nothing)
        """Refuse a method that cannot run on this machine."""

    def check(self, case: "Case", where: tuple[str, ...]) -> None:  # noqa: B027
        """Refuse settings that it cannot run with."""

    def sources(self) -> list[Path]:
        """The code of ours that only this method's runs depend on."""
        return []

    def describe(self, case: "Case") -> str:
        """How it starts, for a caption."""
        return ""

    @abstractmethod
    def solve(
        self,
        case: "Case",
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
    ) -> raw.Tables:
        """One run, as the tables `runs`, `history` and `design`, and any others that it has.

        A method that can do so keeps a `checkpoint`, and traces its model along the coordinate `slice_at`.
        """


class Library(Method):
    """One of `etsso.minimize`'s."""

    keeps_all_points = True

    def check(self, case: "Case", where: tuple[str, ...]) -> None:
        check_budget(case.library(self.name, where), where)

    def observer(self, case: "Case", optimizer: Optimizer, slice_at: int | None) -> Observer | None:
        return None

    def solve(
        self,
        case: "Case",
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
    ) -> raw.Tables:
        arguments = case.arguments(self.name, seed)
        if checkpoint and checkpoint.exists():
            optimizer = Optimizer.load(checkpoint, arguments["constraints"])
        else:
            optimizer = Optimizer(**arguments)
        observer = self.observer(case, optimizer, slice_at)
        with warnings.catch_warnings(
            category=EstimateWarning, action="ignore"
        ):  # they are recorded below
            result = run(optimizer, simulate, checkpoint=checkpoint, callback=observer)
        summary = {
            "replications": result.replications,
            "estimate": result.fun,
            "failures": result.failures,
            "low": result.interval[0],
            "high": result.interval[1],
            "initial_mse": observer.error if observer else np.nan,
            "doubts": "; ".join(result.doubts),
        }
        if result.improvement:
            summary |= dict(zip(IMPROVEMENT, result.improvement, strict=True))
        tables = {
            "history": result.history,
            "design": result.design,
            "allocations": result.allocations,
        }
        if observer and observer.frames:
            tables["trace"] = pd.concat(observer.frames)
        return {"runs": pd.DataFrame([summary])} | tables


class Kriging(Library):
    """eTSSO-QML or eTSSO-Q."""

    of_the_paper = True

    def observer(self, case: "Case", optimizer: Optimizer, slice_at: int | None) -> Observer | None:
        if not case.problem or case.restricted or (len(case.box) > 1 and slice_at is None):
            return None
        return Observer(case, optimizer, slice_at is not None, slice_at or 0)

    def describe(self, case: "Case") -> str:
        points, r0 = initial_size(case.library(self.name))
        parts = [
            f"r_0 = {r0:,}" + " or more, by cross-validation" * case.cross_validate,
            f"{points} initial points",
        ]
        parts.append(f"{case.budget_rule} budget rule")
        if case.candidate_set:
            parts.append(f"EI over {case.candidate_set:,} fixed candidates")
        if case.grid:
            parts.append(f"EI on a grid of {', '.join(f'{step:g}' for step in case.grid)}")
        return ", ".join(parts)


class Plus(Library):
    def sources(self) -> list[Path]:
        return sorted(PACKAGE.glob("plus/*.py"))

    def describe(self, case: "Case") -> str:
        return (
            f"calls of {case.r0:,} replications"
            if case.library(self.name).r0
            else "its default call sizes"
        )


class Outside(Method):
    """A method that the workflow meters, since it keeps no account of its own."""

    @abstractmethod
    def answers(self, meter: Meter, seed: int) -> peers.Trace: ...

    def solve(
        self,
        case: "Case",
        simulate: Simulator,
        seed: int,
        checkpoint: Path | None = None,
        slice_at: int | None = None,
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
    package: str = "scipy"

    def load(self, where: str) -> None:
        if find_spec(self.package) is None:
            raise SettingsError(
                f"{where}: {self.name} needs the package {self.package}. Install it into the environment that runs "
                f"the workflow, with `python -m pip install {self.package}`; in a checkout, that Python is in .venv/bin"
            )

    def check(self, case: "Case", where: tuple[str, ...]) -> None:
        if self.batch(case) > case.budget:
            key = ".".join((*where, "budget"))
            raise SettingsError(
                f"{key}: {case.budget} does not pay for one batch of {self.name}, {self.batch(case)}"
            )

    def sources(self) -> list[Path]:
        return [Path(peers.__file__)]

    def batch(self, case: "Case") -> int:
        given = case.r0 if "r0" in self.options(case) else None
        return given or max(case.budget // PEER_EVALUATIONS, LEAST_BATCH)

    def describe(self, case: "Case") -> str:
        return f"batches of {self.batch(case):,} replications"

    def answers(self, meter: Meter, seed: int) -> peers.Trace:
        """A peer takes a batch's quantile on a linear box, so it gets the CVaR as one loss, and logarithms as axes."""
        case, box = meter.case, meter.bounds.copy()
        logs = np.broadcast_to(case.log_axes or False, len(box))
        box[logs] = np.log(box[logs])

        def place(point: Array) -> Array:
            return np.exp(point, where=logs, out=point.copy()).clip(*meter.bounds.T)

        def losses(point: Array, n: int, rng: np.random.Generator) -> Array:
            batch = meter.losses(place(point), n, rng)
            return batch if case.risk == "quantile" else case.measure.estimates(batch[None])

        trace = peers.search(
            self.name, losses, box, meter.level, case.budget, seed, self.batch(case)
        )
        return [(spent, place(point)) for spent, point in trace]


class Own(Outside):
    """A generator function of the user's."""

    def load(self, where: str) -> None:
        load_function(str(self.reference), where)

    def answers(self, meter: Meter, seed: int) -> peers.Trace:
        search: Callable = load_function(str(self.reference), "methods")
        return meter.follow(search, seed)


_QML, _BATCHED = frozenset(QmlOptions.model_fields), OF_THE_PROBLEM | {"r0", "log_axes"}
KNOWN: dict[str, Method] = {
    method.name: method
    for method in (
        Kriging("qml", "eTSSO-QML", _QML),
        Kriging("q", "eTSSO-Q", _QML - MULTI_LEVEL_ONLY),
        Plus("qml+", "eTSSO-QML+", frozenset(PlusOptions.model_fields)),
        Peer("random", "Random search", _BATCHED),
        Peer("cma", "CMA-ES", _BATCHED, "cma"),
        Peer("tpe", "TPE", _BATCHED, "optuna"),
        Peer("bads", "PyBADS", _BATCHED, "pybads"),
        Peer("fixed nm", "Nelder-Mead (fixed sample)", _BATCHED),
        Peer("fixed cma", "CMA-ES (fixed sample)", _BATCHED, "cma"),
        Peer("fixed cobyqa", "COBYQA (fixed sample)", _BATCHED),
    )
}
_KNOWN_NAME = "|".join(map(re.escape, sorted(KNOWN, key=len, reverse=True)))
_ONE_NAME = re.compile(rf"(?:{_KNOWN_NAME})(?![^\s,])|[^\s,][^,:]*:\w+|[^\s,]+", re.IGNORECASE)


def method_of(entry: str) -> Method:
    """The method behind an entry of `methods`, or behind a name in the tidy tables."""
    if ":" in entry:
        name = Path(entry).name  # the same wherever the file lies
        return Own(name, name, OF_THE_PROBLEM, reference=entry)
    if entry.strip().lower() not in KNOWN:
        raise ValueError(
            f"{entry!r} is not one of {', '.join(KNOWN)} or file.py:function. {nearest(entry, KNOWN)}"
        )
    return KNOWN[entry.strip().lower()]


def entries(given: Any) -> Any:
    """`methods` as a list, also from several in one string. Names and paths may hold spaces."""
    if not isinstance(given, str | list | tuple):
        return given
    found: list[Any] = []
    for item in [given] if isinstance(given, str) else given:
        whole = not isinstance(item, str) or (item.startswith("/") and item.count(":") == 1)
        found += [item] if whole else _ONE_NAME.findall(item)
    return found
