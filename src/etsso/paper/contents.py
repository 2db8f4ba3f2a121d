"""Which figures and tables a study yields, and from what."""

from typing import Any, NamedTuple

from etsso.paper.settings import Study


class Item(NamedTuple):
    kind: str
    sources: tuple[str, ...]  # the module that makes it, and any data file


_FIGURE, _TABLE = Item("figure", ("paper.show.figures",)), Item("table", ("paper.show.tables",))
_BESIDE = ("paper.show.beside", "paper/published.yaml")
ITEMS = {
    "answers": _TABLE,
    "finding": Item("figure", _BESIDE),
    "figure1": _FIGURE,
    "figure2": _FIGURE,
    "table3": _TABLE,
    "figure3": _FIGURE,
    "table4_paper": Item("table", _BESIDE),
    "table4": _TABLE,
    "table5": _TABLE,
    "figure4": _FIGURE,
    "g_curves": _FIGURE,
    "table6_paper": Item("table", _BESIDE),
    "table6": _TABLE,
    "comparison": Item("table", ("paper.show.comparison", "paper/published.yaml")),
}
ORDER = list(ITEMS)


def needs(study: Study) -> dict[str, list[str]]:
    """The outputs that read runs, each with its experiments. All but Experiments 1 and 2 get curves."""
    papers: list[str] = [name for name in study.run if study.experiments[name].problem == name]
    one, two = list(set(papers) & {"experiment1"}), list(set(papers) & {"experiment2"})
    rest = [name for name in study.run if name not in one + two]
    compared = [name for name in papers if name not in one and {"qml", "q"} & set(study.experiments[name].methods)]
    wanted: dict[str, list[str]] = {"table3": one, "table4": two, "table5": two}
    wanted |= {"figure4": rest, "g_curves": rest, "table6": rest}
    wanted |= {
        "finding": compared,
        "table4_paper": [name for name in compared if name in two],
        "table6_paper": [name for name in compared if name in rest],
        "answers": [name for name in study.run if not study.experiments[name].problem],
        "comparison": list(study.run),
    }
    return {item: names for item, names in wanted.items() if names}


def subjects(study: Study) -> dict[str, Any]:
    """Every output in the paper's order, with its experiments or, for Figures 1 to 3, its settings."""
    found: dict[str, Any] = needs(study)
    if any(study.experiments[name].problem == name for name in study.run):
        found["figure1"] = study.illustration_levels
    for figure, table in (("figure2", "table3"), ("figure3", "table4")):
        if table in found:
            found[figure] = study.experiments[found[table][0]].model_dump()
    return {item: found[item] for item in ORDER if item in found}
