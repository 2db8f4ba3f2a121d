"""Removing the outputs of earlier settings, so that a folder never mixes two studies.

Snakemake rebuilds only what it is asked for, and would leave the rest. Raw runs are always kept.
"""

import json
import shutil
import sys
from pathlib import Path

from etsso.paper.contents import FILES, needs, subjects
from etsso.paper.settings import Study
from etsso.study import files
from etsso.study.digest import digest
from etsso.study.plan import Plan
from etsso.workflow import studies

RECORD = "results/current.json"  # the digests of the last start
PAGES = "pages"  # the entry for the report, the executed notebooks and any comparison
PAGE_PATTERNS = ("results/report.html", "results/notebooks/*.html", "results/compare/*.*")


def remove(outdir: Path, study: Study) -> None:
    """Remove whatever in `outdir` does not show `study`, and say so."""
    record = outdir / RECORD
    earlier = json.loads(record.read_bytes()) if record.exists() else {}
    digests = _digests(study)
    current = {name for name, value in digests.items() if earlier.get(name) == value}

    # A figure or a table is known to be ours by its caption, which a fresh clone does not have.
    captioned = sorted(path.stem for path in outdir.glob("results/captions/*.txt"))
    items = [item for item in captioned if item not in current]
    for item in items:
        _remove_item(outdir, item)
    for part in ("experiments", "sensitivity"):
        for summary in outdir.glob(f"results/{part}/*/settings.json"):
            if f"{part}/{summary.parent.name}" not in current:
                shutil.rmtree(summary.parent)
    if PAGES not in current:
        for pattern in PAGE_PATTERNS:
            for page in outdir.glob(pattern):
                page.unlink()

    files.write(record, json.dumps(digests, indent=1))
    if items:
        names = ", ".join(items)
        print(f"Removed, as earlier settings or code made them: {names}.", file=sys.stderr)


def _remove_item(outdir: Path, item: str) -> None:
    for folder, suffixes in FILES.values():
        for suffix in suffixes:
            (outdir / folder / f"{item}.{suffix}").unlink(missing_ok=True)
    (outdir / "results/captions" / f"{item}.txt").unlink()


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
