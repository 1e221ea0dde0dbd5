"""The odds: a plan followed through block-bootstrapped history."""

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, ShortHistoryError, listing
from fusedfolio._validation import Array
from fusedfolio.data import History, complete, quoted_rows
from fusedfolio.planning import Plan, paid_in

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
MAX_OUTCOMES = 50_000_000
_CHUNK = 500_000  # values in memory at a time: paths × assets


class _Resampler:
    """Draws a period's growth from runs of consecutive rows, wrapping round at the end."""

    def __init__(
        self, rows: Array, period_length: int, block: int, rng: np.random.Generator
    ) -> None:
        self._rng, (whole, rest) = rng, divmod(period_length, block)
        growth, tables = np.ones_like(rows), {}
        for length in range(1, block + 1):
            growth = growth * np.roll(1 + rows, 1 - length, axis=0)
            if length in (block, rest):
                tables[length] = growth
        self._tables = [tables[block]] * whole + ([tables[rest]] if rest else [])

    def growth(self, paths: int) -> Array:
        growth = np.ones((paths, self._tables[0].shape[1]))
        for table in self._tables:
            growth *= table[self._rng.integers(len(table), size=paths)]
        return growth


def simulate_plan(
    plan: Plan, history: History, n_paths: int, block: int | None, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per exit date. Ruin is seen at those dates only, and is final."""
    if n_paths * len(plan.floors) > MAX_OUTCOMES:
        raise InputError(f"n_paths × periods exceeds the limit of {MAX_OUTCOMES:,}. Lower n_paths.")
    assets = np.flatnonzero(plan.holdings.any(axis=0))
    rows = _rows_to_draw(history, assets)
    block = min(block or round(len(rows) ** (1 / 3)), plan.period_length, len(rows))
    resampler = _Resampler(rows, plan.period_length, block, rng)
    wealth, behind = np.empty((len(plan.floors), n_paths)), np.zeros(len(plan.floors))
    chunk = max(1, _CHUNK // rows.shape[1])
    for start in range(0, n_paths, chunk):
        behind += _follow(plan, assets, resampler, wealth[:, start : start + chunk])
    table = pd.DataFrame(
        map(_odds, wealth, plan.floors, paid_in(plan.initial_wealth, plan.cash_flows))
    )
    table.insert(0, "expected", plan.expected_wealth)
    return table.assign(p_below_index=behind / n_paths) if history.has_index else table


def _rows_to_draw(history: History, assets: Array) -> Array:
    """The held assets' returns, then the index's (or zeros)."""
    quoted = quoted_rows(history.values)
    counts = np.isfinite(history.values).sum(axis=0)
    if (counts[assets] < 2).any():
        names = listing(history.assets[assets[counts[assets] < 2]])
        raise ShortHistoryError(f"The plan holds {names}, for which X needs at least 2 rows.")
    usable = np.flatnonzero(counts > 1)
    rows = complete(history.values[quoted][:, usable])[:, np.searchsorted(usable, assets)]
    index = history.index_returns()[quoted] if history.has_index else np.zeros(len(rows))
    return np.column_stack((rows, index))


def _follow(plan: Plan, assets: Array, resampler: _Resampler, reached: Array) -> Array:
    """Fill in some paths' wealth. Returns how many are behind the index at each date."""
    paths = reached.shape[1]
    wealth, index = np.full((2, paths), plan.initial_wealth)
    held, behind, alive = np.zeros((paths, len(assets))), [], np.ones(paths, bool)
    for period, flow in enumerate(plan.cash_flows):
        alive &= wealth + flow > 0
        wealth, growth = alive * (wealth + flow), resampler.growth(paths)
        target = plan.target(period, held, wealth, assets)
        held, index = target * growth[:, :-1], np.maximum(index + flow, 0) * growth[:, -1]
        wealth = reached[period] = np.maximum(wealth + (held - target).sum(axis=1), 0)
        alive &= wealth > 0
        behind.append(np.count_nonzero(wealth < index))
    return np.array(behind)


def _odds(wealth: Array, floor: float, paid: float) -> dict[str, float]:
    missed = wealth < floor * (1 - 1e-9)
    shortfall = (floor - wealth[missed]).sum()
    return {
        "floor": floor,
        "paid_in": paid,
        "mean": wealth.mean(),
        "std": wealth.std(),
        **dict(zip(QUANTILES, np.quantile(wealth, list(QUANTILES.values())))),
        "p_below_floor": missed.mean(),
        "p_below_paid_in": np.mean(wealth < paid * (1 - 1e-9)),
        "p_ruin": np.mean(wealth <= 0),
        "mean_shortfall": shortfall / len(wealth),
        "shortfall_if_missed": shortfall / max(missed.sum(), 1),
    }
