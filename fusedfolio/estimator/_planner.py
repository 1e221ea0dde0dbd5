"""What the two estimators share: inner estimators, and the metadata that is routed to them."""

from typing import Any, Self

from skfolio.moments import EmpiricalMu
from sklearn.utils.metadata_routing import MetadataRouter

from fusedfolio._errors import warn_all
from fusedfolio._validation import check_flag
from fusedfolio.data import History, diagnose_data, make_router
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.forecast import ConstantCorrelationShrinkage
from fusedfolio.solver import SplitBregmanSolver

_DEFAULT_PARTS = {
    "solver": SplitBregmanSolver,
    "covariance_estimator": ConstantCorrelationShrinkage,
    "mu_estimator": EmpiricalMu,
}


class Planner(Optimiser):
    check_returns: bool
    rows_per_year: int | None

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn; `solver__tol` and the like also work while that part is None.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        self
        """
        for part, default in _DEFAULT_PARTS.items():
            nested = any(key.startswith(f"{part}__") for key in params)
            if nested and params.get(part, getattr(self, part)) is None:
                params[part] = default()
        return super().set_params(**params)

    def get_metadata_routing(self) -> MetadataRouter:
        """As in scikit-learn: what `fit` is given goes to the inner estimators that ask for it.

        Returns
        -------
        MetadataRouter
        """
        names = ("prior_estimator", "mu_estimator", "covariance_estimator")
        return make_router(self, **{name: getattr(self, name) for name in names})

    def _checks_returns(self) -> bool:
        return check_flag(self.check_returns, "check_returns")

    def _check_data(self, history: History) -> None:
        if self._checks_returns():
            warn_all(diagnose_data(history, self.rows_per_year), stacklevel=4)
