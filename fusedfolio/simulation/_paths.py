"""A plan followed through many futures, by the backtest's rule and costs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.forecast import Scenarios
from fusedfolio.planning import Plan
from fusedfolio.simulation._costs import CostModel
from fusedfolio.simulation._journal import ROUNDING


class Paths(NamedTuple):
    """At each exit date, a column per path. Ruin is seen at those dates only, and is final."""

    wealth: Array
    ruined: Array
    behind_index: Array

    def below(self, levels: Array) -> Array:
        """A ruined path is below any level, whatever was withdrawn."""
        return self.ruined | (self.wealth < levels[:, None] * (1 - ROUNDING))


def follow_paths(plan: Plan, scenarios: Scenarios, costs: CostModel | None = None) -> Paths:
    shape, assets = (len(plan.floors), scenarios.n_paths), np.flatnonzero(plan.holdings.any(axis=0))
    paths = Paths(np.empty(shape), np.empty(shape, bool), np.empty(shape, bool))
    for some, growths in scenarios.batches(assets):
        _follow(plan, assets, growths, costs, Paths(*(each[:, some] for each in paths)))
    return paths


def _follow(
    plan: Plan, assets: Array, growths: Iterator[Array], costs: CostModel | None, out: Paths
) -> None:
    n_paths = out.wealth.shape[1]
    wealth, index = np.full((2, n_paths), plan.initial_wealth)
    held, alive = np.zeros((n_paths, len(assets))), np.ones(n_paths, bool)
    for period, (flow, growth) in enumerate(zip(plan.cash_flows, growths)):
        alive &= wealth >= -flow * (1 - ROUNDING)
        invested = alive * np.maximum(wealth + flow, 0)
        target = plan.target(period, held, invested, assets)
        if costs is not None and costs.rates.any():
            first = costs.paid(plan.trades[0], plan.sold_size)
            paid = costs.paid(target - held, assets=assets) if period else first
            target *= costs.kept(paid, invested)[:, None]
        held, index = target * growth[:, :-1], np.maximum(index + flow, 0) * growth[:, -1]
        wealth, closing = np.maximum(held.sum(axis=1), 0), plan.closing[period]
        alive &= ((wealth > 0) | (invested == 0)) & (wealth >= -closing * (1 - ROUNDING))
        out.wealth[period] = alive * np.maximum(wealth + closing, 0) if closing else wealth
        out.ruined[period], out.behind_index[period] = ~alive, wealth < index
