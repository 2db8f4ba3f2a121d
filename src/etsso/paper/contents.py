"""Which figures and tables a study yields, which function makes each, and from what."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from etsso.paper.settings import Study
from etsso.study.case import PAPER_METHODS
from etsso.study.methods import Method, method_of


class Item(NamedTuple):
    """A figure, a table or the animation."""

    kind: Literal["figure", "table", "table and figure", "animation"]
    function: str  # it returns the item and its caption
    reads: Literal["settings", "runs", "runs and the paper"] = "runs"


# In the order of the report.
ITEMS = {
    "answers": Item("table", "etsso.paper.show.tables:answers"),
    "sweep": Item("table and figure", "etsso.paper.show.outcomes:sweep"),
    "finding": Item("figure", "etsso.paper.show.beside:finding", "runs and the paper"),
    "figure1": Item("figure", "etsso.paper.show.figures:figure1", "settings"),
    "figure2": Item("figure", "etsso.paper.show.figures:figure2", "settings"),
    "table3": Item("table", "etsso.paper.show.tables:table3"),
    "figure3": Item("figure", "etsso.paper.show.figures:figure3", "settings"),
    "animation": Item("animation", "etsso.paper.explore.animation:animation"),
    "table4_paper": Item("table", "etsso.paper.show.beside:table4_paper", "runs and the paper"),
    "table4": Item("table", "etsso.paper.show.tables:table4"),
    "table5": Item("table", "etsso.paper.show.tables:table5"),
    "figure4": Item("figure", "etsso.paper.show.progress:figure4"),
    "figure4_printed": Item("figure", "etsso.paper.show.progress:figure4_printed"),
    "g_curves": Item("figure", "etsso.paper.show.progress:g_curves"),
    "table6_paper": Item("table", "etsso.paper.show.beside:table6_paper", "runs and the paper"),
    "table6": Item("table", "etsso.paper.show.tables:table6"),
    "comparison": Item("table", "etsso.paper.show.comparison:comparison", "runs and the paper"),
}
FILES = {
    "figure": ("figures", ("pdf", "png")),
    "table": ("paper_tables", ("csv", "md", "tex")),
    "animation": ("figures", ("gif",)),
}
PRINTED = "printed"  # the reading that follows the text


def _of_the_paper(study: Study) -> list[str]:
    """The experiments that are the paper's own, and not merely on one of its problems."""
    return [name for name in study.run if study.experiments[name].problem == name]


def needs(study: Study) -> dict[str, list[str]]:
    """The items that read runs, each with its experiments."""
    experiments = study.experiments

    def methods(name: str) -> list[Method]:
        return [method_of(entry) for entry in experiments[name].methods]

    def those(names: list[str], test: Callable[[Method], bool]) -> list[str]:
        return [name for name in names if any(map(test, methods(name)))]

    def has_a_pair(name: str) -> bool:
        """Under its first reading. A sweep has many pairs that could be called typical."""
        if experiments[name].sweep:
            return False
        first_reading = next(iter(experiments[name].readings().values()))
        return set(PAPER_METHODS) <= set(first_reading.methods)

    papers = _of_the_paper(study)
    first = [name for name in papers if name == "experiment1"]
    second = [name for name in papers if name == "experiment2"]
    others = [name for name in study.run if name not in first + second]
    swept = [name for name in study.run if experiments[name].sweep]
    unswept = [name for name in papers if name not in first + swept]
    compared = those(unswept, lambda method: method.of_the_paper)
    # The paper has no curves for Experiments 1 and 2, but a sweep or another method calls for them.
    extended = swept + those(papers, lambda method: not method.of_the_paper)
    with_curves = [name for name in first + second if name in extended] + others

    wanted = {
        "answers": [name for name in study.run if not experiments[name].problem],
        "sweep": swept,
        "finding": compared,
        "table3": those(first, lambda method: method.keeps_all_points),
        "animation": [name for name in second if has_a_pair(name)],
        "table4_paper": [name for name in compared if name in second],
        "table4": second,
        "table5": second,
        "figure4": with_curves,
        "figure4_printed": [n for n in with_curves if experiments[n].variants.get(PRINTED)],
        "g_curves": with_curves,
        "table6_paper": [name for name in compared if name in others],
        "table6": with_curves,
        "comparison": list(study.run),
    }
    return {item: names for item, names in wanted.items() if names}


def subjects(study: Study) -> dict[str, Any]:
    """Every item of a study in order, with its experiments or, for Figures 1 to 3, its settings."""
    found: dict[str, Any] = dict(needs(study))
    papers = _of_the_paper(study)
    if papers:
        found["figure1"] = study.illustration_levels
    if "experiment1" in papers:
        found["figure2"] = study.experiments["experiment1"].model_dump()
    if "experiment2" in papers:
        found["figure3"] = study.experiments["experiment2"].model_dump()
    return {item: found[item] for item in ITEMS if item in found}
