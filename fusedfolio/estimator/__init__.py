"""The scikit-learn contract."""

from fusedfolio.estimator._affordable import affordable
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._loading import load_plan
from fusedfolio.estimator._mean_variance import MAX_INVESTED, MultiPeriodMeanVariance
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._packing import Named
from fusedfolio.estimator._wrappers import (
    Estimator,
    allow_best_effort,
    check_optimiser,
    checks_returns,
    find_own_estimator,
    find_planner,
    get_final_step,
    get_fitted_planner,
    get_plan,
    make_variant,
    rows_in_a_year,
    unpack_pipeline,
    with_cash_of,
)

__all__ = [
    "MAX_INVESTED",
    "Estimator",
    "FusedLassoMultiPeriod",
    "MultiPeriodMeanVariance",
    "Named",
    "Optimiser",
    "affordable",
    "allow_best_effort",
    "check_optimiser",
    "checks_returns",
    "find_own_estimator",
    "find_planner",
    "get_final_step",
    "get_fitted_planner",
    "get_plan",
    "load_plan",
    "make_variant",
    "rows_in_a_year",
    "unpack_pipeline",
    "with_cash_of",
]
