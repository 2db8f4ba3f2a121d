"""The practical problems by name, in the benchmark's three suites."""

from etsso.problems.practical import more_tuning, planning, tuning
from etsso.problems.practical.base import Practical
from etsso.problems.practical.operations import more_tuning as more_operations
from etsso.problems.practical.operations import tuning as operations


def _by_name(problems: list[type[Practical]]) -> dict[str, type[Practical]]:
    return {problem.name: problem for problem in problems}


APPLIED = _by_name(tuning.PROBLEMS + more_tuning.PROBLEMS)
OPERATIONS = _by_name(operations.PROBLEMS + more_operations.PROBLEMS)
PLANNING = _by_name(planning.PROBLEMS)  # held out

PROBLEMS = APPLIED | OPERATIONS | PLANNING
