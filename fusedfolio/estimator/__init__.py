"""The scikit-learn contract."""

from fusedfolio.estimator._affordable import affordable
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._loading import load_plan
from fusedfolio.estimator._mean_variance import MultiPeriodMeanVariance
from fusedfolio.estimator._optimiser import Optimiser, list_generators
from fusedfolio.estimator._planner import make_empty_history
from fusedfolio.estimator._refitting import (
    Refitter,
    express_changes,
    express_periods_left,
    prepare_review,
)
from fusedfolio.estimator._unpacking import as_estimators
from fusedfolio.estimator._wrappers import (
    Estimator,
    add_safe_assets_of,
    allow_best_effort,
    as_fit,
    check_optimiser,
    checks_returns,
    clone_as_fitted,
    find_own_estimator,
    find_planner,
    find_rows_per_year,
    get_any_plan,
    get_final_step,
    get_fitted_parameters,
    get_fitted_planner,
    get_plan,
    list_missing_signals,
    make_variant,
    read_beside_plan,
    read_clock,
    resolve,
    unpack_pipeline,
)
