"""The scikit-learn contract."""

from fusedfolio.estimator._affordable import affordable
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._loading import load_plan
from fusedfolio.estimator._mean_variance import MOST_INVESTED, MultiPeriodMeanVariance
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._packing import Named
from fusedfolio.estimator._wrappers import (
    Estimator,
    check_optimiser,
    checks_returns,
    final_step,
    fitted_planner,
    ours_in,
    plan_of,
    planner_in,
    rows_in_a_year,
    unpacked,
    variant,
    with_cash_of,
)

__all__ = [
    "MOST_INVESTED",
    "Estimator",
    "FusedLassoMultiPeriod",
    "MultiPeriodMeanVariance",
    "Named",
    "Optimiser",
    "affordable",
    "check_optimiser",
    "checks_returns",
    "final_step",
    "fitted_planner",
    "load_plan",
    "ours_in",
    "plan_of",
    "planner_in",
    "rows_in_a_year",
    "unpacked",
    "variant",
    "with_cash_of",
]
