"""What a plan and its odds take inflation and the short rate to do, in words."""

import math
from collections.abc import Iterator

import numpy as np

from fusedfolio._errors import format_list
from fusedfolio.forecast import LongRunMeans, RateForecast
from fusedfolio.reporting._format import format_percent, format_rate
from fusedfolio.reporting._view import PlanView
from fusedfolio.request import Request

_NOTICEABLE_RATE = 0.0025  # a year
_TITLE = "Inflation and rates"
_HELD_FIXED = (
    "The odds hold inflation and interest rates fixed. Both do move, so cash and amounts in "
    "today's money are less safe than they look here."
)


def describe_economy(view: PlanView) -> Iterator[tuple[str, str]]:
    """Yield a title and an answer on inflation and rates, if the plan depends on them."""
    request = view.request
    is_exposed = request.calendar.inflation or request.is_indexed or view.leans_on_cash
    if not (is_exposed or view.holds(view.plan.linked_column) or _holds_bills(view)):
        return
    sentences = [_describe_prices(view)]
    if view.holds(view.plan.cash_column):
        sentences.append(f"Cash {_describe_cash(view)}.")
    if view.holds(view.plan.linked_column):
        sentences.append(f"Linked {_describe_linked(request)}.")
    if _holds_bills(view):
        sentences.append(f"Taken for bills, which move with rates: {format_list(view.bills)}.")
    if not view.economy_moves:
        has_odds = view.odds is not None or view.chances is not None
        sentences.append(
            _HELD_FIXED if has_odds else "The plan takes inflation and rates as fixed."
        )
    yield _TITLE, " ".join(sentences)


def list_stated_economy(request: Request) -> dict[str, str]:
    """Return the inflation and the rates that a request states, by title."""
    inflation = request.calendar.inflation
    return {
        "Inflation": f"{format_rate(inflation)} a year" if inflation else "",
        "Cash": "" if request.cash_rate is None else _describe_fixed_rate(request.cash_rate),
        "Linked": _describe_linked(request),
    }


def list_economy(view: PlanView) -> dict[str, str]:
    """Return inflation and the rates as a plan's odds have them, by title."""
    facts = list_stated_economy(view.request)
    if not view.economy_moves:
        return facts
    expected = facts["Inflation"] or "none"
    facts["Inflation"] = f"{expected} is expected, and each simulated path has its own"
    if facts["Cash"]:
        facts["Cash"] = _describe_cash(view)
    return facts | {"Taken for bills": format_list(view.bills)}


def describe_rate_gap(view: PlanView) -> str:
    """Say so if the odds follow another short rate than the one that the plan was made at."""
    plan = view.plan
    if plan.forecast.rates is not None or not view.economy_moves:
        return ""
    if view.bills and not _has_stated_returns(view):
        return " The odds start from what bills pay today instead, so their returns can differ."
    rates = _forecast_cash_rates(view)
    if rates is None or not (view.holds(plan.cash_column) or _has_premiums_over_cash(view)):
        return ""
    calendar = view.request.calendar
    (average,) = rates.average_rates(np.array([0, calendar.lengths.sum() * calendar.years]))
    if abs(average - rates.start) < _NOTICEABLE_RATE:
        return ""
    return (
        f" That is at today's rate on cash. The odds expect it to average "
        f"{format_percent(math.expm1(average))}, and so a "
        f"{'higher' if average > rates.start else 'lower'} return."
    )


def _describe_prices(view: PlanView) -> str:
    """Give the inflation, and the range of prices at the end if they move."""
    inflation = view.request.calendar.inflation
    sentence = "No inflation is expected."
    if inflation:
        sentence = f"Inflation of {format_rate(inflation)} a year is expected."
    if not view.economy_moves or view.odds is None:
        return sentence
    economy = view.request.economy
    recent = None if economy is None else economy.recent_inflation
    if recent is not None and abs(recent - inflation) >= _NOTICEABLE_RATE:
        median = view.odds["price_index_median"].iloc[-1]
        sentence += (
            f" But the last year's was {format_percent(recent)}, and the odds let that fade "
            f"slowly: in the middle case prices end at {median:.2f} times today's. Amounts at the "
            "expected inflation leave that out."
        )
    ends = view.odds[["price_index_q05", "price_index_q95"]].iloc[-1]
    low, high = ends.map("{:.2f}".format)
    if low == high:
        return sentence
    return f"{sentence} In nine paths in ten, prices end at {low} to {high} times today's."


def _describe_cash(view: PlanView) -> str:
    """Say what Cash earns: a fixed rate, or one that starts somewhere and tends elsewhere."""
    rates = _forecast_cash_rates(view)
    if rates is None:
        return _describe_fixed_rate(view.request.cash_rate or 0)
    start = format_rate(round(view.request.cash_rate or 0, 4))
    usual = rates.usual if rates.economy.rate_adjustment else rates.start
    if abs(usual - rates.start) < _NOTICEABLE_RATE:
        return f"earns {start} now, and its rate moves round that"
    return f"earns {start} now, and its rate moves, tending to {format_percent(math.expm1(usual))}"


def _describe_fixed_rate(rate: float) -> str:
    return f"earns {format_rate(round(rate, 4))} every year"


def _describe_linked(request: Request) -> str:
    rate = request.real_rate
    return "" if rate is None else f"earns {format_rate(rate)} a year over inflation"


def _forecast_cash_rates(view: PlanView) -> RateForecast | None:
    """Return the short rate's start and usual level in the odds; None if Cash does not move."""
    request = view.request
    economy = request.economy
    if not view.economy_moves or economy is None or request.cash_rate is None:
        return None
    inflation = request.calendar.inflation
    start = math.log1p(request.cash_rate)
    usual = math.log1p(inflation) + math.log1p(economy.usual_real_rate) if inflation else start
    return view.plan.forecast.rates or RateForecast(economy=economy, start=start, usual=usual)


def _has_stated_returns(view: PlanView) -> bool:
    return view.plan.forecast.is_assumed or view.request.views is not None


def _has_premiums_over_cash(view: PlanView) -> bool:
    """Tell whether the other assets' expected returns are built on the rate on Cash."""
    means = view.request.forecast_config.mu_estimator
    rests_on_cash = isinstance(means, LongRunMeans) and means.risk_free is None
    return rests_on_cash and not _has_stated_returns(view)


def _holds_bills(view: PlanView) -> bool:
    return any(view.holds(view.plan.names.index(name)) for name in view.bills)
