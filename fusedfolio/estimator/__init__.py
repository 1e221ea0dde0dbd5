"""The scikit-learn contract."""

from fusedfolio.estimator._affordable import affordable
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._wrappers import (
    Estimator,
    check_optimiser,
    checks_returns,
    final_step,
    fitted_planner,
    plan_of,
    planner_in,
    rows_in_a_year,
    unpacked,
    variant,
)

__all__ = [
    "Estimator",
    "FusedLassoMultiPeriod",
    "Optimiser",
    "affordable",
    "check_optimiser",
    "checks_returns",
    "final_step",
    "fitted_planner",
    "plan_of",
    "planner_in",
    "rows_in_a_year",
    "unpacked",
    "variant",
]
