"""The review."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from sklearn.base import clone

from fusedfolio._errors import DataWarning, InfeasibleError, format_list, warn
from fusedfolio._validation import check_count, draw_seed, make_generator
from fusedfolio.data import History, Position, add_cash, drop_empty_rows, read_history
from fusedfolio.estimator import (
    Estimator,
    FusedLassoMultiPeriod,
    get_fitted_planner,
    get_plan,
)
from fusedfolio.planning import Plan, Spec, read_spec
from fusedfolio.reviewing._again import moved_on, planned_again, withdrawn
from fusedfolio.reviewing._since import band_now, if_followed, on_plan_assets, split
from fusedfolio.reviewing._stage import GRACE, Stage, stage_of
from fusedfolio.simulation import ROUNDING, find_tightest_chance, follow_paths, scenarios_for

NOTICEABLE = 0.02  # a change in a chance

_DOUBLINGS = 12
_ASKED = ("confidence", "goals", "floors")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Review:
    """A plan set against what has happened, and the new plan.

    A chance is that of the tightest goal, floor or withdrawal that is left; or, if the plan had
    none, that of reaching the final wealth that it expected.

    Attributes
    ----------
    saved, model : FusedLassoMultiPeriod
        The plan under review, and the new one. That is None if it has ended, or no plan exists.
    elapsed : float
        The periods since the plan's date.
    periods_done : int
        How many fewer the new plan has.
    lag : float
        How far into the next period today is; below 0 if that is about to start.
    position : Position
        Today's wealth and holdings.
    assumed : bool
        Whether that is only what following the plan would have left.
    path : Series
        The wealth after each row since, had the plan been followed without costs.
    band : Series
        The quantiles that the plan gave for today's wealth, named as by `simulate`.
    floors : DataFrame
        The investor's own floors that have fallen due: `floor`, `wealth` and `met`.
    saved_odds, odds : DataFrame
        Of the two plans, as from `simulate`.
    chance_before, chance_now, chance_replanned : float
        When the plan was made; if it is kept to from today; and under the new plan.
    top_up : float
        The deposit today with which the saved plan has its earlier chance; 0 if that has held.
    obstacle : InfeasibleError or None
        If the request can no longer be met, what would do instead. The new plan then has the
        highest confidence within reach; or, if that is far less, lower floors or withdrawals.
    """

    saved: FusedLassoMultiPeriod
    elapsed: float
    periods_done: int
    lag: float
    position: Position
    assumed: bool
    path: pd.Series
    band: pd.Series
    floors: pd.DataFrame
    saved_odds: pd.DataFrame
    model: FusedLassoMultiPeriod | None = None
    odds: pd.DataFrame | None = None
    chance_before: float = np.nan
    chance_now: float = np.nan
    chance_replanned: float = np.nan
    top_up: float = 0.0
    obstacle: InfeasibleError | None = None

    def __repr__(self) -> str:
        return (
            f"Review(wealth {self.position.wealth:,.2f} against a median of "
            f"{self.band['median']:,.2f}; chance {self.chance_before:.0%} before, "
            f"{self.chance_now:.0%} now, {self.chance_replanned:.0%} replanned)"
        )


def review(
    model: Estimator,
    X: Any,
    y: Any = None,
    position: Position | None = None,
    *,
    n_paths: int = 10_000,
    random_state: Any = 0,
    **params: Any,
) -> Review:
    """Set what happened since a plan's date against its band and floors, and plan again.

    Parameters
    ----------
    model : FusedLassoMultiPeriod
        Fitted, or from `load_plan`. It is left as it is.
    X : DataFrame
        Simple returns: the plan's history, and the rows since.
    y : Series, optional
        The index's returns.
    position : Position, optional
        Today's, from `value_holdings`; by default what following the plan would have left.
    n_paths : int, default 10,000
        How many futures are drawn.
    random_state : int, Generator or RandomState, default 0
        Their seed.
    **params
        Metadata for the inner estimators.

    Returns
    -------
    Review
    """
    saved, plan, paths = get_fitted_planner(model), get_plan(model), check_count(n_paths, "n_paths")
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state)
    given = drop_empty_rows(read_history(X, y, saved.check_returns, params))
    own, carried = on_plan_assets(plan, given), getattr(saved, "carried_", {})
    if others := [name for name in given.names if name not in plan.names]:
        warn(
            f"The plan was made without {format_list(others)}, and so is the new one.", DataWarning
        )
    history = add_cash(own, saved.cash_rate, plan.rows_per_year)
    # The last review may have lowered the request.
    asked = clone(saved).set_params(**carried.get("asked", {}))
    spec, (before, since, elapsed) = read_spec(asked, history), split(plan, history)
    position = position if len(before.rows) + len(since.rows) == len(history.rows) else None
    stage = stage_of(spec, elapsed, carried)
    odds = saved.odds_ if hasattr(saved, "odds_") else saved.simulate(before, None, paths, seed)
    found = _looked_back(saved, odds, since, stage, position)
    if stage.ended or found.position.wealth <= 0:
        return found
    again = moved_on(asked, plan, stage, found.position)
    new, obstacle = planned_again(again, own)
    if new is not None:
        drawn = withdrawn(new) / withdrawn(again) if withdrawn(again) else 1.0
        new.carried_ = stage.carried(drawn) | {
            "asked": {name: getattr(again, name) for name in _ASKED}
        }
    found = replace(found, model=new, obstacle=obstacle)
    return _with_chances(found, read_spec(again, history), (before, history), paths, seed)


def _looked_back(
    saved: FusedLassoMultiPeriod,
    odds: pd.DataFrame,
    since: History,
    stage: Stage,
    position: Position | None,
) -> Review:
    plan = get_plan(saved)
    path, reached = if_followed(plan, since, stage)
    return Review(
        saved=saved,
        elapsed=stage.elapsed,
        periods_done=stage.done,
        lag=stage.clock - stage.done,
        position=position or reached,
        assumed=position is None,
        path=path,
        band=band_now(plan, odds, stage),
        floors=_floors_due(plan, path, (position or reached).wealth, stage),
        saved_odds=odds,
    )


def _floors_due(plan: Plan, path: pd.Series, today: float, stage: Stage) -> pd.DataFrame:
    """Earlier dates go by the wealth had the plan been followed, and today's by the position."""
    spec = stage.spec
    floors = np.maximum(plan.stated_floors, spec.timeline.floors(spec.goals))
    floors = floors if spec.floors is None else np.maximum(floors, spec.floors)
    due = np.flatnonzero(floors[: stage.done])
    rows = np.clip((due + 1 - stage.lag) * plan.period_length, 1, len(path)).round().astype(int) - 1
    wealth = np.where(np.abs(due + 1 - stage.clock) <= GRACE, today, path.iloc[rows])
    table = pd.DataFrame({"floor": floors[due], "wealth": wealth}, plan.periods[due])
    return table.assign(met=table["wealth"] >= table["floor"] * (1 - ROUNDING))


def _with_chances(
    found: Review, spec: Spec, rows: tuple[History, History], n_paths: int, seed: int
) -> Review:
    plan, k, wealth = get_plan(found.saved), found.periods_done, found.position.wealth
    levels, own = plan.own_floors[k:], plan.asks_for_something(k)
    levels = levels if own else np.append(levels[1:], plan.expected_wealth[-1])

    def chance(plan: Plan, history: History) -> float:
        futures = scenarios_for(plan, history, "auto", n_paths, None, make_generator(seed))
        missed = follow_paths(plan, futures).below(
            np.pad(levels, (len(plan.floors) - len(levels), 0))
        )
        return float(1 - missed[-len(levels) :].mean(axis=1).max())

    @cache
    def kept(deposit: float) -> float:
        return chance(
            plan.rest(k, found.lag, wealth + deposit, spec.cash_flows, spec.closing), rows[1]
        )

    before = find_tightest_chance(found.saved_odds[k:]) if own else chance(plan, rows[0])
    top_up = _top_up(kept, before, max(wealth, found.band["median"]))
    found = replace(found, chance_before=before, chance_now=kept(0), top_up=top_up)
    if found.model is None:
        return found
    odds = found.model.simulate(rows[1], None, n_paths, seed)
    again = find_tightest_chance(odds) if own else chance(get_plan(found.model), rows[1])
    return replace(found, odds=odds, chance_replanned=again)


def _top_up(kept: Callable[[float], float], before: float, scale: float) -> float:
    sums = scale * 2.0 ** np.arange(_DOUBLINGS)
    if kept(0) >= before - NOTICEABLE or not (
        enough := next((s for s in sums if kept(s) >= before), 0)
    ):
        return 0.0
    return brentq(lambda deposit: kept(deposit) - before + ROUNDING, 0, enough, rtol=1e-3)
