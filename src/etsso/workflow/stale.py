"""Removing the outputs of earlier settings, so that a folder never mixes two studies. Raw runs are kept."""

import json
import shutil
from pathlib import Path

from etsso.paper.contents import FILES
from etsso.study import files

RECORD = (
    "results/current.json"  # for each output, a digest of the settings and runs that it must show
)
PAGES = "pages"  # the report and the executed notebooks


def remove(outdir: Path, digests: dict[str, str]) -> list[str]:
    """Remove what no longer fits `digests`, and return the names of the figures and tables among it.

    A figure or a table is known to be ours by its caption, so committed ones in a fresh clone are left alone.
    """
    record = outdir / RECORD
    earlier = json.loads(record.read_bytes()) if record.exists() else {}

    def is_stale(name: str) -> bool:
        return name not in digests or earlier.get(name) != digests[name]

    removed = []
    for caption in sorted(outdir.glob("results/captions/*.txt")):
        if is_stale(item := caption.stem):
            for folder, suffixes in FILES.values():
                for suffix in suffixes:
                    (outdir / folder / f"{item}.{suffix}").unlink(missing_ok=True)
            caption.unlink()
            removed.append(item)
    for part in ("experiments", "sensitivity"):
        for summary in outdir.glob(f"results/{part}/*/settings.json"):
            if is_stale(f"{part}/{summary.parent.name}"):
                shutil.rmtree(summary.parent)
    if is_stale(PAGES):
        for pattern in ("results/report.html", "results/notebooks/*.html", "results/compare/*.*"):
            for page in outdir.glob(pattern):
                page.unlink()
    files.write(record, json.dumps(digests, indent=1))
    return removed
