"""The former path of etsso.display.style."""

from etsso.display.style import *  # noqa: F403
