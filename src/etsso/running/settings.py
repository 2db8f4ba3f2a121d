"""Every method's settings as one set of keywords, validated before anything is simulated."""

import math
from typing import Annotated, ClassVar, Literal

from etsso.core.estimation.estimators import LEAST_TAIL
from etsso.core.validation import Caseless
from etsso.plus.settings import PlusOptions, PlusRunSettings
from etsso.qml.settings import QmlOptions, QmlSettings

MethodName = Annotated[Literal["qml", "q", "qml+"], Caseless]

START_SHARE = 0.25  # of the answer's least sample: the least that the first x0 gets
ADJUSTABLE = ("budget", "on_failure", "max_request")  # once a run has begun

# Other libraries' keywords, and what serves here.
COUNTERPARTS = {
    "args kwargs": "Bind them to the simulator, with functools.partial or a lambda.",
    "workers n_jobs n_workers num_workers parallel pool client": "Use 'executor'.",
    "random_state rng random_seed": "Use 'seed'.",
    "maxiter max_iter maxfev maxfun max_evals n_calls n_iter n_trials": (
        "Use 'budget', in replications."
    ),
    "disp verbose show_progress_bar": "Use 'progress'.",
    "alpha q percentile": "Use 'quantile'.",
    "cvar objective measure risk_measure": "Use 'risk', as in risk='cvar'.",
    "log log_x log_bounds logarithmic": "Use 'log_axes' for x, or 'log_scale' for the losses.",
    "x_init init initial_guess": "Use 'x0'.",
    "popsize n_initial_points n_init": "Use 'initial_points'.",
    "tol atol xtol ftol": "A run ends when its 'budget' is spent, or when 'callback' returns True.",
}


class Options(PlusOptions, QmlOptions):
    """A method ignores the options of the others."""


class Settings(PlusRunSettings, QmlSettings, Options):
    """A whole run."""

    method: MethodName

    # For the message about an unknown keyword: advice by name, and the keywords of `minimize`.
    FOREIGN: ClassVar[dict[str, str]] = {
        name: advice for names, advice in COUNTERPARTS.items() for name in names.split()
    }
    NEIGHBOURS: ClassVar[tuple[str, ...]] = (
        "checkpoint",
        "executor",
        "timeout",
        "callback",
        "progress",
    )

    @property
    def sign(self) -> int:
        """The factor between the simulator's outputs and the losses that are minimised."""
        return -1 if self.maximize else 1

    @property
    def least_sample(self) -> int:
        """The replications that give an interval both its ends."""
        return math.ceil(LEAST_TAIL / self.minimising().tail)  # 1 - 0.9 is not quite 0.1

    @property
    def least_at_start(self) -> int:
        """The replications at the first x0 that are worth comparing with the answer's."""
        return int(START_SHARE * self.least_sample)

    @property
    def held_back(self) -> int:
        """eTSSO-QML+ confirms only if a fifth of the budget buys an interval with both ends.

        With x0 it always does, since only fresh replications can compare the two points.
        """
        if self.method != "qml+":
            return super().held_back
        comfortable = min(2 * self.least_sample, self.budget // 10)
        wanted = max(self.budget // 20, comfortable, self.least_sample)
        if wanted > self.budget // 5:
            return self.budget // 10 if self.starts else 0
        if self.starts:
            return max(wanted, self.least_sample + self.least_at_start)
        return wanted
