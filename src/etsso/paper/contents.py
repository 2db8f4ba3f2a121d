"""Which figures and tables a study yields, and from what."""

from typing import Any

from etsso.paper.settings import Study

ORDER = ["figure1", "figure2", "table3", "figure3", "table4", "table5", "figure4", "g_curves", "table6", "comparison"]


def needs(study: Study) -> dict[str, list[str]]:
    """The outputs that read runs, each with its experiments. All but Experiments 1 and 2 get curves."""
    papers: set[str] = {name for name in study.run if study.experiments[name].problem == name}
    one, two = list(papers & {"experiment1"}), list(papers & {"experiment2"})
    rest = [name for name in study.run if name not in one + two]
    wanted = {"table3": one, "table4": two, "table5": two, "figure4": rest, "g_curves": rest, "table6": rest}
    wanted["comparison"] = list(study.run)
    return {item: names for item, names in wanted.items() if names}


def subjects(study: Study) -> dict[str, Any]:
    """Every output in the paper's order, with its experiments or, for Figures 1 to 3, its settings."""
    found: dict[str, Any] = needs(study) | {"figure1": study.illustration_levels}
    for figure, table in (("figure2", "table3"), ("figure3", "table4")):
        if table in found:
            found[figure] = study.experiments[found[table][0]].model_dump()
    return {item: found[item] for item in ORDER if item in found}
