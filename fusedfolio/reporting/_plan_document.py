"""A plan in plain words, tables and pictures."""

import datetime
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio.data import format_label
from fusedfolio.fitting import Fit
from fusedfolio.planning import Client, Plan, label_hindsight
from fusedfolio.reporting._assumptions import (
    UNLIKELY_RETURN,
    describe_unlikely_return,
    list_assumptions,
    list_unmoved,
)
from fusedfolio.reporting._document import HINDSIGHT, Document
from fusedfolio.reporting._economy import list_economy
from fusedfolio.reporting._first_page import list_key_figures, summarise_plan
from fusedfolio.reporting._format import format_count
from fusedfolio.reporting._plan_answers import (
    answer_household_questions,
    answer_questions,
    describe_solved_amounts,
)
from fusedfolio.reporting._plan_appendix import build_appendix
from fusedfolio.reporting._plan_sections import build_household_sections, build_plain_sections
from fusedfolio.reporting._risk import build_risk_and_cost
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._view import PlanView, is_for_household
from fusedfolio.simulation import tabulate_plan

_STALE = pd.Timedelta(days=45)
CERTIFICATE = ("objective", "violation", "kkt_residual", "n_iter", "gap")


def build_plan_document(view: PlanView, source: str, client: Client | None) -> Document:
    """Return the report on a fitted plan. It reads the plan, and not the model's parameters."""
    plan = view.plan
    facts = list_assumptions(
        plan.request,
        source,
        view.labels,
        view.format_money,
        plan.left_out,
        list_economy(view),
        list_unmoved(plan.request, view.economy_moves, view.economy_moves),
    )
    assumptions = Section("Assumptions", facts=list(facts.items()), brief=False)
    appendix = build_appendix(view, brief=client is None)
    caveats = list(_list_caveats(plan))
    if client or view.orders is not None:
        caveats += warn_of_stale_prices(plan.date)
    title = f"A plan for {format_count(len(plan.floors), view.labels.period)}"
    document = Document(
        label_hindsight(title, plan.request.hindsight),
        [],
        [],
        _collect_data(view),
        _collect_tables(view),
        caveats,
        build_heading(view.client, plan.date),
        client,
        signatures=view.shortfall is None,
    )
    if not is_for_household(plan.request, client):
        sections = [*build_plain_sections(view), assumptions, *appendix]
        return document._replace(answers=list(answer_questions(view)), sections=sections)
    return document._replace(
        summary=summarise_plan(view),
        key_figures=list(list_key_figures(view)),
        answers=list(answer_household_questions(view)),
        sections=[
            *build_household_sections(view),
            assumptions,
            build_risk_and_cost(view),
            *appendix,
        ],
    )


def describe_solved(fit: Fit) -> str:
    """Return what `affordable` found, in words; nothing for a plan that was fitted as it is."""
    view = PlanView(fit, None, None, Client())
    if not view.solved_for:
        return ""
    _, amounts = describe_solved_amounts(view)
    return amounts


def build_heading(client: Client, last_row: pd.Timestamp | None) -> list[tuple[str, str]]:
    """Return the facts at the head of a report."""
    facts = {
        "Client": client.name,
        "Adviser": client.adviser,
        "Date": str(datetime.date.today()),
        "Prices to": "" if last_row is None else format_label(last_row),
        "Currency": client.currency,
    }
    return [(name, fact) for name, fact in facts.items() if fact]


def warn_of_stale_prices(last_row: pd.Timestamp | None) -> Iterator[str]:
    if last_row is not None and pd.Timestamp.now() - last_row.tz_localize(None) > _STALE:
        yield (
            f"The prices end on {format_label(last_row)}, so the plan starts on that day. Bring "
            "them up to date before placing an order."
        )


def _list_caveats(plan: Plan) -> Iterator[str]:
    """Yield warnings on hindsight, on returns that are unlikely to last, and on short data."""
    calendar = plan.request.calendar
    assumed = plan.outlook.returns.mean()
    if plan.request.hindsight:
        yield HINDSIGHT
    elif not plan.forecast.prior_years and assumed > UNLIKELY_RETURN:
        yield describe_unlikely_return(assumed)
    benchmark = plan.request.yardstick
    if benchmark.kind == "fixed" and calendar.years < 0.9:
        yearly = (1 + benchmark.returns.mean()) ** (1 / calendar.years) - 1
        if yearly > UNLIKELY_RETURN:
            yield format_message(
                "{benchmark} is per period, and so asks for {:.0%} a year.", yearly
            )
    rows = plan.forecast.rows
    if 0 < rows < calendar.rows_per_year:
        yield f"The data span under a year ({rows} rows), so the forecast and the odds mean little."


def _tabulate_assumptions(plan: Plan) -> pd.DataFrame | None:
    """Return the assumptions that a plan was made from as they were stated, if it was."""
    assumptions = plan.request.forecast_config.assumptions
    return None if assumptions is None else assumptions.to_frame().rename_axis("asset")


def _collect_tables(view: PlanView) -> dict[str, pd.DataFrame]:
    """Return the tables of the report's exports."""
    tables = {
        "plan": view.plan.tabulate(view.plan.holdings),
        "trades": view.plan.tabulate(view.plan.trades),
        "wealth": tabulate_plan(view.plan) if view.odds is None else view.odds,
        "orders": None if view.orders is None else view.orders.table,
        "replay": view.replay,
        "comparison": view.comparison,
    }
    return {name: table for name, table in tables.items() if table is not None}


def _collect_data(view: PlanView) -> dict[str, Any]:
    """Return the figures of the report's JSON."""
    plan = view.plan
    request = view.request
    orders = view.orders
    given = view.fit.parameters
    return {
        "status": "infeasible" if view.shortfall else plan.solution.status,
        "shortfall": view.shortfall and view.shortfall.args[0],
        "comparison": view.comparison,
        "keeps_present": plan.keeps_present,
        "needs": [need._asdict() for need in view.needs],
        "tax": None if orders is None else orders.tax,
        "hindsight": request.hindsight,
        "tau1": given["tau1"],
        "tau2": given["tau2"],
        "metrics": plan.metrics,
        "plan": plan.tabulate(plan.holdings).to_dict("records"),
        "trades": plan.tabulate(plan.trades).to_dict("records"),
        "weights": dict(zip(plan.assets, plan.weights[0])),
        "expected_wealth": plan.expected_wealth.tolist(),
        "floors": plan.floors.tolist(),
        "confidence": request.confidence,
        "chances": plan.chances,
        "cash_flows": view.payments,
        "date": plan.date,
        "initial_wealth": request.position.wealth,
        "own_floors": plan.own_floors,
        "solved_for": view.solved_for,
        "capital_floor": request.capital_floor,
        "targets": plan.targets.tolist(),
        "assumed_return": plan.outlook.returns.tolist(),
        "assumed_volatility": plan.outlook.volatility.tolist(),
        "floor_prices": plan.solution.floor_prices,
        "leverage": plan.leverage.tolist(),
        "sold": plan.sold,
        "left_out": plan.left_out,
        "odds": view.odds,
        "orders": None if orders is None else orders.table,
        "sold_out": None if orders is None else orders.sold_out,
        "cash_left": None if orders is None else orders.cash_left,
        "certificate": {name: getattr(plan.solution, name) for name in CERTIFICATE},
        "inflation": request.calendar.inflation,
        "cash_rate": request.cash_rate,
        "real_rate": request.real_rate,
        "economy_moves": view.economy_moves,
        "bills": view.bills,
        "assumptions": _tabulate_assumptions(plan),
        "replay": view.replay,
        "replay_basis": None if view.replay is None else dict(view.replay.attrs),
    }
