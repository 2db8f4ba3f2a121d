"""The random numbers of a run. Each stream follows from the seed and a key, so none is stored.

A key begins with one of the constants below, which keeps the streams of different uses apart.
"""

import numpy as np

METHOD = 0  # then the step
INDEPENDENT = 1  # then the point and its first replication
SHARED = 2  # then the number of the stream and the first replication
REPLAYED = 3  # then the number of the block and the place in it
PAIRED = 4  # then the step and the place in the confirmation

WORD = 2**32
LEAST_WORDS = 4  # numpy pads a seed with zeros to this length before it appends a key

Key = tuple[int, ...]


class Streams:
    """The streams of one seed."""

    def __init__(self, seed: int) -> None:
        words: list[int] = []
        while seed or len(words) < LEAST_WORDS:
            seed, word = divmod(seed, WORD)
            words.append(word)
        self._seed_words = tuple(words)

    def generator(self, key: Key) -> np.random.Generator:
        """It draws what `default_rng(SeedSequence(seed, spawn_key=key))` would.

        That call spends half its time on turning the seed and the key into these words.
        """
        words = np.array(self._seed_words + key, dtype=np.uint32)
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(words)))
