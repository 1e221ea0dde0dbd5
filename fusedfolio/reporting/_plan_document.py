"""A plan in plain words, tables and pictures."""

import datetime
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio.data import format_label
from fusedfolio.estimator import FusedLassoMultiPeriod, get_plan
from fusedfolio.planning import Client, Orders, Plan, label_hindsight
from fusedfolio.reporting._assumptions import UNLIKELY_RETURN, assumptions, unlikely
from fusedfolio.reporting._document import HINDSIGHT, Document, Section, format_count
from fusedfolio.reporting._plan_answers import plan_answers
from fusedfolio.reporting._plan_appendix import appendix
from fusedfolio.reporting._plan_sections import client_sections
from fusedfolio.reporting._view import View
from fusedfolio.simulation import tabulate_plan

_STALE = pd.Timedelta(days=45)


def plan_document(
    model: FusedLassoMultiPeriod,
    odds: pd.DataFrame | None,
    orders: Orders | None,
    source: str,
    client: Client | None,
) -> Document:
    view, plan = View(model, odds, orders, client or Client()), get_plan(model)
    sections = [
        *client_sections(view),
        Section("Assumptions", facts=list(assumptions(model, source, view).items()), brief=False),
        *appendix(view, brief=client is None),
    ]
    periods = tabulate_plan(plan) if odds is None else odds
    tables = {"plan": model.plan_, "trades": model.trades_, "wealth": periods}
    if orders is not None:
        tables["orders"] = orders.table
    return Document(
        label_hindsight(
            f"A plan for {format_count(len(periods), view.calendar.period)}", plan.hindsight
        ),
        list(plan_answers(view)),
        sections,
        _data(model, odds, orders),
        tables,
        [*_caveats(plan), *(stale_prices(plan.date) if client or orders is not None else ())],
        heading(view.client, plan.date),
        client,
    )


def heading(client: Client, last_row: pd.Timestamp | None) -> list[tuple[str, str]]:
    facts = {
        "Client": client.name,
        "Adviser": client.adviser,
        "Date": str(datetime.date.today()),
        "Prices to": "" if last_row is None else format_label(last_row),
        "Currency": client.currency,
    }
    return [(name, fact) for name, fact in facts.items() if fact]


def stale_prices(last_row: pd.Timestamp | None) -> Iterator[str]:
    if last_row is not None and pd.Timestamp.now() - last_row.tz_localize(None) > _STALE:
        yield (
            f"The prices end on {format_label(last_row)}, so the plan starts on that day. Bring "
            "them up "
            "to date before placing an order."
        )


def _caveats(plan: Plan) -> Iterator[str]:
    if plan.hindsight:
        yield HINDSIGHT
    elif (
        not plan.forecast.prior_years and (assumed := plan.outlook.returns.mean()) > UNLIKELY_RETURN
    ):
        yield unlikely(assumed)
    if plan.benchmark.kind == "fixed" and plan.years < 0.9:
        yearly = (1 + plan.benchmark.returns.mean()) ** (1 / plan.years) - 1
        if yearly > UNLIKELY_RETURN:
            yield format_message(
                "{benchmark} is per period, and so asks for {:.0%} a year.", yearly
            )
    if 0 < (rows := plan.forecast.rows) < plan.rows_per_year:
        yield f"The data span under a year ({rows} rows), so the forecast and the odds mean little."


def _data(
    model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, orders: Orders | None
) -> dict[str, Any]:
    solution, plan = model.solution_, get_plan(model)
    return {
        "status": solution.status,
        "hindsight": plan.hindsight,
        "tau1": model.tau1,
        "tau2": model.tau2,
        "metrics": model.metrics_,
        "plan": model.plan_.to_dict("records"),
        "trades": model.trades_.to_dict("records"),
        "weights": dict(zip(model.plan_.columns, model.weights_)),
        "expected_wealth": model.wealth_.tolist(),
        "floors": model.floors_.tolist(),
        "confidence": plan.confidence,
        "chances": plan.chances,
        "cash_flows": plan.payments,
        "date": plan.date,
        "initial_wealth": plan.initial_wealth,
        "own_floors": plan.own_floors,
        "solved_for": getattr(model, "solved_for_", None),
        "capital_floor": model.capital_floor,
        "targets": model.targets_.tolist(),
        "assumed_return": model.returns_.tolist(),
        "assumed_volatility": model.volatility_.tolist(),
        "floor_prices": solution.floor_prices,
        "leverage": model.leverage_.tolist(),
        "sold": model.sold_,
        "left_out": model.left_out_,
        "odds": odds,
        "orders": None if orders is None else orders.table,
        "sold_out": None if orders is None else orders.sold_out,
        "cash_left": None if orders is None else orders.cash_left,
        "certificate": {
            name: getattr(solution, name)
            for name in ("objective", "violation", "kkt_residual", "n_iter", "gap")
        },
    }
