"""A review in plain words, ahead of the new plan."""

from collections.abc import Iterator
from typing import Any

from fusedfolio._errors import join_messages
from fusedfolio.data import format_label
from fusedfolio.estimator import get_plan
from fusedfolio.planning import Client, Orders, Plan
from fusedfolio.reporting._columns import WORDS, Columns, tabled
from fusedfolio.reporting._document import (
    Document,
    Section,
    format_chance,
    format_count,
    format_percent,
    format_rate,
)
from fusedfolio.reporting._plan_document import heading, plan_document
from fusedfolio.reporting._plots import plot_review
from fusedfolio.reporting._view import View
from fusedfolio.reviewing import NOTICEABLE, Review

_PLACES = (
    "worse than the bad case",
    "in the lowest quarter of what was foreseen",
    "within the middle half of what was foreseen",
    "within the middle half of what was foreseen",
    "in the highest quarter of what was foreseen",
    "better than the good case",
)
_ASSUMED = (
    "No holdings were given, so this review takes it that the plan was followed, at no cost, and "
    "that every payment was made. Give them before placing an order."
)
_FIGURES = ["elapsed", "periods_done", "lag", "assumed", "band", "floors", "top_up"]
_FIGURES += ["chance_before", "chance_now", "chance_replanned"]


def review_report(
    review: Review, orders: Orders | None = None, *, source: str = "", client: Client | None = None
) -> Document:
    """What `fusedfolio review` says and writes.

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

    Returns
    -------
    Document
    """
    client = client or getattr(review.saved, "client_", None)
    old = View(review.saved, review.saved_odds, None, client or Client())
    new = Document("", [], [], {}, {}, (), heading(old.client, review.path.index[-1]), client)
    if review.model is not None:
        new = plan_document(review.model, review.odds, orders, source, client)
    figures: dict[str, Any] = {name: getattr(review, name) for name in _FIGURES}
    figures |= {
        "wealth": review.position.wealth,
        "obstacle": review.obstacle and str(review.obstacle),
    }
    return new._replace(
        title=f"A review of the plan of {format_label(old.plan.date)}",
        answers=[*_answers(review, old), *new.answers],
        sections=[*_sections(review, old), *new.sections],
        data=new.data | {"review": figures},
        tables=new.tables | {"followed": review.path.to_frame()},
        warnings=[*_concession(review), *new.warnings, *([_ASSUMED] if review.assumed else [])],
    )


def _answers(review: Review, old: View) -> Iterator[tuple[str, str]]:
    yield "What happened", _what_happened(review, old)
    if review.periods_done == len(old.plan.floors) or review.position.wealth <= 0:
        why = (
            "The plan is at or near its end"
            if review.position.wealth > 0
            else "The money has run out"
        )
        yield "What next", f"{why}, so there is nothing to plan again. Make a new plan."
        return
    yield "The odds now", _the_odds(review, old)
    if remedies := list(_remedies(review, old)):
        yield "What would restore them", join_messages(remedies)
    if review.model is not None:
        yield "What changes", _what_changes(review, old, get_plan(review.model))


def _what_happened(review: Review, old: View) -> str:
    wealth, band, money = review.position.wealth, review.band, old.money
    place = _PLACES[int((band < wealth).sum())]
    if abs(wealth - band["median"]) <= old.least + NOTICEABLE**2 * wealth:
        place = "as foreseen"
    ended = review.periods_done == len(old.plan.floors)
    months = format_count(round(12 * review.elapsed * old.plan.years), "month")
    answer = (
        f"After {months} the wealth {'was' if ended else 'is'} {money(wealth)}, which is "
        f"{place}. The middle case was "
        f"{money(band['median'])}, the bad case {money(band['q05'])}, and the good case "
        f"{money(band['q95'])}."
    )
    if not review.assumed:
        answer += f" Following the plan would have left {money(review.path.iloc[-1])}."
    if len(met := review.floors["met"]):
        answer += f" It met {met.sum()} of the {format_count(len(met), 'floor')} due so far."
    return answer


def _the_odds(review: Review, old: View) -> str:
    before, now, plan, k = review.chance_before, review.chance_now, old.plan, review.periods_done
    what = f"ending with the {old.money(plan.expected_wealth[-1])} that was expected"
    if plan.asks_for_something(k):
        what = (
            "meeting the tightest goal or floor"
            if plan.stated_floors[k:].any()
            else "paying every withdrawal"
        )
    less = "" if review.obstacle is None else ", which asks for less,"
    verb = "fell" if now < before - NOTICEABLE else "rose" if now > before + NOTICEABLE else "held"
    answer = (
        f"The odds {verb}. The chance of {what} was {format_chance(before)}, and is "
        f"{format_chance(now)} if the "
        "old plan is kept to."
    )
    new = (
        ""
        if review.model is None
        else f" With the new plan{less} it is {format_chance(review.chance_replanned)}."
    )
    return answer + new


def _remedies(review: Review, old: View) -> Iterator[str | Exception]:
    if (obstacle := review.obstacle) is not None:
        yield obstacle.remedies or join_messages(("Counting periods from today:", obstacle))
    elif review.top_up and review.chance_replanned >= review.chance_before - NOTICEABLE:
        yield "The new plan does, with no more money."
    elif review.top_up and review.model is not None and review.model.confidence:
        yield f"The new plan keeps the {format_rate(review.model.confidence)} that was asked for."
    if review.top_up:
        deposit = old.money(float(f"{review.top_up:.3g}"))
        yield f"A deposit of about {deposit} today would give the old plan its earlier chance."


def _concession(review: Review) -> Iterator[str]:
    if (obstacle := review.obstacle) is None:
        return
    if (new := review.model) is None:
        yield "No plan meets what was asked, so there is none to save, and no orders."
        return
    lowered, floored = getattr(new, "solved_for_", None), bool(new.goals) or new.floors is not None
    had_floors = get_plan(review.saved).stated_floors[review.periods_done :].any()
    steps = ["drops the goals and floors"] * bool(had_floors and not floored)
    steps += [f"lowers the {lowered}"] * bool(lowered)
    odds = (
        f" with a chance of {format_rate(obstacle.required)}"
        if obstacle.rule == "confidence"
        else ""
    )
    how = " and ".join(steps) or f"aims for {format_rate(obstacle.reachable)}"
    yield f"What was asked can no longer be had{odds}, so the new plan {how}."


def _what_changes(review: Review, old: View, new: Plan) -> str:
    k, calendar = review.periods_done, old.calendar
    moved = abs(new.shares[0] - old.plan.shares[k]).sum() / 2
    answer = (
        f"The new plan runs to {calendar.end(len(old.plan.floors))} too. It puts "
        f"{format_percent(moved, 0)} of the money elsewhere than the old one meant to, and its "
        "volatility "
        f"is {format_percent(new.outlook.volatility[0])} a year where that one's would be "
        f"{format_percent(old.plan.outlook.volatility[k])}."
    )
    if due := new.payments[0]:
        way = "paid in" if due > 0 else "taken out"
        answer += f" By {calendar.end(k + 1)}, {old.money(abs(due))} is still to be {way}."
    return answer


def _sections(review: Review, old: View) -> Iterator[Section]:
    text = "The line is the wealth had the plan been followed, against what the plan foresaw."
    yield Section("Since the plan was made", text, None, lambda: plot_review(review), brief=False)
    if len(floors := review.floors):
        columns: Columns = {
            "Goal or floor": (floors["floor"], old.form),
            "Wealth": (floors["wealth"], old.form),
            "Met": (floors["met"].map({True: "yes", False: "no"}), WORDS),
        }
        text = "At earlier dates, the wealth is that of following the plan."
        yield tabled("Floors so far", text, old.calendar.labels(floors.index), columns)
