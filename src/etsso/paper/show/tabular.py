"""The former path of etsso.display.tabular."""

from etsso.display.tabular import *  # noqa: F403
