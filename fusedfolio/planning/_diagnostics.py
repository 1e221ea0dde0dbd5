"""What the user must be told about a plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from fusedfolio._errors import (
    DataWarning,
    LeverageWarning,
    MethodWarning,
    Parameter,
    RiskWarning,
    advise,
    format_list,
    format_message,
    join_messages,
)
from fusedfolio._validation import Array
from fusedfolio.accounting import ROUNDING
from fusedfolio.data import CASH, History, format_label
from fusedfolio.forecast import Forecast, ImpliedMeans
from fusedfolio.planning._formulation import Formulation
from fusedfolio.planning._plan import MAX_LEVERAGE, Plan
from fusedfolio.planning._refusals import describe_left_out
from fusedfolio.planning._repair import describe_worst, tabulate_breaches
from fusedfolio.planning._steady import compute_min_risk_weights, solve_first_period_from_cash
from fusedfolio.planning._taxed import compute_first_gains
from fusedfolio.planning._trading import TradingPlan
from fusedfolio.request import (
    REVIEW_LEEWAY,
    BookLimits,
    Request,
    WeightBounds,
    diagnose_request,
    find_part,
)

Diagnostics = Iterator[tuple[str, type[Warning]]]

_NOTICEABLE = 1e-4  # a year's return
_YOUNG = 0.8  # an asset is young if it has under this share of the rows
_HELD = 0.05  # a weight that is worth a warning
_LUCK = 0.02  # a year's return that is
_RISKIER = 1.5  # times a year's volatility
_LONG_PERIOD = 1.5  # years
_CALM = 0.02  # a year's volatility that is too low to speak of


def diagnose_plan(plan: Plan, formulation: Formulation) -> Diagnostics:
    """Yield each warning about a plan, with its category."""
    history = formulation.history
    notes = list(_name_left_out(plan.forecast, plan.request, history))
    notes += _name_missing_signals(plan.forecast, history)
    if plan.sold and not plan.initial_holdings.any():
        note = "The holdings ({}) are none of {X}'s columns, so all are sold."
        notes.append(format_message(note, format_list(plan.sold)))
    notes += diagnose_request(plan.request, history)
    notes += _report_replaced_assumptions(plan)
    if notes:
        yield join_messages(notes), DataWarning
    leverage = np.fmax(plan.leverage, 0)  # which is NaN where nothing is held
    if leverage.max() > MAX_LEVERAGE:
        note = (
            "The plan holds {:.1f} times its wealth in period {}, by selling short. Set "
            "{min_weights=0}, or lower the floors."
        )
        yield format_message(note, leverage.max(), leverage.argmax() + 1), LeverageWarning
    if plan.request.hindsight or plan.solution.status == "max_iter":
        return
    for note in (
        *formulation.notes,
        *_report_shortfall(plan),
        *_report_missed_floor(plan),
        *_report_passed_target(plan),
        *_report_gains(plan),
        *_report_missing_inflation(plan),
        *_report_rare_indexation(plan),
        *_report_wasted_return(plan, formulation),
        *_report_retained_risk(plan, formulation),
    ):
        yield note, RiskWarning
    if plan.tau2_lowered and plan.within_reach:
        note = "To keep the {}, {tau2} was lowered from {:g} to {:.2g}, so the plan trades more."
        kept = "risk profile" if plan.request.profile else "confidence"
        asked = np.max(formulation.problem.tau2)
        yield format_message(note, kept, asked, np.max(plan.problem.tau2)), MethodWarning
    if plan.request.views is None and not plan.forecast.is_assumed:
        yield from ((note, DataWarning) for note in _report_lucky_years(plan, history))


def diagnose_trading_plan(plan: TradingPlan, history: History) -> Diagnostics:
    """Yield each warning about a trading plan, with its category."""
    notes = [
        *_name_left_out(plan.forecast, plan.request, history),
        *_name_missing_signals(plan.forecast, history),
        *diagnose_request(plan.request, history),
    ]
    if notes:
        yield join_messages(notes), DataWarning
    if plan.breaches:
        yield _describe_repair(plan), RiskWarning
    leverage = np.abs(plan.weights).sum(axis=1).max()
    if remedy := advise_on_leverage(plan.request, leverage):
        note = "The plan holds {:.1f} times its wealth. {}"
        yield format_message(note, leverage, remedy), LeverageWarning


def _describe_repair(plan: TradingPlan) -> str:
    """Say what a best-effort plan breaks, and for how long."""
    last = tabulate_breaches(plan.breaches)["period"].max()
    end = (
        f"All are met from period {last + 1}"
        if last < len(plan.weights)
        else "That outlasts the plan"
    )
    note = "The limits on trading leave others broken, above all {}. {}{}."
    return format_message(note, describe_worst(plan.breaches), end, advise("; see `breaches_`"))


def advise_on_leverage(request: Request | None, leverage: float) -> str:
    """Return how to lower a strategy's leverage; nothing if it is modest, or has its own limit."""
    book = find_part(request, BookLimits) if request else None
    if leverage <= MAX_LEVERAGE * (1 + ROUNDING):
        return ""
    if book is None:
        return format_message("Set {min_weights=0} to bar short sales.")
    if book.norm_limits["leverage_limit"] != np.inf:
        return ""
    return format_message("Set {leverage_limit}, or raise {risk_aversion}.")


def _name_left_out(forecast: Forecast, request: Request, history: History) -> Iterator[str]:
    """Yield a note on the assets that cannot be held, and on the minimum weights that they miss."""
    if not forecast.left_out:
        return
    yield describe_left_out(forecast, history)
    bounds = cast(WeightBounds, find_part(request, WeightBounds))
    lower = bounds.align_lower(history)
    missed = [history.names[i] for i in forecast.left_out if lower[i] > 0]
    if missed:
        yield format_message("So {min_weights} is not met for {}.", format_list(missed))


def _name_missing_signals(forecast: Forecast, history: History) -> Iterator[str]:
    """Yield a note on the assets that have no dated forecast."""
    if forecast.no_signal:
        note = "The {forecasts} have no value for {} on {}, so a return of 0 is expected."
        yield format_message(note, format_list(forecast.no_signal), format_label(history.rows[-1]))


def _report_replaced_assumptions(plan: Plan) -> Iterator[str]:
    """Yield a note for each safe asset whose rate takes the place of another assumed return."""
    assumptions = plan.request.forecast_config.assumptions
    if assumptions is None:
        return
    for name, rate in plan.request.safe_rates.compute_returns(1.0).items():
        assumed = assumptions.expected_returns.get(name, rate)
        if abs(assumed - rate) > _NOTICEABLE:
            note = "{} starts at {:.2%} a year by {}, and not at the {:.2%} in {assumptions}."
            parameter = Parameter("cash_rate" if name == CASH else "real_rate")
            yield format_message(note, name, rate, parameter, assumed)


def _report_shortfall(plan: Plan) -> Iterator[str]:
    """Yield a note if the confidence is out of reach."""
    if not plan.within_reach:
        yield format_message(
            "The {confidence} is out of reach. This is the plan that falls least short, with a "
            "chance of {:.0%} at its worst date.",
            cast(Array, plan.chances).min(),
        )


def _report_missed_floor(plan: Plan) -> Iterator[str]:
    """Yield a note if fixed weights, or the tax, are expected to miss a floor or a withdrawal."""
    request = plan.request
    floors = plan.floors if request.fixed_weights else plan.own_floors
    is_short = plan.expected_wealth < floors * (1 - ROUNDING)
    if (
        (request.fixed_weights or plan.aims is not None)
        and not request.confidence
        and is_short.any()
    ):
        j = int(is_short.argmax())
        taxed = "gains_tax" if request.gains_tax and request.gains_tax.rate else "max_gains"
        yield format_message(
            "With {}, the wealth that is expected at the end of period {} is {:,.6g}, below the "
            "{:,.6g} that the floors and withdrawals need.",
            Parameter("fixed_weights" if request.fixed_weights else taxed),
            j + 1,
            max(plan.expected_wealth[j], 0),
            floors[j],
        )


def _report_passed_target(plan: Plan) -> Iterator[str]:
    """Yield a note if weights that were not the optimiser's to choose pass the risk profile."""
    targets = plan.request.target_volatility
    if targets is None:
        return
    volatility = plan.outlook.volatility
    allowed = REVIEW_LEEWAY * targets if plan.is_resumed else targets
    above = np.flatnonzero(volatility > allowed + _NOTICEABLE)
    if above.size:
        j = above[0]
        cause = Parameter("fixed_weights" if plan.request.fixed_weights else "max_gains")
        yield format_message(
            "Because of {}, the volatility is above the {target_volatility} in {} period(s), up to "
            "period {}. In period {} it is {:.1%}, where the target is {:.1%}.",
            *(cause, above.size, above[-1] + 1, j + 1, volatility[j], targets[j]),
        )


def _report_gains(plan: Plan) -> Iterator[str]:
    """Yield a note if the first sales realise large gains that are not taxed, or pass their cap."""
    tax = plan.request.gains_tax
    if tax is None:
        return
    gains = compute_first_gains(plan)
    if gains > tax.max_gains + _NOTICEABLE * plan.request.invested:
        note = (
            "The first sales realise gains of {:,.0f}, above the {max_gains} of {:,.0f}. They pay "
            "a withdrawal, or are of holdings that cannot be planned with."
        )
        yield format_message(note, gains, tax.max_gains)
    elif not tax.has_effect and gains > _HELD * plan.request.invested:
        note = (
            "The first sales realise gains of {:,.0f}, and the plan counts no tax on them. Set "
            "{gains_tax}, and {max_gains} to spread the sales over several years."
        )
        yield format_message(note, gains)
    elif tax.rate and not tax.is_capped and tax.rate * gains > _HELD * plan.request.invested:
        note = (
            "The first sales realise gains of {:,.0f}, which cost {:,.0f} in tax. To spread them "
            "over several years, set {max_gains}."
        )
        yield format_message(note, gains, tax.rate * gains)


def _report_missing_inflation(plan: Plan) -> Iterator[str]:
    """Yield a note if indexed amounts are planned for in an economy with no expected inflation."""
    request = plan.request
    if plan.forecast.rates and request.is_indexed and not request.calendar.inflation:
        yield format_message(
            "The indexed amounts are not expected to rise, since {inflation} is 0. Unless the "
            "returns are real ones, that flatters the odds. Set it, for example to 2.5%."
        )


def _report_rare_indexation(plan: Plan) -> Iterator[str]:
    """Yield a note if indexed withdrawals stand still for years, because a period is that long."""
    calendar = plan.request.calendar
    is_frozen = any(flow.indexed and flow.every and flow.amount < 0 for flow in plan.request.flows)
    if is_frozen and calendar.inflation and calendar.years > _LONG_PERIOD:
        yield format_message(
            "Indexed withdrawals rise once a period, which is every {:.3g} years, and that "
            "flatters the odds. Lower {period_length} to a year.",
            calendar.years,
        )


def _report_wasted_return(plan: Plan, formulation: Formulation) -> Iterator[str]:
    """Yield a note if low floors make the plan expect less than the least risky one."""
    request = plan.request
    if request.steady or request.confidence or request.fixed_weights or request.profile:
        return
    problem = formulation.problem
    growth = np.maximum(1 + np.vecdot(problem.returns, compute_min_risk_weights(problem)), 0)
    safest = growth ** (1 / plan.request.calendar.years) - 1
    is_less = plan.outlook.returns < safest - _NOTICEABLE
    if is_less.any():
        j = is_less.argmax()
        note = (
            "In period {} the plan expects {:.1%} a year, less than the {:.1%} of the least risky "
            "one, because its floors are low. Drop {steady=False}."
        )
        yield format_message(note, j + 1, plan.outlook.returns[j], safest[j])


def _report_retained_risk(plan: Plan, formulation: Formulation) -> Iterator[str]:
    """Yield a note if τ2 keeps risky holdings that nobody would buy."""
    volatility = plan.outlook.volatility[0]
    may_retain = plan.problem.previous_weights is not None and np.any(plan.problem.tau2)
    is_bound = plan.confidence_binds or formulation.no_trade or plan.request.fixed_weights
    is_chosen = plan.request.profile or plan.keeps_present or plan.is_resumed
    if not may_retain or volatility < _CALM or is_bound or is_chosen or plan.aims is not None:
        return
    floors = formulation.problem.floors
    if plan.benchmark_wealth is not None:
        target = np.minimum(plan.benchmark_wealth, plan.targets) - plan.request.by_period.at_end
        floors = np.maximum(floors, target / formulation.unit)
    weights = solve_first_period_from_cash(replace(formulation.problem, floors=floors))
    variance = max(plan.forecast.covariances.risks(weights[None])[0], 0)
    from_cash = np.sqrt(variance / plan.request.calendar.years)
    if volatility >= _RISKIER * from_cash:
        note = (
            "The penalty on trades keeps risky holdings: the first period's volatility is {:.1%} a "
            "year, where {:.1%} would do from cash. Lower {tau2}."
        )
        yield format_message(note, volatility, from_cash)


def _report_lucky_years(plan: Plan, history: History) -> Iterator[str]:
    """Yield a note on each young holding whose mean comes from good years for its peer."""
    is_implied = isinstance(plan.request.forecast_config.mu_estimator, ImpliedMeans)
    if is_implied or not np.isnan(history.values[0]).any():
        return
    rows_per_year = plan.request.calendar.rows_per_year
    ages = np.logical_or.accumulate(~np.isnan(history.values), axis=0).sum(axis=0)
    is_old = ages >= _YOUNG * ages.max()
    old = np.flatnonzero(is_old)
    for i in np.flatnonzero(~is_old & (plan.weights.max(axis=0) > _HELD)):
        peers = np.nan_to_num(history.values[:, old])
        own = np.nan_to_num(history.values[-ages[i] :, i])
        recent = peers[-ages[i] :]
        covariances = (own - own.mean()) @ recent / len(own)
        variances = recent.var(axis=0) + _NOTICEABLE**4
        k = np.argmax(covariances / np.sqrt(variances))
        excess = (recent[:, k].mean() - peers[-ages[old[k]] :, k].mean()) * rows_per_year
        years = ages[i] / rows_per_year
        trust = years / (years + plan.forecast.prior_years)
        if excess * covariances[k] / variances[k] * trust > _LUCK:
            yield format_message(
                "{} is forecast from its rows since {}, in which {}, which moves like it, also "
                "earned {:.0%} a year more than over all of them. That luck gives it up to {:.0%} "
                "of the plan. Set {mu_estimator=LongRunMu()}, or raise {min_history}.",
                history.names[i],
                format_label(history.rows[-ages[i]]),
                history.names[old[k]],
                excess,
                plan.weights[:, i].max(),
            )
