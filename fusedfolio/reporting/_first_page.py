"""A household's first page: the answer in a sentence, the wealth ahead, and the mix."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import pandas as pd

from fusedfolio._errors import format_list
from fusedfolio.planning import Need
from fusedfolio.reporting import charts
from fusedfolio.reporting._assumptions import VERDICTS
from fusedfolio.reporting._columns import ColumnFormat, Columns, build_table_section
from fusedfolio.reporting._comparison import build_now_and_proposed, build_remedies
from fusedfolio.reporting._format import format_chance, format_count, format_percent, format_rate
from fusedfolio.reporting._needs import name_need
from fusedfolio.reporting._plan_answers import describe_solved_amounts
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._style import choose_colour, shorten_name
from fusedfolio.reporting._view import PlanView

_MAX_ROWS = 7  # of the mix
_NAME_WIDTH = 27  # characters, so that each of them has one line
_MIN_WEIGHT = 0.005  # that does not round to nothing
_POOR_CHANCE = 0.75  # below which a mix is described, and not advised
_NOTICEABLE = 0.03  # a change in a weight
_MAX_SOLVED = 160  # characters of what was solved for, from which it is left to the answers
_WEIGHT = ColumnFormat(lambda each: format_percent(each, 0) if each else "–", "0%")


def summarise_plan(view: PlanView) -> str:
    """Return the advice and its odds in one sentence."""
    if view.plan.solution.status == "max_iter":
        return f"Do not rely on this plan. {VERDICTS['max_iter']}"
    if view.missed_needs:
        return _describe_shortfall(view, view.missed_needs[0])
    if view.shortfall is not None or not view.plan.within_reach:
        asked = format_rate(view.request.confidence or 0)
        return f"This plan falls short: it does not keep all that was asked at {asked}."
    need = view.tightest_need
    if need is not None and not need.confidence and need.chance < _POOR_CHANCE:
        return (
            f"With this mix the chance {_name_event(view, need)} is only "
            f"{format_chance(need.chance)}, and no confidence was asked for."
        )
    advice = "Invest in the mix below"
    if view.plan.keeps_present:
        advice = "Keep your present mix"
    elif view.request.position.weights is not None and view.changes.any():
        advice = "Move to the proposed mix"
    if view.solved_for and need is not None:
        title, amounts = describe_solved_amounts(view)
        if len(amounts) < _MAX_SOLVED:
            chance = format_chance(need.chance)
            claim = title.removeprefix("What ")
            return f"{advice}, and for a chance of {chance} {claim}: {amounts}."
    return f"{advice}: {_describe_prospect(view)}."


def list_key_figures(view: PlanView) -> Iterator[tuple[str, str]]:
    """Yield the one or two figures that the first page leads with, each after its caption."""
    need = view.missed_needs[0] if view.missed_needs else view.tightest_need
    if need is not None:
        asked = f", for {format_rate(need.confidence)} asked" if need.confidence else ""
        yield f"Chance{asked}", format_chance(need.chance)
    if not view.falls_short:
        case = "Expected" if view.odds is None else "Middle case"
        middle = view.format_rounded(view.compute_real_wealth("median")[-1])
        yield f"{case} at the end{view.money_basis}", middle


def build_first_sections(view: PlanView) -> Iterator[Section]:
    """Yield the chart of wealth, and then the mix against the present one, or else the remedies."""
    text = "The line is the expected wealth."
    if view.odds is not None:
        text = (
            "Half of the scenarios lie above the middle case, and one in twenty below the "
            "bad case. The best of them may run off the chart."
        )
    title = f"Your wealth{view.money_basis}"
    sections = [Section(title, text, None, lambda: charts.draw_fan(view), brief=False)]
    if view.shortfall is not None:
        sections += build_remedies(view)
    else:
        sections += [_build_mix(view), *build_now_and_proposed(view)]
    for section in sections:
        yield section._replace(first_page=True)


def _describe_shortfall(view: PlanView, need: Need) -> str:
    subject = "with the given mix" if view.is_fixed else "with the best mix within your limits"
    return (
        f"As things stand the plan falls short: {subject}, the chance {_name_event(view, need)} is "
        f"{format_chance(need.chance)}, and you asked for {format_rate(need.confidence or 0)}."
    )


def _describe_prospect(view: PlanView) -> str:
    """Give the chance of the tightest need; or, with none, the wealth at the end."""
    need = view.tightest_need
    if need is not None:
        return f"the chance {_name_event(view, need)} is {format_chance(need.chance)}"
    middle = view.format_rounded(view.compute_real_wealth("median")[-1])
    case = "you can expect" if view.odds is None else "the middle case is"
    end = view.labels.format_end_with_age(len(view.plan.floors))
    shares = format_list(dict.fromkeys(each.name for each in view.request.flows if each.share))
    return f"{case} {middle}{view.money_basis} by {end}" + (f", after {shares}" if shares else "")


def _name_event(view: PlanView, need: Need) -> str:
    """Say what a need's chance is of, as in "the chance of paying College until 2036"."""
    name = name_need(view, need)
    end = view.labels.focus_on(need.name).format_end_with_age(need.period)
    if need.kind == "goal":
        return f"of reaching {name} by {end}"
    if need.kind == "floor":
        return f"of being above {name} on the tightest date, {end},"
    cuts = max(flow.flexible for flow in view.find_flows(need))
    return f"of paying {name} until {end}" + (f", with cuts of at most {cuts:.0%}," if cuts else "")


def _build_mix(view: PlanView) -> Section:
    """Return the weights before today's trades, after them, and halfway through the plan."""
    plan = view.plan
    holdings = view.holdings
    weights = pd.DataFrame({"Proposed": holdings["after"] / holdings["after"].sum()})
    if view.request.position.weights is not None:
        weights.insert(0, "Now", holdings["before"] / holdings["before"].sum())
    halfway = len(plan.floors) // 2
    text = ""
    if abs(plan.weights[halfway] - plan.weights[0]).max() >= _NOTICEABLE:
        title = f"In {view.labels.format_period(halfway + 1)}"
        later = pd.Series(plan.weights[halfway], plan.assets.to_flat_index(), name=title)
        weights = pd.concat((weights, later), axis=1, sort=False).fillna(0)
        text = "The mix changes over time. The last column is halfway through the plan."
    weights = weights.mask(weights.abs() < _MIN_WEIGHT / 10, 0.0)
    weights = weights[(weights.abs() >= _MIN_WEIGHT).any(axis=1)]
    colours = [choose_colour(asset) for asset in weights.index]
    if len(weights) > _MAX_ROWS:
        ranks = weights.abs().max(axis=1).rank(method="first", ascending=False)
        rest = (
            weights[ranks >= _MAX_ROWS]
            .sum()
            .to_frame(format_count((ranks >= _MAX_ROWS).sum(), "other"))
        )
        colours = [each for each, rank in zip(colours, ranks) if rank < _MAX_ROWS]
        weights = pd.concat((weights[ranks < _MAX_ROWS], rest.T))
    columns: Columns = {title: (weights[title], _WEIGHT) for title in weights}
    index = weights.index.rename("Asset")
    section = build_table_section("The mix", text, index, columns, colours=colours, brief=False)
    texts = cast(pd.DataFrame, section.table)
    return section._replace(table=texts.rename(partial(shorten_name, width=_NAME_WIDTH)))
