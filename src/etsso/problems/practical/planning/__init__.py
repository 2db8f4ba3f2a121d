"""Ten problems of planning that are held out. Do not read or run them to design a method."""

from etsso.problems.practical.base import Practical
from etsso.problems.practical.planning import designs, queues, risks

PROBLEMS: list[type[Practical]] = [*queues.PROBLEMS, *risks.PROBLEMS, *designs.PROBLEMS]
