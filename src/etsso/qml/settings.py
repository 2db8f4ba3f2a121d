"""The choices that the paper leaves open. docs/configuration.md describes them."""

from itertools import cycle
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from etsso.core.settings import (
    MAX_POINTS,
    CommonOptions,
    Positive,
    PositiveRange,
    Range,
    RunSettings,
)
from etsso.core.validation import Caseless, Listed, Whole

MAX_STEPS = 1e12  # finer grids are lost in rounding
MAX_CANDIDATES = 20_000  # a modelled level keeps 16 bytes for each candidate and design point
OF_CO_KRIGING = {"penalty", "rho_bounds", "level_points"}
LOG_SCALE = (
    "log_scale is for the losses, which qml and q then model on a logarithmic scale; "
    "log_axes is for x"
)


def _one_flag(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError(f"takes one value. {LOG_SCALE}")
    return value


class QmlOptions(CommonOptions):
    # The estimates, Section 3.1
    sections: Annotated[Whole, Field(ge=2)] = 5  # n_b

    # The model, Section 3.2
    cokriging: bool = True  # otherwise the guiding level is modelled alone
    level_points: Annotated[Literal["all", "accurate"], Caseless] = "accurate"
    log_scale: Annotated[bool, BeforeValidator(_one_flag)] = False
    penalty: Annotated[float, Field(ge=0)] = 100.0  # λ
    theta_bounds: PositiveRange = (0.005, 20.0)
    sigma2_bounds: PositiveRange = (1e-3, 10.0)
    rho_bounds: Range = (0.0, 10.0)
    fit: Annotated[Literal["multistart", "local"], Caseless] = "multistart"
    refit_growth: Annotated[float, Field(ge=0)] = 0.5
    fit_iterations: Annotated[Whole, Field(ge=1)] = 15

    # The start and the answer, Section 4.1
    cross_validate: bool = False
    recommend: Annotated[Literal["estimate", "guiding", "model"], Caseless] = "estimate"

    # The guiding level h(k), Section 4.2
    tolerance_rule: Annotated[Literal["adaptive", "effort", "paced", "fixed"], Caseless] = (
        "adaptive"
    )
    tolerance_scale: Annotated[float, Field(ge=0)] = 1.0  # of the first C_0
    effort: Annotated[float, Field(ge=0, le=1)] = 0.1
    effort_counts_start: bool = True
    level_may_fall: bool = False

    # The searching stage, Section 4.3
    candidates: Annotated[Whole, Field(ge=8, le=10_000)] = 256
    candidate_set: Annotated[Whole, Field(ge=1, le=MAX_CANDIDATES)] | None = None
    grid: Annotated[tuple[Positive, ...], Field(min_length=1), Listed] | None = None
    max_points: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = 300

    # The allocation stage, Section 4.4
    budget_rule: Annotated[Literal["printed", "best", "flat", "rounded", "fixed"], Caseless] = (
        "flat"
    )
    floor_scale: Annotated[float, Field(ge=0)] = 0.1  # of r_k
    floor_power: Annotated[float, Field(ge=0, le=10)] = 2.1
    allocation: Annotated[Literal["standard", "printed", "cumulative"], Caseless] = "standard"

    @model_validator(mode="before")
    @classmethod
    def _the_model_recommends_a_cvar(cls, given: Any) -> Any:
        """The least estimate of a CVaR mostly belongs to a point that has met no rare loss yet."""
        if isinstance(given, dict) and str(given.get("risk")).strip().lower() == "cvar":
            return {"recommend": "model"} | given
        return given


class QmlSettings(RunSettings, QmlOptions):
    """All that eTSSO-QML and eTSSO-Q are told."""

    @model_validator(mode="after")
    def _grid_fits_the_box(self) -> Self:
        if self.grid is None:
            return self
        if len(self.grid) not in (1, len(self.bounds)):
            raise ValueError(
                f"grid: give one step, or one for each of the {len(self.bounds)} coordinates"
            )
        for step, (low, high) in zip(cycle(self.grid), self.bounds):
            width = high - low
            if width > 0 and not width / MAX_STEPS <= step <= width * (1 + 1e-9):
                raise ValueError(
                    f"grid: a step of {step:g} must fit {low:g} to {high:g} "
                    f"from 1 to {MAX_STEPS:g} times"
                )
        return self


def why_idle(key: str, options: QmlOptions, quantile: float) -> str | None:
    """The end of a sentence "`key` has no effect, since ...", or None if it has one."""
    rule = options.tolerance_rule
    never_accurate = options.tolerance_scale == 0 and rule in ("effort", "fixed")
    if key == "candidates" and options.candidate_set:
        return (
            "EI is maximised over the fixed candidate_set; set that to null to search the whole box"
        )
    if key in ("effort", "effort_counts_start") and rule not in ("effort", "paced"):
        return f"tolerance_rule is {rule}"
    if key == "level_may_fall" and rule == "paced":
        return "tolerance_rule is paced"
    if key == "tolerance_scale" and rule == "paced" and options.level_points == "all":
        return "tolerance_rule is paced"
    if never_accurate and key in OF_CO_KRIGING:
        return "with tolerance_scale = 0, no two levels are modelled together"
    if never_accurate and key == "levels" and len(options.levels or ()) > 2:
        return "with tolerance_scale = 0, the levels between the lowest and the target never guide"
    if key in OF_CO_KRIGING and options.levels == (quantile,):
        return "there is only one level"
    if key == "floor_power" and options.floor_scale == 0:
        return "floor_scale is 0"
    return None
