"""The names that `etsso reproduce` can be asked to build, and the experiments behind them."""

from pathlib import Path

from etsso.paper.contents import ITEMS, needs
from etsso.paper.settings import Study
from etsso.workflow.studies import STUDIES

WITH_REPORT = {"all", "page"}
TARGETS = {*WITH_REPORT, *ITEMS, *STUDIES, "benchmark", "settings", "compare"}


def include_report(targets: list[str]) -> bool:
    return any(target in WITH_REPORT or Path(target).name == "report.html" for target in targets)


def experiments_behind(study: Study, targets: list[str]) -> list[str]:
    """The experiments that these targets need, in the study's order."""
    if include_report(targets) or "compare" in targets:
        return list(study.run)
    by_item = needs(study)
    needed = {name for target in targets for name in by_item.get(target, [])}
    return [name for name in study.run if name in needed]
