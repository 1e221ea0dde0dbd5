"""What the user must be told about a plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from fusedfolio._errors import (
    DataWarning,
    LeverageWarning,
    MethodWarning,
    RiskWarning,
    format_list,
    format_message,
    join_messages,
)
from fusedfolio._validation import Array
from fusedfolio.data import History, format_label
from fusedfolio.forecast import Forecast
from fusedfolio.planning._plan import MAX_LEVERAGE, Plan
from fusedfolio.planning._request import Request
from fusedfolio.planning._steady import (
    first_shares_from_cash,
    least_risk,
)
from fusedfolio.planning._trading import TradingPlan, TradingSpec
from fusedfolio.problem import NORM_LIMITS

_MOST_NAMED = 20
_NOTICEABLE = 1e-4  # a year's return
_YOUNG, _HELD, _LUCK = 0.8, 0.05, 0.02  # shares of the rows and of wealth; a year's return
_RISKIER, _CALM = 1.5, 0.02  # as a multiple of a year's volatility; one too low to speak of


def cautions(plan: Plan, request: Request) -> Iterator[tuple[str, type[Warning]]]:
    """Each warning, with its category."""
    if notes := [*_data_notes(plan), *request.spec.notes(request.history)]:
        yield join_messages(notes), DataWarning
    leverage = np.nan_to_num(plan.leverage(), posinf=np.inf)
    if leverage.max() > MAX_LEVERAGE:
        borrowing = (
            f"The plan holds {leverage.max():.1f} times its wealth in period "
            f"{leverage.argmax() + 1}"
        )
        yield (
            format_message(
                "{}, by selling short. Set {min_weights=0}, or lower the floors.", borrowing
            ),
            LeverageWarning,
        )
    if not plan.hindsight and plan.solution.status != "max_iter":
        for note in (
            *request.notes_on_kept,
            *_concessions(plan, request),
            *_return_thrown_away(plan, request),
            *_risk_kept(plan, request),
        ):
            yield note, RiskWarning
        if plan.tau2_lowered and plan.within_reach:
            lowered = "To keep the confidence, {tau2} was lowered from {:g} to {:.2g}, so the plan "
            taus = np.max(request.problem.tau2), np.max(plan.problem.tau2)
            yield format_message(lowered + "trades more.", *taus), MethodWarning
        if request.spec.views is None:
            yield from ((note, DataWarning) for note in _lucky_years(plan, request.history))


def _concessions(plan: Plan, request: Request) -> Iterator[str]:
    if not plan.within_reach:
        yield format_message(
            "The {confidence} is out of reach. This is the plan that falls least short, with a "
            "chance of {:.0%} at its worst date.",
            cast(Array, plan.chances).min(),
        )


def _return_thrown_away(plan: Plan, request: Request) -> Iterator[str]:
    if request.spec.steady or plan.confidence:
        return
    growth = np.maximum(1 + request.problem.returns @ least_risk(request.problem), 0)
    least, own = growth ** (plan.rows_per_year / plan.period_length) - 1, plan.outlook.returns
    if (less := own < least - _NOTICEABLE).any():
        j = less.argmax()
        yield format_message(
            "In period {} the plan expects {:.1%} a year, less than the {:.1%} of the least risky "
            "one, because its floors are low. Drop {steady=False}.",
            j + 1,
            own[j],
            least[j],
        )


def _risk_kept(plan: Plan, request: Request) -> Iterator[str]:
    """Whether τ2 keeps holdings that nobody would buy."""
    problem, own = plan.problem, plan.outlook.volatility[0]
    if (
        problem.previous_weights is None
        or not np.any(problem.tau2)
        or own < _CALM
        or plan.guarded
        or request.kept
    ):
        return
    aim = plan.benchmark_wealth
    target = plan.closing if aim is None else np.minimum(aim, plan.targets)
    floors = np.maximum(request.problem.floors, (target - plan.closing) / request.unit)
    shares = first_shares_from_cash(replace(request.problem, floors=floors))
    variance = max(plan.forecast.covariances.risks(shares[None])[0], 0)
    if own >= _RISKIER * (from_cash := np.sqrt(variance * plan.rows_per_year / plan.period_length)):
        yield format_message(
            "The penalty on trades keeps risky holdings: the first period's volatility is {:.1%} a "
            "year, where {:.1%} would do from cash. Lower {tau2}.",
            own,
            from_cash,
        )


def _lucky_years(plan: Plan, history: History) -> Iterator[str]:
    """Whether a young holding owes its mean to years in which its old twin did well too."""
    if not np.isnan(history.values[0]).any():
        return
    ages = np.logical_or.accumulate(~np.isnan(history.values), axis=0).sum(axis=0)
    old = np.flatnonzero(ages >= _YOUNG * ages.max())
    for i in np.flatnonzero((ages < _YOUNG * ages.max()) & (plan.shares.max(axis=0) > _HELD)):
        peers, own = (
            np.nan_to_num(history.values[:, old]),
            np.nan_to_num(history.values[-ages[i] :, i]),
        )
        recent = peers[-ages[i] :]
        shared, spreads = (
            (own - own.mean()) @ recent / len(own),
            recent.var(axis=0) + _NOTICEABLE**4,
        )
        k = np.argmax(shared / np.sqrt(spreads))
        better = (recent[:, k].mean() - peers[-ages[old[k]] :, k].mean()) * plan.rows_per_year
        years = ages[i] / plan.rows_per_year
        if better * shared[k] / spreads[k] * years / (years + plan.forecast.prior_years) > _LUCK:
            yield format_message(
                "{} is forecast from its rows since {}, in which {}, which moves like it, also "
                "earned {:.0%} a year more than over all of them. That luck gives it up to {:.0%} "
                "of the plan. Set {mu_estimator=LongRunMu()}, or raise {min_history}.",
                history.names[i],
                format_label(history.rows[-ages[i]]),
                history.names[old[k]],
                better,
                plan.shares[:, i].max(),
            )


def _data_notes(plan: Plan) -> Iterator[str]:
    yield from _left_out(plan.forecast, plan.assets)
    if plan.sold and not plan.opening.any():
        yield format_message(
            "The holdings ({}) are none of {X}'s columns, so all are sold.", format_list(plan.sold)
        )


def _left_out(forecast: Forecast, assets: pd.Index) -> Iterator[str]:
    if forecast.left_out:
        reasons = (f"{assets[i]} ({why})" for i, why in forecast.left_out.items())
        yield f"Left out at weight 0: {format_list(reasons, _MOST_NAMED)}."


def trading_cautions(
    plan: TradingPlan, spec: TradingSpec, history: History
) -> Iterator[tuple[str, type[Warning]]]:
    if notes := [*_left_out(plan.forecast, history.assets), *spec.notes(history)]:
        yield join_messages(notes), DataWarning
    leverage = np.abs(plan.shares).sum(axis=1).max()
    if leverage > MAX_LEVERAGE and spec.most[NORM_LIMITS.index("leverage_limit")] == np.inf:
        remedy = "Set {leverage_limit} or {min_weights=0}, or raise {risk_aversion}."
        yield (
            format_message("The plan holds {:.1f} times its wealth. " + remedy, leverage),
            LeverageWarning,
        )
