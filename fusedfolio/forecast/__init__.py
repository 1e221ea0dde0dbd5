"""The past in, a `Forecast` out."""

from fusedfolio.forecast._moments import Moments, Recipe, estimate_moments
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage

__all__ = ["ConstantCorrelationShrinkage", "Moments", "Recipe", "estimate_moments"]
