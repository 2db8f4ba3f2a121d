"""Stochastic co-kriging (Sections 2 and 3)."""

from etsso.model.cokriging import CoKriging, Prediction
from etsso.model.kernel import cholesky, correlation

__all__ = ["CoKriging", "Prediction", "cholesky", "correlation"]
