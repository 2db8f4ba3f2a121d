"""What is known of a simulator apart from its losses."""

from enum import Flag, auto


class Habits(Flag):
    """They are noticed by `run`, and are not stored in a checkpoint."""

    NONE = 0
    DRAWS = auto()  # from the rng that it is given, or from a global generator
    SEEDS_GLOBALS = auto()  # calls with different streams left one in the same state
    MEANT_TO_VARY = auto()  # it comes from `each`, or its code makes a generator of its own
