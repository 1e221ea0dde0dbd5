"""Each command: from the options to a document."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from skfolio.model_selection import WalkForward
from skfolio.optimization import MeanRisk

from fusedfolio._errors import InputError
from fusedfolio._validation import check_count
from fusedfolio.cli._demo import DEMO_CAVEAT, demo_inputs
from fusedfolio.cli._inputs import (
    Inputs,
    Wealth,
    describe_market,
    list_kept_assets,
    read_data,
    read_inputs,
    read_wealth,
    say_what_was_read,
)
from fusedfolio.cli._model import build_model, resolve_by_asset
from fusedfolio.data import Position, inspect_data, read_history, resolve_rows_per_year
from fusedfolio.estimator import (
    Estimator,
    FusedLassoMultiPeriod,
    affordable,
    get_fitted_planner,
    load_plan,
)
from fusedfolio.evaluation import TRAIN_YEARS, TauSearchCV, backtest, paper_rule
from fusedfolio.paper import (
    reproduce,
)
from fusedfolio.planning import Client, Orders, as_names
from fusedfolio.reporting import (
    Document,
    backtest_report,
    build_data_document,
    format_percent,
    plan_report,
    review_report,
)
from fusedfolio.reviewing import review

Say = Callable[[str], None]


def demo(args: Namespace, say: Say) -> Document:
    # A confidence that the user did not ask for must not refuse their request.
    on_infeasible = "best_effort" if args.confidence is None else "raise"
    document = _plan(args, demo_inputs(args), say, on_infeasible)
    return document._replace(warnings=[*document.warnings, DEMO_CAVEAT])


def plan(args: Namespace, say: Say) -> Document:
    return _plan(args, read_inputs(args), say)


def run_review(args: Namespace, say: Say) -> Document:
    saved, inputs = load_plan(args.plan), read_inputs(args)
    say_what_was_read(inputs.description, inputs.sources, say)
    client = getattr(saved, "client_", None)
    args.keep = args.keep or [*as_names(saved.keep), *(client.set_aside if client else ())]
    wealth, position = _held_at_review(args, inputs, saved, say)
    saved.keep = [name for name in list_kept_assets(args, inputs, wealth) or () if name in inputs.X]
    found = review(saved, inputs.X, inputs.y, position, n_paths=args.paths, random_state=args.seed)
    client, orders = client and replace(client, set_aside=wealth.set_aside), None
    if found.model is not None:
        orders = _orders(args, inputs, found.model, wealth)
        if args.save:
            found.model.save(args.save, client, found.odds)
    return review_report(found, orders, source=inputs.description, client=client)


def _held_at_review(
    args: Namespace, inputs: Inputs, saved: FusedLassoMultiPeriod, say: Say
) -> tuple[Wealth, Position | None]:
    in_money = saved.initial_wealth != 1
    if not args.holdings:
        if args.wealth is not None:
            raise InputError("--wealth does not say what is held. Give --holdings too.")
        aside = getattr(saved, "client_", Client()).set_aside
        return Wealth(saved.initial_wealth if in_money else None, set_aside=aside), None
    wealth = read_wealth(args, inputs, say)
    if wealth.money is None or not in_money:
        raise InputError(
            "The plan and the holdings must both be in money, to be compared. Give --wealth where "
            "they are not."
        )
    return wealth, Position(wealth.money, wealth.weights)


def search(args: Namespace, say: Say) -> Document:
    inputs = read_inputs(args)
    say_what_was_read(inputs.description, inputs.sources, say)
    wealth = read_wealth(args, inputs, say)
    model = build_model(args, inputs, wealth._replace(weights=None))
    custom = args.train is not None or args.test is not None or args.expanding
    cv: WalkForward | str | None = _walk_forward(args, inputs) if custom else None
    if args.in_sample or args.hindsight:
        cv = "in_sample"
    grid = {"tau1": args.tau1, "tau2": args.tau2}
    found = TauSearchCV(
        model, grid, cv, None, args.score or paper_rule, args.costs, args.jobs, wealth.weights
    ).fit(inputs.X, inputs.y)
    return _document(args, inputs, found, wealth)


def run_backtest(args: Namespace, say: Say) -> Document:
    inputs = read_inputs(args)
    say_what_was_read(inputs.description, inputs.sources, say)
    cv = _walk_forward(args, inputs)
    known_prices = None if args.prices else cast(int, cv.train_size) + 1
    model = build_model(args, inputs, wealth := read_wealth(args, inputs, say, known_prices))
    windows: dict[str, Any] = (
        {"cv": cv} if args.expanding else {"train_size": cv.train_size, "test_size": cv.test_size}
    )
    shared = {
        "rows_per_year": _year(args, inputs),
        "transaction_costs": args.costs,
        "n_jobs": args.jobs,
        "cash_rate": args.cash_rate or 0.0,
        "short_fees": args.short_fees,
        **windows,
    }
    strategy = TauSearchCV(model, cv_costs=args.costs) if args.search else model
    result, others = backtest(strategy, inputs.X, inputs.y, replan=not args.follow, **shared), {}
    if args.min_variance:
        if model.cash_flows is not None:
            raise InputError(
                "--min-variance takes no cash flows, so it would not compare. Drop one of them."
            )
        calmest, X = MeanRisk(previous_weights=model.previous_weights), inputs.X
        others["min. variance"] = backtest(
            calmest, X.loc[: result.wealth.index[-1]], initial_wealth=model.initial_wealth, **shared
        )
    rows = f"at least {cv.train_size}" if args.expanding else cv.train_size
    cost = f"{format_percent(args.costs, 2)} of the money traded"
    facts = {
        "Each fit learns from": f"{rows} earlier rows",
        "Trading": f"every {cv.test_size} rows, at a cost of {cost}",
    }
    return backtest_report(
        result,
        others,
        estimator=strategy,
        source=inputs.description,
        facts=facts,
        client=_client(args, wealth),
    )


def check(args: Namespace, say: Say) -> Document:
    market, name = read_data(args)
    history = read_history(market.returns, check=False)
    say_what_was_read(
        describe_market(market, name, args.rows_per_year or history.rows_per_year),
        market.sources,
        say,
    )
    on_the_year = [
        each for each in inspect_data(history, args.rows_per_year) if each.kind == "year"
    ]
    return build_data_document(history, args.rows_per_year, [*market.findings, *on_the_year])


def run_reproduce(args: Namespace, say: Say) -> Document:
    return reproduce(args.folder, args.sets, args.jobs)


COMMANDS = {
    "demo": demo,
    "plan": plan,
    "review": run_review,
    "backtest": run_backtest,
    "search": search,
    "check": check,
    "reproduce": run_reproduce,
}


def _plan(args: Namespace, inputs: Inputs, say: Say, on_infeasible: str = "raise") -> Document:
    say_what_was_read(inputs.description, inputs.sources, say)
    wealth = read_wealth(args, inputs, say)
    model, X, y = build_model(args, inputs, wealth), inputs.X, inputs.y
    model.on_infeasible = on_infeasible
    model = affordable(model, X, y, args.solve_for) if args.solve_for else model.fit(X, y)
    return _document(args, inputs, model, wealth)


def _document(args: Namespace, inputs: Inputs, fitted: Estimator, wealth: Wealth) -> Document:
    odds, model, client = None, get_fitted_planner(fitted), _client(args, wealth)
    if args.paths:
        odds = model.simulate(
            inputs.X, inputs.y, args.paths, args.seed, args.block_size, scenarios=args.scenarios
        )
    orders = _orders(args, inputs, model, wealth)
    if args.save:
        model.save(args.save, client, odds)
    return plan_report(fitted, odds, orders, source=inputs.description, client=client)


def _orders(
    args: Namespace, inputs: Inputs, model: FusedLassoMultiPeriod, wealth: Wealth
) -> Orders | None:
    """If the plan is for today, in money, and has prices."""
    if wealth.money is not None and inputs.prices is not None and model.moments != "hindsight":
        lots = resolve_by_asset(args.lot_size or [(None, 1)], inputs, 1, "--lot-size")
        by_name = lots if isinstance(lots, dict) else dict.fromkeys(inputs.X, lots)
        planned = {*model.plan_, *model.sold_}
        by_name = {name: lot for name, lot in by_name.items() if name in planned}
        rates = [(wealth.rates or {}).get(asset, 1.0) for asset in inputs.prices]
        return model.orders(inputs.prices * rates, by_name, wealth.quantities)
    if args.lot_size or (args.prices and not args.holdings):
        raise InputError(
            "An order list needs --wealth or holdings in money, prices (--prices), and no "
            "--hindsight."
        )
    return None


def _client(args: Namespace, wealth: Wealth) -> Client | None:
    said = [getattr(args, name, None) or "" for name in ("name", "adviser", "currency", "notes")]
    name, adviser, currency, notes = said
    known = any(said) or getattr(args, "client", None) or wealth.set_aside
    return Client(name, adviser, currency, notes, wealth.set_aside) if known else None


def _year(args: Namespace, inputs: Inputs) -> int:
    return (
        inputs.rows_per_year
        or args.period_length
        or resolve_rows_per_year(read_history(inputs.X, check=False), None, None)
    )


def _walk_forward(args: Namespace, inputs: Inputs) -> WalkForward:
    year = _year(args, inputs)
    train = TRAIN_YEARS * year if args.train is None else check_count(args.train, "--train", 2)
    test = (args.period_length or year) if args.test is None else args.test
    return WalkForward(check_count(test, "--test"), train, expand_train=args.expanding)
