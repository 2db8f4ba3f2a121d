"""Which figures and tables a study yields, and from what."""

from typing import Any, NamedTuple

from etsso.paper.settings import Study
from etsso.study.methods import method_of


class Item(NamedTuple):
    kind: str  # "figure", "table", or "table and figure"
    sources: tuple[str, ...]  # the module that makes it, and any data file


_FIGURE, _TABLE = Item("figure", ("paper.show.figures",)), Item("table", ("paper.show.tables",))
_PROGRESS = Item("figure", ("paper.show.progress",))
_BESIDE = ("paper.show.beside", "paper/published.yaml")
ITEMS = {
    "answers": _TABLE,
    "sweep": Item("table and figure", ("paper.show.outcomes",)),
    "finding": Item("figure", _BESIDE),
    "figure1": _FIGURE,
    "figure2": _FIGURE,
    "table3": _TABLE,
    "figure3": _FIGURE,
    "table4_paper": Item("table", _BESIDE),
    "table4": _TABLE,
    "table5": _TABLE,
    "figure4": _PROGRESS,
    "figure4_printed": _PROGRESS,
    "g_curves": _PROGRESS,
    "table6_paper": Item("table", _BESIDE),
    "table6": _TABLE,
    "comparison": Item("table", ("paper.show.comparison", "paper/published.yaml")),
}
ORDER = list(ITEMS)
PRINTED = "printed"  # the reading that follows the text
FILES = {"figure": ("figures", ("pdf", "png")), "table": ("paper_tables", ("csv", "md", "tex"))}


def needs(study: Study) -> dict[str, list[str]]:
    """The outputs that read runs, each with its experiments."""
    experiments = {name: study.experiments[name] for name in study.run}
    methods = {
        name: list(map(method_of, experiment.methods)) for name, experiment in experiments.items()
    }
    papers: list[str] = [
        name for name, experiment in experiments.items() if experiment.problem == name
    ]
    swept = [name for name, experiment in experiments.items() if experiment.sweep]
    one, two = list(set(papers) & {"experiment1"}), list(set(papers) & {"experiment2"})
    rest = [name for name in experiments if name not in one + two]
    # The paper has no curves for Experiments 1 and 2, but a sweep or a further method calls for them.
    extended = [
        name
        for name in one + two
        if name in swept or not all(m.of_the_paper for m in methods[name])
    ]
    compared = [
        name
        for name in papers
        if name not in one + swept and any(m.of_the_paper for m in methods[name])
    ]
    wanted: dict[str, list[str]] = {
        "answers": [name for name, experiment in experiments.items() if not experiment.problem],
        "sweep": swept,
        "finding": compared,
        "table3": [
            name for name in one if any(method.keeps_all_points for method in methods[name])
        ],
        "table4_paper": [name for name in compared if name in two],
        "table4": two,
        "table5": two,
        "figure4": extended + rest,
        "figure4_printed": [
            name for name in extended + rest if experiments[name].variants.get(PRINTED)
        ],
        "g_curves": extended + rest,
        "table6_paper": [name for name in compared if name in rest],
        "table6": extended + rest,
        "comparison": list(experiments),
    }
    return {item: names for item, names in wanted.items() if names}


def subjects(study: Study) -> dict[str, Any]:
    """Every output in the paper's order, with its experiments or, for Figures 1 to 3, its settings."""
    found: dict[str, Any] = needs(study)
    if any(study.experiments[name].problem == name for name in study.run):
        found["figure1"] = study.illustration_levels
    for figure, name in (("figure2", "experiment1"), ("figure3", "experiment2")):
        if name in study.run and study.experiments[name].problem == name:
            found[figure] = study.experiments[name].model_dump()
    return {item: found[item] for item in ORDER if item in found}
