"""The docs' code runs, their tables are current, and their links lead somewhere."""

import re
import subprocess
import sys

from conftest import ROOT

from maintenance.excerpts import refreshed


def blocks(*pages):
    """The language and the code of each block."""
    text = "".join((ROOT / page).read_text(encoding="utf-8") for page in pages)
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def python(code, folder):
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)


def test_quoted_tables_are_current():
    stale = [
        page.name
        for page, text in refreshed(ROOT).items()
        if text != page.read_text(encoding="utf-8")
    ]
    assert not stale, "run python -m maintenance.excerpts"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings():
    """`scripts/site` checks this too, but it is too slow for ./check."""
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page.name,
                file,
                anchor,
            )


def test_the_manuals_python_runs(tmp_path):
    pages = [
        "README.md",
        *(
            f"docs/{name}.md"
            for name in ("library", "simulators", "running", "formats", "configuration", "outputs")
        ),
    ]
    output = python(
        "\n".join(code for language, code in blocks(*pages) if language == "python"), tmp_path
    )
    assert output.count("Minimum of the 0.95 quantile") == 4
