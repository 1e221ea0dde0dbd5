"""What the user must be told about a plan."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import DataWarning, LeverageWarning, RiskWarning, joined, listing, phrase
from fusedfolio.planning._plan import MOST_LEVERAGE, Plan
from fusedfolio.planning._planner import plan_for
from fusedfolio.planning._request import Request
from fusedfolio.planning._steady import least_risk

_MOST_NAMED = 20
_NOTICEABLE = 1e-4  # a year's return
_RISKIER, _CALM = 1.5, 0.02  # as a multiple of a year's volatility; one too low to speak of


def cautions(plan: Plan, request: Request) -> Iterator[tuple[str, type[Warning]]]:
    """Each warning, with its category."""
    if notes := [*_data_notes(plan), *request.spec.mandate.notes(request.history)]:
        yield joined(notes), DataWarning
    leverage = np.nan_to_num(plan.leverage(), posinf=np.inf)
    if leverage.max() > MOST_LEVERAGE:
        borrowing = (
            f"The plan holds {leverage.max():.1f} times its wealth in period "
            f"{leverage.argmax() + 1}"
        )
        yield (
            phrase("{}, by selling short. Set {min_weights=0}, or lower the floors.", borrowing),
            LeverageWarning,
        )
    if not plan.hindsight and plan.solution.status != "max_iter":
        for note in (*_return_thrown_away(plan, request), *_risk_kept(plan, request)):
            yield note, RiskWarning


def _return_thrown_away(plan: Plan, request: Request) -> Iterator[str]:
    if request.spec.steady:
        return
    growth = np.maximum(1 + request.problem.returns @ least_risk(request.problem), 0)
    least, own = growth ** (plan.rows_per_year / plan.period_length) - 1, plan.outlook.returns
    if (less := own < least - _NOTICEABLE).any():
        j = less.argmax()
        yield phrase(
            "In period {} the plan expects {:.1%} a year, less than the {:.1%} of the least risky "
            "one, because its floors are low. Drop {steady=False}.",
            j + 1,
            own[j],
            least[j],
        )


def _risk_kept(plan: Plan, request: Request) -> Iterator[str]:
    """Whether τ2 keeps holdings that nobody would buy."""
    problem, own = plan.problem, plan.outlook.volatility[0]
    if problem.previous_weights is None or not np.any(problem.tau2) or own < _CALM:
        return
    fresh = replace(request.problem, previous_weights=None)
    calmest = plan.forecast.covariances.risks(least_risk(fresh)[None])[0]
    if own**2 < _RISKIER**2 * calmest * plan.rows_per_year / plan.period_length:
        return
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        from_cash = plan_for(request, fresh).outlook.volatility[0]
    if own >= _RISKIER * from_cash:
        yield phrase(
            "The penalty on trades keeps risky holdings: the first period's volatility is {:.1%} a "
            "year, and would be {:.1%} from cash. Lower {tau2}.",
            own,
            from_cash,
        )


def _data_notes(plan: Plan) -> Iterator[str]:
    if left_out := plan.left_out:
        reasons = listing((f"{asset} ({why})" for asset, why in left_out.items()), _MOST_NAMED)
        yield f"Left out at weight 0: {reasons}."
    if plan.sold and not plan.opening.any():
        yield phrase(
            "The holdings ({}) are none of {X}'s columns, so all are sold.", listing(plan.sold)
        )
