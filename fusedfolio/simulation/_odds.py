"""The odds: a plan followed through many futures."""

import numpy as np
import pandas as pd

from fusedfolio._errors import phrase
from fusedfolio._validation import Array, wrong
from fusedfolio.data import History
from fusedfolio.forecast import Resampler, rows_to_draw
from fusedfolio.planning import Plan, paid_in
from fusedfolio.simulation._costs import CostModel
from fusedfolio.simulation._journal import ROUNDING

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
MAX_OUTCOMES = 50_000_000
_CHUNK = 500_000  # values in memory at a time: paths × assets


def simulate_plan(
    plan: Plan,
    history: History,
    n_paths: int,
    block: int | None,
    rng: np.random.Generator,
    costs: CostModel,
) -> pd.DataFrame:
    """A row per exit date. Ruin is seen at those dates only, and is final."""
    if n_paths * len(plan.floors) > MAX_OUTCOMES:
        raise wrong(
            "n_paths", phrase("× periods exceeds the limit of {:,}. Lower {n_paths}.", MAX_OUTCOMES)
        )
    history.check_index()
    plan = plan.among(history)
    assets = np.flatnonzero(plan.holdings.any(axis=0))
    rows = rows_to_draw(history, assets)
    block = min(block or round(len(rows) ** (1 / 3)), plan.period_length, len(rows))
    resampler = Resampler(rows, plan.period_length, block, rng)
    wealth, behind = np.empty((len(plan.floors), n_paths)), np.zeros(len(plan.floors))
    chunk = max(1, _CHUNK // rows.shape[1])
    for start in range(0, n_paths, chunk):
        behind += _follow(plan, assets, resampler, costs, wealth[:, start : start + chunk])
    paid = paid_in(plan.initial_wealth, plan.cash_flows)
    table = pd.DataFrame(map(_odds, wealth, plan.floors, paid), plan.periods)
    table.insert(0, "expected", plan.expected_wealth)
    if history.has_index:
        table["p_below_index"] = behind / n_paths
    prices = plan.solution.floor_prices
    return table.assign(leverage=plan.leverage(), floor_binds=prices > 0, floor_price=prices)


def _follow(
    plan: Plan, assets: Array, resampler: Resampler, costs: CostModel, reached: Array
) -> Array:
    """Fill in some paths' wealth. Returns how many are behind the index at each date."""
    paths = reached.shape[1]
    wealth, index = np.full((2, paths), plan.initial_wealth)
    held, behind, alive = np.zeros((paths, len(assets))), [], np.ones(paths, bool)
    for period, flow in enumerate(plan.cash_flows):
        alive &= wealth + flow > 0
        wealth, growth = alive * (wealth + flow), resampler.growth(paths)
        target = plan.target(period, held, wealth, assets)
        paid = (
            costs.paid(target - held, assets=assets)
            if period
            else costs.paid(plan.trades[0], plan.sold_size)
        )
        kept = costs.kept(paid, wealth)
        target, wealth = target * kept[:, None], wealth * kept
        held, index = target * growth[:, :-1], np.maximum(index + flow, 0) * growth[:, -1]
        wealth = reached[period] = np.maximum(wealth + (held - target).sum(axis=1), 0)
        alive &= wealth > 0
        behind.append(np.count_nonzero(wealth < index))
    return np.array(behind)


def _odds(wealth: Array, floor: float, paid: float) -> dict[str, float]:
    missed = wealth < floor * (1 - ROUNDING)
    shortfall = (floor - wealth[missed]).sum()
    return {
        "floor": floor,
        "paid_in": paid,
        "mean": wealth.mean(),
        "std": wealth.std(),
        **dict(zip(QUANTILES, np.quantile(wealth, list(QUANTILES.values())))),
        "p_below_floor": missed.mean(),
        "p_below_paid_in": np.mean(wealth < paid * (1 - ROUNDING)),
        "p_ruin": np.mean(wealth <= 0),
        "mean_shortfall": shortfall / len(wealth),
        "shortfall_if_missed": shortfall / max(missed.sum(), 1),
    }
