"""Minimise a quantile of a noisy simulator's loss by searching cheaper, lower quantiles first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from etsso.core.version import __version__ as __version__
from etsso.released import aliases, checkpoints

if TYPE_CHECKING:
    from etsso.core.estimation.estimators import sectioning as sectioning
    from etsso.core.validation import SettingsError as SettingsError
    from etsso.model import CoKriging as CoKriging
    from etsso.qml.allocation import ocba as ocba
    from etsso.running.checkpoint import CheckpointError as CheckpointError
    from etsso.running.driver import maximize as maximize
    from etsso.running.driver import minimize as minimize
    from etsso.running.driver import run as run
    from etsso.running.optimizer import Optimizer as Optimizer
    from etsso.running.optimizer import Request as Request
    from etsso.running.optimizer import SimulationError as SimulationError
    from etsso.running.plots import plot_convergence as plot_convergence
    from etsso.running.plots import plot_model as plot_model
    from etsso.running.replication import each as each
    from etsso.running.result import EstimateWarning as EstimateWarning
    from etsso.running.result import Result as Result

aliases.install()
checkpoints.install()

# Names load on first use, so that workflow jobs and the Snakefile import only what they need.
_MODULES = {
    "qml.allocation": ["ocba"],
    "running.checkpoint": ["CheckpointError"],
    "running.driver": ["maximize", "minimize", "run"],
    "core.estimation.estimators": ["sectioning"],
    "model": ["CoKriging"],
    "running.optimizer": ["Optimizer", "Request", "SimulationError"],
    "running.plots": ["plot_convergence", "plot_model"],
    "running.replication": ["each"],
    "running.result": ["EstimateWarning", "Result"],
    "core.validation": ["SettingsError"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if f"etsso.{name}" in aliases.MOVED:
        return import_module(f"etsso.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'etsso' has no attribute {name!r}")
    return getattr(import_module(f"etsso.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
