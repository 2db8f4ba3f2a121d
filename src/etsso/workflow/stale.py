"""Setting aside the outputs of earlier settings, so that a folder never mixes two studies.

Snakemake rebuilds only what it is asked for, and would leave the rest. Raw runs stay in place.
"""

import json
import shutil
import sys
from itertools import count
from pathlib import Path

from etsso.paper.contents import FILES, needs, subjects
from etsso.paper.settings import Study
from etsso.study import files
from etsso.study.digest import digest
from etsso.study.plan import Plan
from etsso.workflow import studies

RECORD = "results/current.json"  # the digests of the last start
EARLIER = "results/earlier"  # it has an output folder for each earlier study: 1, 2 and so on
PAGES = "pages"  # the entry for the report, the executed notebooks and any comparison
PAGE_PATTERNS = ("results/report.html", "results/notebooks/*.html", "results/compare/*.*")
# With the figures, the tables and the pages, these make a whole output folder.
KEPT_PATTERNS = (
    RECORD,
    "paper_tables/settings.json",
    "paper_tables/*_runs.csv",
    "results/altered.txt",
    "results/experiments/*/*",
    "results/sensitivity/*/*",
)


def remove(outdir: Path, study: Study) -> None:
    """Remove whatever in `outdir` does not show `study`, once a copy of the folder is kept."""
    record = outdir / RECORD
    earlier = json.loads(record.read_bytes()) if record.exists() else {}
    digests = _digests(study)
    current = {name for name, value in digests.items() if earlier.get(name) == value}

    # A figure or a table is known to be ours by its caption, which a fresh clone does not have.
    captioned = sorted(path.stem for path in outdir.glob("results/captions/*.txt"))
    items = [item for item in captioned if item not in current]
    summaries = [
        summary
        for part in ("experiments", "sensitivity")
        for summary in outdir.glob(f"results/{part}/*/settings.json")
        if f"{part}/{summary.parent.name}" not in current
    ]
    pages = [] if PAGES in current else _matching(outdir, PAGE_PATTERNS)
    if items or summaries:
        copy = _keep_copy(outdir, captioned, earlier)
        print(f"The outputs of the earlier settings are kept in {copy}.", file=sys.stderr)

    for path in [*pages, *(file for item in items for file in _files_of(outdir, item))]:
        path.unlink()
    for summary in summaries:
        shutil.rmtree(summary.parent)
    files.write(record, json.dumps(digests, indent=1))


def _matching(outdir: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in outdir.glob(pattern) if path.is_file()]


def _files_of(outdir: Path, item: str) -> list[Path]:
    """Those of a figure or a table. Its caption comes last, as that marks them as ours."""
    names = [f"{folder}/{item}.{end}" for folder, ends in FILES.values() for end in ends]
    return _matching(outdir, (*names, f"results/captions/{item}.txt"))


def _keep_copy(outdir: Path, items: list[str], digests: dict[str, str]) -> Path:
    """Settings that were set aside before go to the same place again."""
    for number in count(1):
        copy = outdir / EARLIER / str(number)
        record = copy / RECORD
        if not copy.exists() or (record.exists() and json.loads(record.read_bytes()) == digests):
            break
    paths = _matching(outdir, (*KEPT_PATTERNS, *PAGE_PATTERNS))
    paths += [file for item in items for file in _files_of(outdir, item)]
    for path in paths:
        target = copy / path.relative_to(outdir)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, target)
    return copy


def _digests(study: Study) -> dict[str, str]:
    """For each output, a digest of the settings and the raw runs that it must show."""
    plan = Plan(*study.part("experiments"))
    runs = {name: digest(plan.summary(name)) for name in study.run}
    digests = {f"experiments/{files.slug(name)}": runs[name] for name in study.run}
    needed = needs(study)
    for item, subject in subjects(study).items():
        shown = [runs[name] for name in needed.get(item, [])]
        digests[item] = digest([subject, shown])
    digests[PAGES] = digest(digests)

    for name, settings in studies.swept_settings(study).items():
        digests[f"sensitivity/{files.slug(name)}"] = digest(settings)
    for name, further in studies.STUDIES.items():
        digests |= dict.fromkeys(further.outputs, studies.study_stamp(name, study))
    return digests
