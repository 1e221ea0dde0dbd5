"""`fusedfolio trade`: a book's plan and orders, or its backtest."""

from typing import Any

from fusedfolio._errors import InputError
from fusedfolio.cli._book_files import read_book_metadata
from fusedfolio.cli._book_model import build_book
from fusedfolio.cli._inputs import Context, Inputs, read_account, read_inputs
from fusedfolio.cli._options import to_name
from fusedfolio.cli._orders import build_orders
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._walk import (
    build_walk_forward,
    describe_walk,
    list_walk_keywords,
    read_opening_account,
)
from fusedfolio.estimator import get_any_plan
from fusedfolio.evaluation import backtest
from fusedfolio.reporting import Document, backtest_report, plan_report

_FOR_BACKTEST = ("--train", "--test", "--expanding")
_FOR_TODAY = ("--save", "--lot-size")


def run_trade(settings: Settings, context: Context) -> Document:
    """Plan a book's trades from its last row, or with --backtest run it through the data."""
    for flag in _FOR_TODAY if settings.backtest else _FOR_BACKTEST:
        if to_name(flag) in settings.typed:
            how = "beside" if settings.backtest else "without"
            raise InputError(f"{flag} has no use {how} --backtest. Drop it.")
    inputs = read_inputs(settings, context)
    params = read_book_metadata(settings, inputs, context)
    if settings.backtest:
        return _run_backtest(settings, inputs, context, params)
    account = read_account(settings, inputs, context)
    model = build_book(settings, inputs, account).fit(inputs.X, inputs.y, **params)
    orders = build_orders(settings, inputs, get_any_plan(model), account)
    if settings.save:
        model.save(settings.save)
    return plan_report(model, orders=orders, source=inputs.description)


def _run_backtest(
    settings: Settings, inputs: Inputs, context: Context, params: dict[str, Any]
) -> Document:
    """Walk the book forward, and charge it the costs that it plans for."""
    settings = settings.with_values(period_length=settings.period_length or 1)
    cv = build_walk_forward(settings, inputs)
    account = read_opening_account(settings, inputs, context, cv)
    model = build_book(settings, inputs, account)
    keywords = list_walk_keywords(settings, inputs, cv) | {"market_impact": settings.market_impact}
    result = backtest(model, inputs.X, inputs.y, params=params, **keywords)
    return backtest_report(
        result,
        estimator=model,
        source=inputs.description,
        facts=describe_walk(settings, cv),
        factors=params.get("factors"),
    )
