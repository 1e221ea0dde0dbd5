"""A program written against release 21f86d8, using every public name, parameter and option.

It is never edited to suit a later release. `record.py` stored what the release gave for it.
"""

import contextlib
import io
import json
import shlex
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.model_selection import WalkForward
from skfolio.moments import ShrunkMu
from skfolio.optimization import EqualWeighted, InverseVolatility
from skfolio.pre_selection import SelectKExtremes
from sklearn.covariance import LedoitWolf
from sklearn.pipeline import Pipeline

import fusedfolio as ff

X = pd.read_csv(Path(__file__).with_name("returns.csv"), index_col=0, parse_dates=True)
Y = X.mean(axis=1) - 0.0005
PRICES = 100 * (1 + X).cumprod()
GROUPS = {"A": ["Tech", "US"], "B": ["Tech", "EU"], "C": ["Oil", "US"]}


def saver():
    return ff.FusedLassoMultiPeriod(
        2e-2,
        2e-3,
        n_periods=3,
        period_length=52,
        rows_per_year=52,
        moments="forecast",
        benchmark=[0.02, 0.03, 0.04],
        capital_floor=0.9,
        initial_wealth=50_000,
        covariance_estimator=ff.ConstantCorrelationShrinkage().fit(X),
        solver=ff.SplitBregmanSolver(1e-9, 50_000, 1.0, True),
        previous_weights={"A": 0.3, "F": 0.2, "OLD": 0.1},
        drift=True,
        min_weights=0,
        max_weights={"A": 0.4, "D": 0.3},
        groups=GROUPS,
        linear_constraints=["Tech <= 0.5", "US >= 0.5 * EU"],
        cash_flows=[1000, 2000, -1500],
        min_history=30,
        check_returns=True,
        portfolio_params={"name": "saver"},
    )


def selecting(model):
    steps = [("select", SelectKExtremes(k=4)), ("plan", model)]
    return Pipeline(steps).set_output(transform="pandas")


def describe_plan(model):
    odds = model.simulate(X, Y, n_paths=300, random_state=1, block_size=4)
    orders = model.orders(PRICES.iloc[-1].to_dict() | {"OLD": 25.0}, lot_size=2)
    assert isinstance(orders, ff.Orders)
    return {
        "tables": [model.plan_, model.trades_, model.wealth_, model.floors_, model.leverage_],
        "others": [model.weights_, model.floor_prices_, model.metrics_, model.sold_],
        "left out": model.left_out_,
        "solution": describe_solution(model.solution_),
        "problem": describe_problem(model.problem_),
        "predict": model.predict(X[-20:]).returns,
        "followed": describe_result(model.predict_plan(X[-110:], Y[-110:])),
        "odds": {name: odds[name] for name in odds},
        "orders": [orders.table, orders.cash_left],
    }


def describe_problem(problem):
    even = np.full(problem.returns.shape, 0.2)
    return {
        "arrays": [problem.returns, problem.floors, problem.cash_flows, problem.previous_weights],
        "numbers": [problem.tau1, problem.tau2, problem.drift, problem.penalty_slope],
        "limits": [problem.limits.lower, problem.limits.upper, problem.limits.bounds],
        "methods": [problem.risk(even), problem.penalty(even), problem.wealth(even)],
        "trades": [problem.changes(even), problem.carry()],
    }


def describe_solution(solution):
    assert solution.n_iter > 0 and solution.violation >= 0 and solution.kkt_residual >= 0
    prices = solution.floor_prices, solution.budget_prices
    return [solution.status, solution.objective, solution.holdings, *prices]


def describe_result(result):
    assert isinstance(result, ff.BacktestResult)
    summary = result.summary()
    return {
        "paths": [result.returns[::25], result.wealth[::25], result.drawdown[::25]],
        "trading": [result.weights, result.turnover, result.costs, result.costs_paid],
        "floors": result.floors[["floor", "expected", "wealth", "met"]],
        "events": [len(result.failures), len(result.delistings), result.parameters, result.ruined],
        "facts": [result.metrics, result.hindsight, result.from_cash, list(result.benchmarks)],
        "summary": {name: summary.loc[name] for name in summary.index},
        "portfolio": result.to_portfolio().annualized_mean,
    }


def describe_search(search):
    table = search.results_table()
    return {
        "table": {name: table[name] for name in table},
        "choice": [search.best_index_, search.best_params_, list(search.pareto_.index)],
        "plan": [search.weights_, search.plan_, search.predict(X[-20:]).returns],
        "rule": ff.paper_rule(search.cv_results_),
    }


def problem():
    risk = ff.FactorCovariance(
        diagonal=[4e-4, 9e-4, 1e-4], loadings=[[1], [2], [0.5]], weights=1e-4
    )
    limits = ff.Limits(3, 0, 0.7, [[1, 1, 0]], [0.9], False, ["first two"], ["a", "b", "c"])
    returns = [[0.03, 0.08, 0.01], [0.03, 0.06, 0.02]]
    options = {"previous_weights": [0.5, 0, 0.2], "drift": True, "cash_flows": [0, 0.1]}
    return ff.Problem(risk, returns, [1.04, 1.19], 1e-2, 1e-3, limits=limits, **options)


def search():
    return ff.TauSearchCV(
        estimator=ff.FusedLassoMultiPeriod(n_periods=2),
        param_grid={"tau1": [1e-4, 1e-2], "tau2": [1e-4, 1e-2]},
        cv=WalkForward(52, 104),
        scoring=ff.SCORERS,
        refit=ff.paper_rule,
        cv_costs=0.001,
        n_jobs=1,
        previous_weights={"B": 0.5},
        portfolio_params={"name": "search"},
        fallback=None,
        raise_on_failure=True,
    )


def planning():
    views = pd.DataFrame([np.linspace(0.02, 0.1, 6)] * 2, columns=X.columns)
    late = X.copy()
    late.iloc[:150, 0] = late.iloc[-3:, 1] = np.nan
    estimates = {"covariance_estimator": LedoitWolf(), "mu_estimator": ShrunkMu()}
    models = {
        "saver": saver().fit(X),
        "default": ff.FusedLassoMultiPeriod().fit(X),
        "hindsight": ff.FusedLassoMultiPeriod(n_periods=3, moments="hindsight").fit(X),
        "index": ff.FusedLassoMultiPeriod(n_periods=2, benchmark="index", **estimates).fit(X, Y),
        "late": ff.FusedLassoMultiPeriod(n_periods=2).fit(late),
    }
    own = ff.FusedLassoMultiPeriod(n_periods=2, expected_returns=views, floors=[1.07, 1.15]).fit(X)
    fallen = ff.FusedLassoMultiPeriod(max_weights=0.01, fallback=EqualWeighted())
    failed = ff.FusedLassoMultiPeriod(max_weights=0.01, raise_on_failure=False)
    shrunk = ff.ConstantCorrelationShrinkage().fit(X)
    return {name: describe_plan(model) for name, model in models.items()} | {
        "own": own.plan_,
        "failures": [fallen.fit_predict(X).weights, failed.fit(X).weights_],
        "scores": {name: score(models["default"], X) for name, score in ff.SCORERS.items()},
        "shrinkage": [shrunk.covariance_, shrunk.shrinkage_, shrunk.mean_correlation_],
    }


def solving():
    first = ff.SplitBregmanSolver().solve(problem())
    assert isinstance(first, ff.Solution)
    paper = ff.SplitBregmanSolver(tol=1e-6, max_iter=10**5, penalty=[1, 2, 1, 2], accelerate=False)
    slow = paper.solve(problem())
    return {
        "problem": describe_problem(problem()),
        "cold": describe_solution(first),
        "warm": describe_solution(ff.SplitBregmanSolver().solve(problem(), warm_start=first)),
        "algorithm 1": [*describe_solution(slow), slow.n_iter],
    }


def judging():
    plain = ff.FusedLassoMultiPeriod(n_periods=2)
    results = {
        "saver": ff.backtest(saver(), X, Y, 104, 52, 52, {"A": 0.002, "B": 0.001}, True),
        "followed": ff.backtest(plain, X, train_size=104, replan=False),
        "skfolio": ff.backtest(InverseVolatility(), X, cv=WalkForward(26, 104), n_jobs=1),
        "pipeline": ff.backtest(selecting(plain), X, train_size=104, transaction_costs=0.001),
        "search": ff.backtest(ff.TauSearchCV(saver(), {"tau2": [1e-4, 1e-2]}), X, train_size=104),
    }
    hindsight = ff.FusedLassoMultiPeriod(n_periods=3, moments="hindsight")
    searches = {
        "folds": search(),
        "in sample": ff.TauSearchCV(hindsight, cv="in_sample"),
        "selecting": ff.TauSearchCV(selecting(plain), {"select__k": [3, 5]}, scoring="risk_ratio"),
    }
    table = ff.compare(results)
    return {
        "results": {name: describe_result(result) for name, result in results.items()},
        "compared": {name: table.loc[name] for name in table.index},
        "searches": {name: describe_search(each.fit(X)) for name, each in searches.items()},
    }


def drawing():
    model = saver().fit(X)
    result = ff.backtest(model, X, train_size=104)
    figures = [
        ff.plot_wealth(model=model, odds=model.simulate(X, n_paths=50, random_state=0)),
        ff.plot_holdings(model=model, most=3),
        ff.plot_trades(model=model, most=3),
        ff.plot_tau_grid(search=search().fit(X)),
        ff.plot_backtest(result=result, others={"again": result}),
    ]
    return [len(figure.data) > 0 for figure in figures]


def failing():
    found = {"warnings": [issubclass(each, UserWarning) for each in WARNINGS]}
    try:
        ff.FusedLassoMultiPeriod(min_weights=0, benchmark=0.9, initial_wealth=100).fit(X)
    except ff.InfeasibleError as error:
        found["infeasible"] = [error.period, error.rule, error.required, error.reachable]
    try:
        ff.FusedLassoMultiPeriod(n_periods=0).fit(X)
    except ff.InputError as error:
        found["input"] = [isinstance(error, ValueError), "n_periods" in str(error)]
    own = ff.InputError("a {brace}"), ff.InfeasibleError("none", 2, "floor", 3.0, 1.0)
    return found | {"own": [str(each) for each in own]}


WARNINGS = ff.DataWarning, ff.FitFailedWarning, ff.LeverageWarning


def write_files():
    PRICES.to_csv("prices.csv")
    (100 * (1 + Y).cumprod()).rename("Market").to_csv("index.csv")
    (100 * X).to_csv("percent.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1252")
    X.to_csv("american.csv", date_format="%m/%d/%Y")
    X.reset_index(drop=True).rename_axis("row").to_csv("undated.csv")
    long = PRICES.stack().rename_axis(["Date", "Ticker"]).to_frame("Close").assign(Open=1.0)
    with pd.ExcelWriter("book.xlsx") as book:
        PRICES[:9].to_excel(book, sheet_name="Old")
        long.reset_index().to_excel(book, sheet_name="New", index=False)
    Path("held.csv").write_text("asset,figure\na,100\nB,50\n")
    Path("quotes.csv").write_text("Symbol,Price\n" + "".join(f"{a},{20 + ord(a)}\n" for a in X))
    Path("groups.csv").write_text("asset,sector\n" + "".join(f"{a},G{ord(a) % 2}\n" for a in X))
    Path("views.csv").write_text(",".join(X) + "\n2%,4%,5%,6%,8%,9%\n")
    Path("paper").mkdir(exist_ok=True)
    weeks = pd.concat([X, X[::-1] * 0.9], ignore_index=True).rename_axis("week")
    weeks.to_csv("paper/FF49.csv")


def reading():
    write_files()
    european = {"decimal": ",", "dayfirst": True, "encoding": "cp1252"}
    return [
        ff.read_returns("percent.csv", "percent", **european)[:3],
        ff.read_returns(path="book.xlsx", kind="prices", sheet="New", column="Close")[:3],
        ff.read_prices("prices.csv", decimal=".")[-2:],
        ff.read_holdings("held.csv", unit="shares", decimal="."),
        ff.read_groups("groups.csv", encoding="utf-8"),
    ]


COMMANDS = [
    "plan prices.csv --tau1 0.02 --tau2 0.002 --periods 3 --period-length 26 --benchmark 2%"
    " --capital-floor 90% --covariance oas --min-history 30 --wealth 40000 --holdings held.csv"
    " --holdings-unit shares --prices quotes.csv --cash-flows 0,500,-200 --drift --long-only"
    " --min-weight A=5% --max-weight 40% --groups groups.csv --limit 'G0 <= 60%' --lot-size 5"
    " --paths 200 --seed 3 --block-size 4 --report plan.html --export plan.xlsx",
    "plan percent.csv --kind percent --decimal , --day-first --encoding cp1252 --no-checks"
    " --hindsight --periods 2 --paths 0",
    "plan american.csv --kind returns --month-first --mean shrunk --covariance ledoit-wolf"
    " --min-weights -10% --max-weights 60% --periods 2 --paths 0 --export plan.csv",
    "plan book.xlsx --sheet New --column Close --expected-returns views.csv --wealth 100"
    " --floors 106,113 --covariance sample --paths 0",
    "plan undated.csv --rows-per-year 52 --periods 2 --algorithm1 --tol 1e-5 --max-iter 90000"
    " --paths 0",
    "backtest prices.csv --index index.csv --index-kind prices --train 104 --test 26"
    " --costs 10bp --min-variance --wealth 1000 --jobs 1",
    "backtest prices.csv --expanding --follow --periods 2",
    "backtest prices.csv --search --periods 2",
    "search prices.csv --tau1 0.001,0.01 --tau2 0.001 --train 104 --score risk_ratio --paths 0",
    "search prices.csv --in-sample --periods 2 --paths 0",
    "reproduce paper --sets FF49 --jobs 1",
    "demo --paths 100",
]
_UNSTABLE = ("certificate", "warnings", "iterations")  # rounding, and wording


def command(line):
    """The JSON that the installed command prints."""
    (script,) = entry_points(group="console_scripts", name="fusedfolio")
    write_files()
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert script.load()([*shlex.split(line), "--json"]) == 0

    def stable(entries):
        return {key: value for key, value in entries.items() if key not in _UNSTABLE}

    found = json.loads(out.getvalue(), object_hook=stable)
    return found | ({"wealth": found["wealth"][::25]} if "wealth" in found else {})


PARTS = [planning, solving, judging, drawing, failing, reading]


def as_json(value):
    """Tables as nested lists, and numbers to twelve digits."""
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return as_json(np.asarray(value).tolist())
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.12g}") if isinstance(value, float) else value
