"""Test problems: the paper's, the benchmark's, and SimOpt's."""
