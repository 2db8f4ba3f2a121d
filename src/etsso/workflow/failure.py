"""How the cause of a job's failure gets into its log, and from there to the terminal."""

import traceback
from pathlib import Path

CAUSE = "The job failed:\n"  # in a log, this heads the part that the terminal shows
LAST_LINES = 5  # shown of a log that names no cause


def cause(error: Exception, simulating: bool) -> str:
    """The end of a failed job's log: the line that raised, and what it raised."""
    from etsso.study.meter import MethodError  # not every job loads the study
    from etsso.study.own import working_folder

    original = error.__cause__ or error  # for a simulator's failure, the user's own exception
    broke_the_interface = isinstance(original, MethodError)  # so none of the user's lines raised
    frames = 0 if broke_the_interface else -1
    lines = traceback.format_exception(original, limit=frames, chain=False)
    lines = [line for line in lines if not line.startswith("Traceback")]
    if original is not error:
        lines += traceback.format_exception_only(error)
    if simulating and not broke_the_interface:
        lines.append(working_folder())
    return CAUSE + "".join(lines)


def from_log(log: Path) -> str:
    """What the terminal says of a failed job."""
    _, heading, ending = log.read_text(errors="replace").rpartition(CAUSE)
    if heading:
        text = heading + ending
    else:
        last_lines = "\n".join(ending.splitlines()[-LAST_LINES:])
        text = f"A job ended without saying why; it may have been killed.\n{last_lines}"
    return f"{text.strip()}\nIts log: {log.resolve()}"
