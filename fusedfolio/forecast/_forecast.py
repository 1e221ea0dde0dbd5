"""What is expected of each period."""

from dataclasses import dataclass, replace

import numpy as np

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
    has_cash: bool = False  # as the last of those offered, which does not join 1/n
    after_fee: float = 1.0  # the share of wealth that a period's fee leaves; the returns are net
    first_period: float = 1.0  # its length in periods, which the returns allow for

    def by_period(self, n_periods: int) -> Array:
        """The expected returns, with a row for every period."""
        return self.returns.repeat(n_periods // len(self.returns), axis=0)

    @property
    def even_split(self) -> Array:
        """1/n's shares."""
        n = len(self.offered) - self.has_cash
        return (np.arange(len(self.offered)) < n) / n

    def with_cash(self, column: int, interest: float) -> "Forecast":
        return replace(
            self,
            offered=np.append(self.offered, column),
            returns=np.pad(self.returns, ((0, 0), (0, 1)), constant_values=interest),
            covariances=self.covariances.with_cash(),
            has_cash=True,
        )

    def less_fee(self, after_fee: float) -> "Forecast":
        return replace(self, returns=(1 + self.returns) * after_fee - 1, after_fee=after_fee)

    def with_first_period(self, length: float, n_periods: int) -> "Forecast":
        """The risk stays that of a whole period."""
        powers = np.append(length / self.first_period, np.ones(n_periods - 1))
        index = None if self.index_growth is None else self.index_growth**powers
        returns = (1 + self.by_period(n_periods)) ** powers[:, None] - 1
        return replace(self, returns=returns, index_growth=index, first_period=length)

    def moved_to(self, positions: Array) -> "Forecast":
        """The same forecast, with column i now at `positions[i]`."""
        left_out = {int(positions[i]): reason for i, reason in self.left_out.items()}
        return replace(self, offered=positions[self.offered], left_out=left_out)
