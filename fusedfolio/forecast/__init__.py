"""The past in, a `Forecast` out."""

from fusedfolio.forecast._estimation import Recipe, estimate
from fusedfolio.forecast._forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.forecast._long_run import LongRunMu
from fusedfolio.forecast._scenarios import Resampler, rows_to_draw
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage
from fusedfolio.forecast._views import Views, read_views

__all__ = [
    "OTHER_PRIOR_YEARS",
    "ConstantCorrelationShrinkage",
    "Forecast",
    "LongRunMu",
    "Recipe",
    "Resampler",
    "Views",
    "estimate",
    "read_views",
    "rows_to_draw",
]
