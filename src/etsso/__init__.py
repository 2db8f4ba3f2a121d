"""Minimise a quantile of a noisy simulator's loss by searching cheaper, lower quantiles first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from etsso.allocation import ocba as ocba
    from etsso.checkpoint import CheckpointError as CheckpointError
    from etsso.driver import maximize as maximize
    from etsso.driver import minimize as minimize
    from etsso.driver import run as run
    from etsso.estimators import sectioning as sectioning
    from etsso.model import CoKriging as CoKriging
    from etsso.optimizer import Optimizer as Optimizer
    from etsso.optimizer import Request as Request
    from etsso.optimizer import SimulationError as SimulationError
    from etsso.plots import plot_convergence as plot_convergence
    from etsso.plots import plot_model as plot_model
    from etsso.result import EstimateWarning as EstimateWarning
    from etsso.result import Result as Result
    from etsso.validation import SettingsError as SettingsError

__version__ = "0.1.0"

# Names load on first use, so that workflow jobs and the Snakefile import only what they need.
_MODULES = {
    "allocation": ["ocba"],
    "checkpoint": ["CheckpointError"],
    "driver": ["maximize", "minimize", "run"],
    "estimators": ["sectioning"],
    "model": ["CoKriging"],
    "optimizer": ["Optimizer", "Request", "SimulationError"],
    "plots": ["plot_convergence", "plot_model"],
    "result": ["EstimateWarning", "Result"],
    "validation": ["SettingsError"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'etsso' has no attribute {name!r}")
    return getattr(import_module(f"etsso.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
