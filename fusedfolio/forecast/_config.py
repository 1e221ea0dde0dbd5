"""The settings of a forecast."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fusedfolio._validation import hash_parameters
from fusedfolio.data import Assumptions
from fusedfolio.forecast._kinds import is_estimator


@dataclass(frozen=True, kw_only=True)
class ForecastConfig:
    """All that an estimate depends on, besides the rows."""

    hindsight_periods: int  # 0: one forecast for all periods
    period_length: int
    rows_per_year: int
    min_history: int | None
    with_index: bool
    covariance_estimator: Any  # each of the three is an estimator, or None
    mu_estimator: Any  # or `LongRunMeans`
    prior_estimator: Any = None
    assumptions: Assumptions | None = None  # in place of all estimates
    over_index: bool = False  # whether the covariance, or the prior, is that of X − y

    @cached_property
    def key(self) -> Any:
        """A key that is equal for configurations that estimate alike."""
        estimators = (self.covariance_estimator, self.mu_estimator, self.prior_estimator)
        rest = replace(self, covariance_estimator=None, mu_estimator=None, prior_estimator=None)
        if any(map(is_estimator, estimators)):
            return rest, hash_parameters(estimators)
        means = self.mu_estimator
        return rest, None if means is None else (type(means), repr(vars(means)))

    @cached_property
    def takes_volumes(self) -> bool:
        """Whether any of the estimators asks for the metadata `volumes`."""
        from fusedfolio.data import make_router

        estimators = [self.covariance_estimator, self.mu_estimator, self.prior_estimator]
        return bool(make_router(None, part=estimators).consumes("fit", ["volumes"]))
