"""The practical problems by name."""

from etsso.problems.practical import held_out, tuning
from etsso.problems.practical.base import Practical

TUNING: dict[str, type[Practical]] = {problem.name: problem for problem in tuning.PROBLEMS}
HELD_OUT: dict[str, type[Practical]] = {problem.name: problem for problem in held_out.PROBLEMS}
PROBLEMS = TUNING | HELD_OUT
