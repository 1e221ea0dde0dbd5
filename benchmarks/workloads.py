"""The workloads of `benchmarks.against`. They use the public API alone, so any release runs them.

Each function prepares its inputs, and returns the call to time. Files go in the current folder.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from skfolio.model_selection import WalkForward

import fusedfolio as ff
from benchmarks import clients, picking, reading, requests, speed, trading
from benchmarks.markets import PAPER_TAUS, SETS, add_cash, load, load_long, make_factor_market
from benchmarks.timing import Call

WORKLOADS: dict[str, Callable[[], Call]] = {}


def add_workload(name: str, prepare: Callable[..., Call], *args: Any, **kwargs: Any) -> None:
    WORKLOADS[name] = partial(prepare, *args, **kwargs)


def chain_calls(calls: list[Call]) -> Call:
    """Return one call that makes all the calls."""
    return lambda: [call() for call in calls]


def load_funds() -> pd.DataFrame:
    """Return dated weekly returns of 17 funds and cash."""
    return add_cash(load_long("etf18_weekly").drop(columns="PBJ"))


def make_household(**parameters: Any) -> ff.FusedLassoMultiPeriod:
    """Return a long-only plan of 20 years in the funds, with monthly deposits, a goal and a fee."""
    model = ff.FusedLassoMultiPeriod(
        tau2=1e-5,
        n_periods=20,
        initial_wealth=200_000,
        cash_flows=[ff.Flow(500, every="month", indexed=True)],
        goals=[ff.Goal(380_000, period=20)],
        inflation=0.025,
        fee=0.005,
        capital_floor=0,
        min_weights=0,
        drift=True,
        mu_estimator=ff.LongRunMu(),
    )
    return model.set_params(**parameters)


def make_saver() -> ff.FusedLassoMultiPeriod:
    """Return the household at a confidence of 90%, with a target that the confidence lowers."""
    return make_household(confidence=0.9, benchmark=0.1, capital_floor=0.9)


def make_pensioner(withdrawal: float) -> ff.FusedLassoMultiPeriod:
    """Return a plan that makes a monthly withdrawal for ten years, at a confidence of 90%."""
    flows = [ff.Flow(-withdrawal, every="month")]
    return make_household(n_periods=10, cash_flows=flows, goals=None, confidence=0.9)


def make_trader(**parameters: Any) -> ff.MultiPeriodMeanVariance:
    return ff.MultiPeriodMeanVariance(5.0, trading_costs=1e-3, **parameters)


# Solves


def prepare_solves(problems: list[ff.Problem]) -> Call:
    return chain_calls([partial(ff.SplitBregmanSolver().solve, each) for each in problems])


def prepare_paper_solve(name: str, taus: tuple[float, float], **parameters: Any) -> Call:
    return prepare_solves([speed.make_paper_model(taus, **parameters).fit(load(name)).problem_])


def prepare_investor_solve(name: str) -> Call:
    return prepare_solves([speed.make_investor_model(name).fit(load(name)).problem_])


def prepare_random_mandates(n_requests: int, max_cells: int) -> Call:
    seeds = range(6000, 6000 + n_requests)
    return prepare_solves(
        [requests.random_request(seed, max_cells, by_period=False)[0] for seed in seeds]
    )


def prepare_crowded_mandate() -> Call:
    return prepare_solves([requests.build_mandate("FF49", 0.03, 10, 240, 4)])


def prepare_capped_frontier() -> Call:
    instance = picking.load_instance(2)
    points = instance.frontier_returns[::20]
    return chain_calls([partial(picking.solve_instance, instance, each) for each in points])


for name in (*SETS, "synthetic"):
    add_workload(f"solve.{name}", prepare_paper_solve, name, PAPER_TAUS[name])
add_workload("solve.small_tau", prepare_paper_solve, "SP500", (1e-5, 1e-5))
add_workload("solve.40_years", prepare_paper_solve, "FF49", PAPER_TAUS["FF49"], n_periods=40)
add_workload("solve.investor_DowJones", prepare_investor_solve, "DowJones")
add_workload("solve.investor_SP500", prepare_investor_solve, "SP500")
add_workload("mandates.small", prepare_random_mandates, 40, 250)
add_workload("mandates.large", prepare_random_mandates, 16, 10_000)
add_workload("mandates.crowded", prepare_crowded_mandate)
add_workload("mandates.cardinality", prepare_capped_frontier)


# Fits


def prepare_paper_fit(name: str) -> Call:
    return partial(speed.make_paper_model(PAPER_TAUS[name]).fit, load(name))


def prepare_large_fit(n_assets: int, n_rows: int, rows_per_year: int) -> Call:
    X = make_factor_market(n_assets, n_rows, rows_per_year)
    return partial(ff.FusedLassoMultiPeriod(period_length=rows_per_year).fit, X)


def prepare_fit(model: ff.FusedLassoMultiPeriod | ff.MultiPeriodMeanVariance) -> Call:
    """Return a fit on the funds."""
    return partial(model.fit, load_funds())


def prepare_capped_fit() -> Call:
    X = load("SP500")[-260:]
    return partial(picking.draw_capped_model(0, X).fit, X)


HOLDINGS = {"VTI": 0.4, "XLK": 0.2, "AGG": 0.3, "GLD": 0.1}

add_workload("fit.DowJones", prepare_paper_fit, "DowJones")
add_workload("fit.SP500", prepare_paper_fit, "SP500")
add_workload("fit.defaults", prepare_fit, ff.FusedLassoMultiPeriod())
add_workload("fit.household", prepare_fit, make_household())
add_workload("fit.keep", prepare_fit, make_household(previous_weights=HOLDINGS, keep=["XLK"]))
add_workload("fit.mean_variance", prepare_fit, make_trader(min_weights=0, max_weights=0.2))
add_workload("fit.norm_limits", prepare_fit, make_trader(leverage_limit=1.6))
add_workload("fit.10_of_442", prepare_capped_fit)
add_workload("fit.5000_assets", prepare_large_fit, 5000, 520, 52)
add_workload("fit.20_years_daily", prepare_large_fit, 500, 20 * 252, 252)


# Plans at a confidence


def prepare_random_confidences(n_requests: int) -> Call:
    X = load_funds()
    rngs = (np.random.default_rng((0, 10, k)) for k in range(n_requests))
    models = [requests.draw_confidence_model(rng, X, 10) for rng in rngs]

    def fit_all() -> None:
        for model in models:
            with suppress(ff.InfeasibleError):
                model.fit(X)

    return fit_all


def prepare_refusal() -> Call:
    fit = prepare_fit(make_pensioner(2_200))

    def expect_refusal() -> None:
        with suppress(ff.InfeasibleError):
            fit()
            raise AssertionError("the request was not refused")

    return expect_refusal


def prepare_affordable() -> Call:
    return partial(ff.affordable, make_pensioner(1_000), load_funds())


add_workload("confidence.saver", prepare_fit, make_saver())
add_workload("confidence.pensioner", prepare_fit, make_pensioner(1_780))
add_workload("confidence.random", prepare_random_confidences, 3)
add_workload("confidence.refusal", prepare_refusal)
add_workload("confidence.affordable", prepare_affordable)


# Following a plan


def prepare_simulation(scenarios: str, **options: Any) -> Call:
    X = load_funds()
    model = make_household().fit(X)
    return partial(model.simulate, X, random_state=0, scenarios=scenarios, **options)


def prepare_prediction() -> Call:
    X = load_funds()
    model = make_household().fit(X[:260])
    return partial(model.predict_plan, X[260:], transaction_costs=1e-3)


def prepare_review() -> Call:
    X = load_funds()
    return partial(ff.review, make_saver().fit(X[:-70]), X)


add_workload("simulate.history", prepare_simulation, "history", transaction_costs=1e-3)
add_workload("simulate.forecast", prepare_simulation, "forecast", transaction_costs=1e-3)
add_workload("simulate.no_costs", prepare_simulation, "forecast")
add_workload("simulate.predict_plan", prepare_prediction)
add_workload("review.confidence", prepare_review)


# Backtests and searches


def prepare_backtest(model: Any, test_size: int, n_weeks: int, **options: Any) -> Call:
    """Return a backtest on the funds' last `n_weeks`, which rebalances every `test_size`."""
    X = load_funds()[-156 - n_weeks :]
    options |= {"train_size": 156, "test_size": test_size, "transaction_costs": 1e-3}
    return partial(ff.backtest, model, X, **options)


def prepare_signal_backtest() -> Call:
    return trading.prepare_backtest(trading.load_market("FTSE100"), charged=True)


def prepare_search() -> Call:
    search = ff.TauSearchCV(ff.FusedLassoMultiPeriod(period_length=52), cv=WalkForward(52, 156))
    return partial(search.fit, load("SP500")[-11 * 52 :])


def prepare_warm_grid() -> Call:
    grid = dict.fromkeys(("tau1", "tau2"), np.geomspace(1e-4, 1e-2, 10))
    search = ff.TauSearchCV(speed.make_paper_model(PAPER_TAUS["FTSE100"]), grid, "in_sample")
    return partial(search.fit, load("FTSE100"))


add_workload("backtest.yearly", prepare_backtest, ff.FusedLassoMultiPeriod(), 52, 624)
add_workload("backtest.weekly", prepare_backtest, ff.FusedLassoMultiPeriod(), 1, 52)
add_workload("backtest.monthly_flows", prepare_backtest, make_household(), 52, 624)
add_workload("backtest.confidence", prepare_backtest, make_saver(), 52, 104)
add_workload("backtest.followed", prepare_backtest, make_household(), 52, 624, replan=False)
add_workload("backtest.mean_variance_yearly", prepare_backtest, make_trader(min_weights=0), 52, 624)
add_workload("backtest.mean_variance_weekly", prepare_backtest, make_trader(min_weights=0), 1, 52)
add_workload("backtest.signal", prepare_signal_backtest)
add_workload("search.walk_forward", prepare_search)
add_workload("search.in_sample", prepare_warm_grid)


# Files and reports


def prepare_read(n_rows: int, n_assets: int, suffix: str = "csv", long: bool = False) -> Call:
    prices = reading.make_prices(n_rows, n_assets)
    if long:
        prices = reading.stack_prices(prices)
    return partial(ff.read_returns, reading.save_table(prices, Path(f"table.{suffix}")))


def prepare_report() -> Call:
    X = load_funds()
    model = make_household().fit(X)
    odds = model.simulate(X, random_state=0)
    return lambda: ff.plan_report(model, odds).save("report.html")


add_workload("read.small", prepare_read, 260, 10)
add_workload("read.large", prepare_read, 5_000, 400)
add_workload("read.wide", prepare_read, 250, 4_000)
add_workload("read.long", prepare_read, 2_500, 200, long=True)
add_workload("read.parquet", prepare_read, 5_000, 400, "parquet")
add_workload("report.plan", prepare_report)


# New processes


def run_python(*arguments: str, **environment: str) -> None:
    """Run a new interpreter that imports the same fusedfolio as this one."""
    checkout = Path(ff.__file__).parents[1]
    env = os.environ | {"PYTHONPATH": str(checkout)} | environment
    subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)


def prepare_help() -> Call:
    return partial(run_python, "-m", "fusedfolio", "--help")


def prepare_plan_command() -> Call:
    reading.save_table(reading.make_prices(1_500, 10), Path("small.csv"))
    return partial(run_python, "-m", "fusedfolio", "plan", "small.csv", "--long-only")


def prepare_clients_command() -> Call:
    names = clients.write_clients(Path(), 2)
    return partial(run_python, "-m", "fusedfolio", "plan", "--client", *names, "--report", "out")


def compile_kernels() -> None:
    with tempfile.TemporaryDirectory() as cache:
        run_python("-c", speed.COMPILE_SCRIPT, NUMBA_CACHE_DIR=cache)


add_workload("start.help", prepare_help)
add_workload("start.plan", prepare_plan_command)
add_workload("start.clients", prepare_clients_command)
add_workload("compile.kernels", lambda: compile_kernels)
