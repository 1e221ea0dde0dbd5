"""A fitted plan in money, and what following it means."""

from dataclasses import dataclass, replace

import numpy as np

from fusedfolio._validation import Array


@dataclass(frozen=True, eq=False)
class Plan:
    """A row per period. `benchmark` is "naive", "index", or its return in each period."""

    holdings: Array
    trades: Array
    expected_wealth: Array
    floors: Array
    benchmark_wealth: Array | None  # None if the floors were given in money
    cash_flows: Array
    initial_wealth: float
    opening: Array  # the money held before the first trade
    offered: Array  # marks the assets that could be held
    drift: bool
    period_length: int
    rows_per_year: int
    benchmark: str | Array
    hindsight: bool

    def moved_to(self, positions: Array, n_assets: int) -> "Plan":
        """The same plan among more assets, or in another order."""

        def spread(array: Array, fill: float = 0) -> Array:
            wide = np.full((*array.shape[:-1], n_assets), fill, array.dtype)
            wide[..., positions] = array
            return wide

        holdings, trades, opening = map(spread, (self.holdings, self.trades, self.opening))
        return replace(
            self, holdings=holdings, trades=trades, opening=opening, offered=spread(self.offered, 1)
        )

    def shares(self, period: int) -> Array:
        """The period's holdings as shares of their sum; all cash where the plan has no wealth."""
        holdings = self.holdings[period]
        total = holdings.sum()
        return holdings / total if total > 1e-9 * np.abs(self.holdings[0]).sum() else 0 * holdings

    def leverage(self) -> Array:
        """Gross holdings over wealth; NaN where the plan holds nothing."""
        gross, net = np.abs(self.holdings).sum(axis=1), self.holdings.sum(axis=1)
        return np.divide(
            gross, net, out=np.where(gross > 0, np.inf, np.nan), where=net > 1e-9 * gross
        )

    def target(
        self, period: int, held: Array, wealth: Array | float, assets: Array | slice = slice(None)
    ) -> Array:
        """The money to hold in `assets`, given what is held and the wealth reached; a row per path.

        With drift, assets with no planned trade stay as they are. The traded ones absorb the
        difference in proportion to their size until one would change sign, and then all do.
        """
        target = np.asarray(wealth)[..., None] * self.shares(period)[assets]
        if not self.drift or not period:
            return target
        adjusted = np.where((self.trades[period, assets] == 0) & (target != 0), held, target)
        absorbing = np.where(self.trades[period, assets] == 0, 0, np.abs(target))
        most = 1.0 if (target < 0).any() else np.inf
        adjusted += absorbing * np.clip(_share_missing(target, adjusted, absorbing), -1, most)
        absorbing = np.where(adjusted.any(axis=-1, keepdims=True), np.abs(adjusted), np.abs(target))
        return adjusted + absorbing * _share_missing(target, adjusted, absorbing)


def _share_missing(target: Array, adjusted: Array, absorbing: Array) -> Array:
    missing, room = (
        (target - adjusted).sum(axis=-1, keepdims=True),
        absorbing.sum(axis=-1, keepdims=True),
    )
    return np.divide(missing, room, out=np.zeros_like(room), where=room > 0)
