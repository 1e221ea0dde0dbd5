"""A review in plain words, ahead of the new plan."""

from collections.abc import Iterator
from typing import Any

from fusedfolio._errors import join_messages
from fusedfolio.data import format_label
from fusedfolio.estimator import as_fit, get_plan
from fusedfolio.fitting import Sampling
from fusedfolio.planning import Client, Orders, Plan
from fusedfolio.reporting._columns import TEXT, Columns, build_table_section
from fusedfolio.reporting._document import Document, Section
from fusedfolio.reporting._format import format_chance, format_count, format_percent, format_rate
from fusedfolio.reporting._plan_document import build_heading, build_plan_document
from fusedfolio.reporting._plan_plots import draw_review
from fusedfolio.reporting._review_summary import (
    build_then_and_now,
    describe_concession,
    describe_spending,
    drops_floors,
    is_below_guardrail,
    is_restored,
    list_review_figures,
    summarise_review,
)
from fusedfolio.reporting._simulating import simulate_once
from fusedfolio.reporting._view import PlanView, is_for_household
from fusedfolio.reviewing import NOTICEABLE, Review

_PLACES = (
    "worse than the bad case",
    "in the lowest quarter of what was foreseen",
    "within the middle half of what was foreseen",
    "within the middle half of what was foreseen",
    "in the highest quarter of what was foreseen",
    "better than the good case",
)
_OWN_FORECAST = (
    "That is by the returns that it expected, and the risk seen up to today. The odds that follow "
    "are by today's forecast, and may differ."
)
_ASSUMED = (
    "No holdings were given, so this review takes it that the plan was followed, at no cost, and "
    "that every payment was made. Give them before placing an order."
)
_FIGURES = ["elapsed", "periods_done", "lag", "assumed", "band", "floors", "top_up"]
_FIGURES += ["chance_before", "chance_now", "chance_replanned", "inflation", "cash_rate"]
_FIGURES += ["keeps_plan", "spending_before", "spending_now"]


def review_report(
    review: Review,
    orders: Orders | None = None,
    *,
    source: str = "",
    client: Client | None = None,
    X: Any = None,
    n_paths: int = 10_000,
    random_state: Any = 0,
) -> Document:
    """Return the report that `fusedfolio review` prints and writes.

    Parameters
    ----------
    review : Review
        From `review`.
    orders : Orders, optional
        From its `model`.
    source : str, optional
        Where the data come from.
    client : Client, optional
        By default the one that the plan was saved with.
    X : DataFrame, optional
        As for the review. A household's report then has the new plan's cuts and falls too.
    n_paths, random_state : optional
        As for the review, with X.

    Returns
    -------
    Document
    """
    client = client or getattr(review.saved, "client_", None)
    old = PlanView(as_fit(review.saved), review.saved_odds, None, client or Client())
    new = _report_new_plan(review, orders, source, client, X, Sampling(n_paths, random_state))
    figures: dict[str, Any] = {name: getattr(review, name) for name in _FIGURES}
    figures["wealth"] = review.position.wealth
    figures["obstacle"] = review.obstacle and str(review.obstacle)
    warnings = [*new.warnings, _ASSUMED] if review.assumed else new.warnings
    document = new._replace(
        title=f"A review of the plan of {format_label(old.plan.date)}",
        answers=[*_answer_questions(review, old), *new.answers],
        sections=[*_build_sections(review, old), *new.sections],
        data=new.data | {"review": figures},
        tables=new.tables | {"followed": review.path.to_frame()},
        warnings=[*describe_concession(review), *warnings],
    )
    if review.model is None or not new.summary:
        return document
    plan = get_plan(review.model)
    n_first = sum(section.first_page for section in new.sections)
    first, later = new.sections[:n_first], new.sections[n_first:]
    return document._replace(
        summary=summarise_review(review, old, plan),
        key_figures=list(list_review_figures(review, old, plan)),
        sections=[
            *first,
            build_then_and_now(review, old, plan),
            *_build_sections(review, old),
            *later,
        ],
    )


def _report_new_plan(
    review: Review,
    orders: Orders | None,
    source: str,
    client: Client | None,
    X: Any,
    sampling: Sampling,
) -> Document:
    """Return the report on the new plan; or if there is none, only a heading."""
    details = client or Client()
    if review.model is None:
        heading = build_heading(details, review.path.index[-1])
        return Document("", [], [], {}, {}, (), heading, client)
    fit = as_fit(review.model)
    paths = None
    if X is not None and is_for_household(review.model.request_, client):
        _, paths = simulate_once(fit, X, None, sampling)
    view = PlanView(fit, review.odds, orders, details, paths=paths)
    return build_plan_document(view, source, client)


def _answer_questions(review: Review, old: PlanView) -> Iterator[tuple[str, str]]:
    """Yield a review's headings, each with its answer in words."""
    yield "What happened", _describe_outcome(review, old)
    economy = " ".join(_describe_economy(review, old))
    if economy:
        yield "Inflation and rates so far", economy
    has_money = review.position.wealth > 0
    if review.periods_done == len(old.plan.floors) or not has_money:
        why = "The plan is at or near its end" if has_money else "The money has run out"
        yield "What next", f"{why}, so there is nothing to plan again. Make a new plan."
        return
    yield "The odds now", _describe_odds(review, old)
    if spending := describe_spending(review):
        yield "Spending", spending
    if review.keeps_plan:
        yield "What changes", _describe_rebalancing(review, old)
        return
    remedies = join_messages(_list_remedies(review, old))
    if remedies:
        yield "What would restore them", remedies
    if review.model is not None:
        yield "What changes", _describe_changes(review, old, get_plan(review.model))


def _describe_outcome(review: Review, old: PlanView) -> str:
    """Say where today's wealth stands in the band that the plan gave."""
    wealth = review.position.wealth
    band = review.band
    money = old.format_money
    place = _PLACES[int((band < wealth).sum())]
    if abs(wealth - band["median"]) <= old.min_shown + NOTICEABLE**2 * wealth:
        place = "as foreseen"
    verb = "was" if review.periods_done == len(old.plan.floors) else "is"
    months = format_count(round(12 * review.elapsed * old.request.calendar.years), "month")
    answer = (
        f"After {months} the wealth {verb} {money(wealth)}, which is {place}. The middle case was "
        f"{money(band['median'])}, the bad case {money(band['q05'])}, and the good case "
        f"{money(band['q95'])}."
    )
    if not review.assumed:
        answer += (
            f" Following the plan would have left {money(review.path.iloc[-1])}. The difference "
            "includes any payments that it did not foresee."
        )
    met = review.floors["met"]
    if len(met) == 1:
        answer += f" It {'met' if met.all() else 'missed'} the one floor due so far."
    elif len(met):
        answer += f" It met {met.sum()} of the {format_count(len(met), 'floor')} due so far."
    return answer


def _describe_economy(review: Review, old: PlanView) -> Iterator[str]:
    """Yield what inflation and the rate on Cash have done, or were only assumed to do."""
    request = old.request
    planned = format_rate(request.calendar.inflation)
    followers = {"indexed amounts": request.is_indexed, "Linked": old.holds(old.plan.linked_column)}
    linked = " and ".join(name for name, does_follow in followers.items() if does_follow)
    if review.inflation is not None:
        followed = f", and {linked} followed it" if linked else ""
        came_about = format_percent(review.inflation)
        end = old.labels.format_end(review.periods_done)
        yield f"To {end}, inflation was {came_about} a year against the plan's {planned}{followed}."
        yield "The wealth and its cases are before inflation."
    elif linked and review.periods_done:
        yield f"With no price index given, {linked} rose by the plan's inflation, {planned} a year."
    if request.cash_rate is None:
        return
    stated = format_rate(round(request.cash_rate, 4))
    if review.cash_rate is not None:
        today = format_rate(round(review.cash_rate, 4))
        yield f"Cash earned the rates of the time. Today's is {today}, against {stated} at first."
    elif old.holds(old.plan.cash_column):
        yield f"With no rates given, Cash is taken to have earned {stated} a year."


def _describe_odds(review: Review, old: PlanView) -> str:
    """Give the chance when the plan was made, if it is kept to, and under the new plan."""
    plan = old.plan
    if not plan.has_needs_after(review.periods_done):
        what = f"ending with the {old.format_money(plan.expected_wealth[-1])} that was expected"
    elif plan.stated_floors[review.periods_done :].any():
        what = "meeting the tightest goal or floor"
    else:
        what = "paying every withdrawal"
    change = review.chance_now - review.chance_before
    verb = "held"
    if abs(change) > NOTICEABLE:
        verb = "rose" if change > 0 else "fell"
    answer = (
        f"The odds {verb}. The chance of {what} was {format_chance(review.chance_before)}, and is "
        f"{format_chance(review.chance_now)} if the old plan is kept to."
    )
    if review.keeps_plan:
        return f"{answer} {_OWN_FORECAST}"
    if review.model is None:
        return answer
    if drops_floors(review) and not get_plan(review.model).has_needs_after(0):
        return f"{answer} The new plan no longer aims at any."
    less = "" if review.obstacle is None else ", which asks for less,"
    if is_restored(review):
        less = ", which spends more,"
    return f"{answer} With the new plan{less} it is {format_chance(review.chance_replanned)}."


def _list_remedies(review: Review, old: PlanView) -> Iterator[str | Exception]:
    """Yield what would bring the odds back."""
    obstacle = review.obstacle
    confidence = review.model and review.model.request_.confidence
    if obstacle is None and review.top_up and confidence and review.chance_now >= confidence:
        yield f"Nothing is needed: the old plan keeps the {format_rate(confidence)} asked for."
        return
    if obstacle is not None and is_restored(review) and not review.top_up:
        return
    if obstacle is not None:
        yield obstacle.remedies or join_messages(("Counting periods from today:", obstacle))
    elif review.top_up and review.chance_replanned >= review.chance_before - NOTICEABLE:
        yield "The new plan does, with no more money."
    elif review.top_up and confidence:
        yield f"The new plan keeps the {format_rate(confidence)} that was asked for."
    if review.top_up:
        deposit = old.format_rounded(review.top_up)
        yield f"A deposit of about {deposit} today would give the old plan its earlier chance."


def _describe_changes(review: Review, old: PlanView, new: Plan) -> str:
    """Say how the new plan's first period differs from the one that the old plan had."""
    done = review.periods_done
    moved = abs(new.weights[0] - old.plan.weights[done]).sum() / 2
    answer = (
        f"The new plan runs to {old.labels.format_end(len(old.plan.floors))} too. It puts "
        f"{format_percent(moved, 0)} of the money elsewhere than the old one meant to, and its "
        f"volatility is {format_percent(new.outlook.volatility[0])} a year where that one's would "
        f"be {format_percent(old.plan.outlook.volatility[done])}."
    )
    return answer + _describe_due(review, old)


def _describe_rebalancing(review: Review, old: PlanView) -> str:
    """Say that a sound plan is left as it is."""
    answer = "Nothing beyond rebalancing: the orders bring the holdings back to the plan's mix."
    if review.obstacle is not None:
        answer += " What an earlier review gave up cannot be restored yet."
    return answer + _describe_due(review, old)


def _describe_due(review: Review, old: PlanView) -> str:
    """Say what is still to be paid in this period, if anything."""
    due = 0 if review.model is None else review.model.request_.by_period.totals[0]
    if not due:
        return ""
    way = "paid in" if due > 0 else "taken out"
    date = old.labels.format_end(review.periods_done + 1)
    less = ", before the guardrail's cut" if is_below_guardrail(review) else ""
    return f" By {date}, {old.format_money(abs(due))} is still to be {way}{less}."


def _build_sections(review: Review, old: PlanView) -> Iterator[Section]:
    """Yield the chart of wealth since the plan's date, and the floors that fell due."""
    text = "The line is the wealth had the plan been followed, against what the plan foresaw."
    yield Section("Since the plan was made", text, None, lambda: draw_review(review), brief=False)
    floors = review.floors
    if len(floors):
        columns: Columns = {
            "Goal or floor": (floors["floor"], old.money_column),
            "Wealth": (floors["wealth"], old.money_column),
            "Met": (floors["met"].map({True: "yes", False: "no"}), TEXT),
        }
        text = "At earlier dates, the wealth is that of following the plan."
        yield build_table_section(
            "Floors so far", text, old.labels.make_index(floors.index), columns
        )
