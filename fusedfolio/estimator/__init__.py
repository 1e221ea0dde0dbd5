"""The scikit-learn contract."""

from fusedfolio.estimator._estimator import MOST_LEVERAGE, FusedLassoMultiPeriod
from fusedfolio.estimator._optimiser import Optimiser

__all__ = ["MOST_LEVERAGE", "FusedLassoMultiPeriod", "Optimiser"]
