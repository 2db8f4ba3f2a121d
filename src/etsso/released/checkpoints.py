"""Hands the migrations of older checkpoints to the code that opens a checkpoint."""


def install() -> None:
    """There is nothing to hand over while running/ still imports the migrations itself."""
