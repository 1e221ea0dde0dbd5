"""What is expected of each period."""

from dataclasses import dataclass, replace

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances

OTHER_PRIOR_YEARS = 30.0  # what a forecast that does not say is taken to know


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """Simple returns over a whole period: a row per period, or one row for all.

    The arrays span the columns in `offered`. `left_out` has the reason for each of the others.
    """

    offered: Array
    left_out: dict[int, str]
    returns: Array
    covariances: Covariances
    index_growth: Array | None = None
    rows: int = 0  # that it was made from; 0 if unknown
    prior_years: float = 0.0  # what it knows besides, in years of rows; 0 for the sample mean

    def by_period(self, n_periods: int) -> Array:
        """The expected returns, with a row for every period."""
        return self.returns.repeat(n_periods // len(self.returns), axis=0)

    def moved_to(self, positions: Array) -> "Forecast":
        """The same forecast, with column i now at `positions[i]`."""
        left_out = {int(positions[i]): reason for i, reason in self.left_out.items()}
        return replace(self, offered=positions[self.offered], left_out=left_out)
