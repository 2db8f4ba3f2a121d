"""The practical problems by name."""

from etsso.problems.practical import held_out, planning, tuning
from etsso.problems.practical.base import Practical
from etsso.problems.practical.operations import held_out as operations_held_out
from etsso.problems.practical.operations import tuning as operations_tuning


def _by_name(problems: list[type[Practical]]) -> dict[str, type[Practical]]:
    return {problem.name: problem for problem in problems}


# The lead figure's
TUNING = _by_name(tuning.PROBLEMS)
HELD_OUT = _by_name(held_out.PROBLEMS)

OPERATIONS_TUNING = _by_name(operations_tuning.PROBLEMS)
OPERATIONS_HELD_OUT = _by_name(operations_held_out.PROBLEMS)
OPERATIONS = OPERATIONS_TUNING | OPERATIONS_HELD_OUT

PLANNING = _by_name(planning.PROBLEMS)

PROBLEMS = TUNING | HELD_OUT | OPERATIONS | PLANNING
