"""Each command: from the options to a document."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from skfolio.datasets import load_sp500_dataset
from skfolio.model_selection import WalkForward
from skfolio.optimization import MeanRisk

from fusedfolio._errors import DataWarning, InputError, listing, warn
from fusedfolio._validation import count
from fusedfolio.cli._inputs import Inputs, inputs_from, read_inputs, read_wealth
from fusedfolio.cli._model import build_model, per_asset
from fusedfolio.estimator import FusedLassoMultiPeriod, fitted_planner, plan_of
from fusedfolio.evaluation import TRAIN_YEARS, TauSearchCV, backtest, paper_rule
from fusedfolio.files import Market, returns_of
from fusedfolio.paper import (
    SETS,
    SOURCE,
    condition_numbers,
    find_sets,
    paper_document,
    read_set,
    run_cases,
)
from fusedfolio.planning import Orders
from fusedfolio.reporting import (
    Document,
    assumptions,
    backtest_document,
    percent,
    plan_document,
    search_document,
)

Say = Callable[[str], None]


def demo(args: Namespace, say: Say) -> Document:
    """A saver with 100,000, no shorts, a cap of 15% and drift, unless told otherwise."""
    prices = load_sp500_dataset().loc["2013":]
    args.long_only, args.drift = args.long_only or not args.min_weight, True
    args.max_weight = [(None, 0.15), *(args.max_weight or [])]
    args.wealth = 100_000 if args.wealth is None and not args.holdings else args.wealth
    inputs = inputs_from(
        Market(returns_of(prices), prices, "prices"), "skfolio's S&P 500 sample", args
    )
    caveat = "These 20 stocks all survived a good decade, so this forecast is far too rosy."
    document = _plan(args, inputs, say)
    return document._replace(warnings=[*document.warnings, caveat])


def plan(args: Namespace, say: Say) -> Document:
    return _plan(args, read_inputs(args), say)


def search(args: Namespace, say: Say) -> Document:
    inputs = read_inputs(args)
    say(f"Read {inputs.description}.")
    wealth, holdings = read_wealth(args, inputs, say)
    model = build_model(args, inputs, wealth, None)
    custom = args.train is not None or args.test is not None or args.expanding
    cv = (
        "in_sample"
        if args.in_sample or args.hindsight
        else _walk_forward(args, inputs)
        if custom
        else None
    )
    grid = {"tau1": args.tau1, "tau2": args.tau2}
    found = TauSearchCV(
        model, grid, cv, None, args.score or paper_rule, args.costs, args.jobs, holdings
    ).fit(inputs.X, inputs.y)
    return search_document(
        found, _document(args, inputs, fitted_planner(found), wealth is not None)
    )


def run_backtest(args: Namespace, say: Say) -> Document:
    inputs = read_inputs(args)
    say(f"Read {inputs.description}.")
    cv = _walk_forward(args, inputs)
    first_day = -1 if args.prices else min(cast(int, cv.train_size), len(inputs.X))
    model = build_model(args, inputs, *read_wealth(args, inputs, say, first_day))
    windows: dict[str, Any] = (
        {"cv": cv} if args.expanding else {"train_size": cv.train_size, "test_size": cv.test_size}
    )
    shared = {
        "rows_per_year": _year(args, inputs),
        "transaction_costs": args.costs,
        "n_jobs": args.jobs,
        **windows,
    }
    strategy = TauSearchCV(model, cv_costs=args.costs) if args.search else model
    result, others = backtest(strategy, inputs.X, inputs.y, replan=not args.follow, **shared), {}
    if args.min_variance:
        if args.cash_flows is not None:
            raise InputError(
                "--min-variance takes no cash flows, so it would not compare. Drop one of them."
            )
        other = backtest(
            MeanRisk(previous_weights=model.previous_weights),
            inputs.X.loc[: result.wealth.index[-1]],
            **shared,
        )
        scale = model.initial_wealth
        others["min. variance"] = replace(
            other, wealth=other.wealth * scale, costs_paid=other.costs_paid * scale
        )
    facts = dict(assumptions(model, inputs.description, fitted=False))
    facts |= {"Penalties": "chosen at each date by a search on earlier rows"} if args.search else {}
    facts["Each fit learns from"] = f"{'at least ' * args.expanding}{cv.train_size} earlier rows"
    facts["Trading"] = (
        f"every {cv.test_size} rows, at a cost of {percent(args.costs, 2)} of the money traded"
    )
    return backtest_document(result, others, list(facts.items()))


def reproduce(args: Namespace, say: Say) -> Document:
    paths = find_sets(args.folder)
    absent = [name for name in SETS if name not in paths]
    if unknown := [name for name in args.sets or () if name not in paths]:
        raise InputError(
            f"--sets names {listing(unknown)}, but {args.folder} has {listing(paths)}."
        )
    sets = {name: read_set(path) for name, path in paths.items() if name in (args.sets or paths)}
    say(f"Read {listing(sets)} as weekly returns.")
    runs = run_cases(sets, args.jobs)
    coverage = f"{listing(sets)}. " + f"Not found: {listing(absent)}. " * bool(absent) + SOURCE
    return paper_document(condition_numbers(sets), runs, coverage)


COMMANDS = {
    "demo": demo,
    "plan": plan,
    "backtest": run_backtest,
    "search": search,
    "reproduce": reproduce,
}


def _plan(args: Namespace, inputs: Inputs, say: Say) -> Document:
    say(f"Read {inputs.description}.")
    wealth, holdings = read_wealth(args, inputs, say)
    model = build_model(args, inputs, wealth, holdings).fit(inputs.X, inputs.y)
    return _document(args, inputs, model, wealth is not None)


def _document(
    args: Namespace, inputs: Inputs, model: FusedLassoMultiPeriod, in_money: bool
) -> Document:
    """The plan with its odds, and its orders if it is for today, in money, and has prices."""
    odds, orders, fitted = None, None, plan_of(model)
    if len(inputs.X) < fitted.rows_per_year:
        warn(
            f"The data span under a year ({len(inputs.X)} rows), so the forecast and the odds "
            "mean little.",
            DataWarning,
        )
    if args.paths:
        odds = model.simulate(
            inputs.X, inputs.y, args.paths, count(args.seed, "--seed", 0), args.block_size
        )
    if in_money and inputs.prices is not None and not fitted.hindsight:
        orders = _orders(model, inputs, per_asset(args.lot_size, inputs, 1, "--lot-size"))
    elif args.lot_size or (args.prices and not args.holdings):
        raise InputError(
            "An order list needs --wealth or holdings in money, prices (--prices), and no "
            "--hindsight."
        )
    return plan_document(model, odds, orders, inputs.description)


def _orders(model: FusedLassoMultiPeriod, inputs: Inputs, lots: Any) -> Orders:
    """A holding with no price is sold whole, as if it were one share."""
    prices = inputs.prices.ffill().iloc[-1].dropna().to_dict()  # type: ignore[union-attr]
    unpriced = {name: abs(value) for name, value in model.sold_.items() if name not in prices}
    lots = lots if isinstance(lots, dict) else dict.fromkeys(inputs.X, 1 if lots is None else lots)
    orders = model.orders(prices | unpriced, lots)
    table = orders.table.astype({"shares": float}) if unpriced else orders.table
    if unpriced:
        table.loc[list(unpriced), ["shares", "price"]] = np.nan
    return replace(orders, table=table)


def _year(args: Namespace, inputs: Inputs) -> int:
    if not (year := inputs.rows_per_year or args.period_length):
        raise InputError(
            "The rows have no dates that tell how long a year is. Set --rows-per-year (52 if "
            "weekly)."
        )
    return year


def _walk_forward(args: Namespace, inputs: Inputs) -> WalkForward:
    year = _year(args, inputs)
    train = TRAIN_YEARS * year if args.train is None else count(args.train, "--train", 2)
    test = (args.period_length or year) if args.test is None else args.test
    return WalkForward(count(test, "--test"), train, expand_train=args.expanding)
