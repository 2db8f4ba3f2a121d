"""The choices that the paper leaves open. docs/configuration.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from etsso.core.settings import MAX_POINTS, CommonOptions, PositiveRange, Range, RunSettings
from etsso.core.validation import Caseless, Whole


class QmlOptions(CommonOptions):
    sections: Annotated[Whole, Field(ge=2)] = 5
    cross_validate: bool = False
    budget_rule: Annotated[Literal["printed", "best", "flat", "fixed"], Caseless] = "flat"
    floor_scale: Annotated[float, Field(ge=0)] = 0.1
    floor_power: Annotated[float, Field(ge=0, le=10)] = 2.1
    allocation: Annotated[Literal["standard", "printed", "cumulative"], Caseless] = "standard"
    tolerance_rule: Annotated[Literal["adaptive", "effort", "fixed"], Caseless] = "adaptive"
    effort: Annotated[float, Field(ge=0, le=1)] = 0.1
    level_may_fall: bool = False
    level_points: Annotated[Literal["all", "accurate"], Caseless] = "accurate"
    recommend: Annotated[Literal["estimate", "guiding", "model"], Caseless] = "estimate"
    log_scale: bool = False
    penalty: Annotated[float, Field(ge=0)] = 100.0
    theta_bounds: PositiveRange = (0.005, 20.0)
    sigma2_bounds: PositiveRange = (1e-3, 10.0)
    rho_bounds: Range = (0.0, 10.0)
    refit_growth: Annotated[float, Field(ge=0)] = 0.5
    fit_iterations: Annotated[Whole, Field(ge=1)] = 15
    candidates: Annotated[Whole, Field(ge=8, le=10_000)] = 256
    max_points: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = 300


class QmlSettings(RunSettings, QmlOptions):
    """All that eTSSO-QML and eTSSO-Q are told."""
