"""A run on disk, as docs/formats.md describes it.

`snapshot` turns a run into rows and back, `file` keeps those rows safe in SQLite, and `resuming`
decides whether a stored run is the one that is asked for. `migration` is handed whatever
translates the files of earlier releases.
"""


class CheckpointError(ValueError):
    """The file is damaged, is no checkpoint, is too new, is in use, or belongs to another run."""
