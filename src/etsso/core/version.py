"""The version of the package. Outputs record it."""

__version__ = "0.2.0"
