"""A program written against release da48516: all that it added to the program of 21f86d8.

It is never edited to suit a later release, and nothing is patched while it runs. `record.py` stored
what the release gave for each of its `CASES` and `STORED` objects.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.moments import EmpiricalMu
from skfolio.prior import EmpiricalPrior

import fusedfolio as ff
from tests.release import program as earlier
from tests.release.program import PRICES, X, Y, describe_plan, describe_result, describe_solution

HERE = Path(__file__).with_name("da48516")
PAST = X[:182]


def household(**changes):
    model = ff.FusedLassoMultiPeriod(
        tau2=1e-5,
        n_periods=4,
        initial_wealth=100_000,
        previous_weights={"A": 0.3, "F": 0.2},
        cash_flows=[
            ff.Flow(300, every="month", end=2, indexed=True),
            ff.Flow(-9_000, start=3, end=4),
        ],
        goals=[ff.Goal(95_000, 2, True)],
        inflation=0.02,
        fee=0.008,
        cash_rate=0.02,
        confidence=0.9,
        random_state=3,
        capital_floor=0,
        min_weights=0,
        drift=True,
        mu_estimator=ff.LongRunMu(20, 0.3, 0.25, None, 52),
    )
    return model.set_params(**changes)


def yearly_household(**changes):
    return household(cash_flows=[2_000, 2_000, -9_000, -9_000], **changes)


def restricted():
    return ff.FusedLassoMultiPeriod(
        n_periods=3,
        first_period=0.5,
        steady=False,
        benchmark=0.03,
        capital_floor=0.9,
        goals={2: 1.04},
        previous_weights={"A": 0.4, "B": 0.6},
        keep=["A"],
        min_weights=0,
        cardinality=3,
        threshold_long=0.1,
        prior_estimator=EmpiricalPrior(),
        solver=ff.SplitBregmanSolver(time_limit=600, record=True),
    )


def book(**changes):
    signal = X.rolling(26).mean().dropna()
    model = ff.MultiPeriodMeanVariance(
        4.0,
        n_periods=3,
        period_length=4,
        rows_per_year=52,
        decay=0.7,
        trading_costs=0.001,
        short_fees={"A": 0.02},
        target_weights={"B": 0.1},
        budget=0,
        turnover_limit=0.5,
        leverage_limit=1.5,
        tracking_error_limit=0.2,
        mu_estimator=ff.DatedMu(signal, max_age="30D"),
        previous_weights={"A": 0.2, "C": -0.2},
        min_weights=-0.4,
        max_weights=0.4,
        groups=earlier.GROUPS,
        linear_constraints=["Tech <= 0.3"],
    )
    return model.set_params(**changes)


def describe_book(model):
    tables = [model.plan_, model.trades_, model.returns_, model.volatility_]
    return [*tables, model.weights_, model.utility_, model.left_out_, model.predict(X[:9]).returns]


def describe_household(model):
    found = describe_fitted(model)
    odds = model.simulate(X, Y, 300, 1, scenarios="forecast", transaction_costs=0.002)
    orders = model.orders(PRICES, 0.001, {"A": 200})
    return found | {
        "odds": {name: odds[name] for name in odds},
        "orders": [orders.table, orders.cash_left, orders.sold_out],
        "followed": describe_result(model.predict_plan(X[:208], transaction_costs=0.002)),
        "report": describe_document(ff.plan_report(model, odds, orders, source="here")),
    }


def describe_fitted(model):
    names = ["plan_", "trades_", "wealth_", "floors_", "targets_", "returns_", "volatility_"]
    names += ["metrics_", "confidence_", "solved_for_"]
    return {name: getattr(model, name, None) for name in names}


def describe_review(found):
    assert isinstance(found, ff.Review)
    return {
        "time": [found.elapsed, found.periods_done, found.lag, found.assumed],
        "wealth": [found.position.wealth, found.path[::10], found.band, found.floors],
        "chances": [found.chance_before, found.chance_now, found.chance_replanned, found.top_up],
        "odds": [found.saved_odds["median"], found.odds["median"], found.obstacle is None],
        "model": describe_fitted(found.model),
        "report": describe_document(ff.review_report(found, None, source="here", client=None)),
    }


def describe_document(document):
    """Its keys and tables. The wording is free to change."""
    assert isinstance(document, ff.Document) and document.title and document.sections
    return [dict.fromkeys(json.loads(document.to_json())), dict.fromkeys(document.tables)]


class Momentum(ff.Policy):
    def decide(self, past: ff.History, position: ff.Position):
        assert position.wealth > 0 and position.period >= 0 and len(past.rows) == 104
        means = past.frame().mean()
        return {means.idxmax(): 0.9, means.idxmin(): -0.2}


def own_policy():
    options = {"initial_wealth": 500, "cash_rate": 0.02, "short_fees": 0.03, "params": None}
    return ff.backtest(Momentum(), X, Y, 104, 13, transaction_costs=0.001, **options)


def afford(vary, **changes):
    return describe_fitted(ff.affordable(yearly_household(**changes), X, None, vary))


def solve():
    risk = ff.FactorCovariance([4e-4, 9e-4, 1e-4], [[1], [2], [0.5]], 1e-4)
    limits = ff.Limits(3, 0, 0.8, cardinality=2, threshold=0.1, exempt=[False, False, True])
    costs = {"short_costs": 1e-3, "linear": [0, -1e-4, 0], "limits": limits}
    problem = ff.Problem(
        risk, [[0.03, 0.08, 0.01]] * 2, [1.04, 1.1], [1e-2, 2e-2, 0], 1e-3, **costs
    )
    solution = ff.SplitBregmanSolver(record=True).solve(problem)
    assert {"iteration", "objective", "violation", "kkt_residual"} <= set(
        solution.history.dtype.names
    )
    dearer = problem.changed(tau2=0.5)
    return [describe_solution(solution), solution.gap, dearer.objective(solution.holdings)]


def draw():
    table = ff.frontier(ff.FusedLassoMultiPeriod(n_periods=2, min_weights=0), X, 3)
    other = ff.frontier(book(), X, size=3)
    result = own_policy()
    report = ff.backtest_report(result, {"again": result}, estimator=None, source="", facts={})
    return {
        "frontiers": [each.drop(columns="weights") for each in (table, other)],
        "plot": len(ff.plot_frontier(table).data) > 0,
        "reports": [describe_document(report), describe_document(ff.data_report(X, 52))],
        "saved": [path.name for path in report.save("report.html", inputs=())],
    }


def read():
    earlier.write_files()
    returns = ff.read_returns("prices.csv")
    held = ff.read_holdings("held.csv", "shares", assets=returns)
    position = ff.value_holdings(held, returns, ff.read_prices("quotes.csv", assets=returns), 3e4)
    return [
        ff.read_index("index.csv", returns, "prices", prices=None)[:3],
        ff.read_expected_returns("views.csv", assets=returns),
        [position.wealth, position.weights, position.quantities, position.rates],
        describe_document(ff.reproduce("paper", ["FF49"], 1)),
        issubclass(ff.RiskWarning, UserWarning),
    ]


def refuse():
    try:
        yearly_household(goals={2: 140_000}).fit(X)
    except ff.InfeasibleError as error:
        figures = [error.period, error.rule, error.required, error.reachable]
        return [*figures, bool(error.remedies)]


CLIENTS = {
    "plan": """
        name = "Example household"
        adviser = "Example Advice"
        currency = "EUR"
        notes = "Notes"
        data = "prices.csv"
        kind = "prices"
        decimal = "."
        encoding = "utf-8"
        rows-per-year = 52
        holdings = "book.xlsx"
        holdings-sheet = "Held"
        holdings-unit = "shares"
        prices = ["quotes.csv"]
        wealth = 40000
        keep = ["B"]
        tau1 = 0.02
        tau2 = 0.0001
        periods = 3
        period-length = 52
        benchmark = "3%"
        capital-floor = "80%"
        confidence = "85%"
        seed = 2
        covariance = "oas"
        mean = "long-run"
        min-history = 30
        inflation = "2%"
        fee = "0.5%"
        cash-rate = "2%"
        drift = true
        long-only = true
        min-weight = { A = "5%" }
        max-weight = "60%"
        groups = "groups.csv"
        limit = ["G0 <= 60%"]
        lot-size = 0.001
        paths = 200
        scenarios = "forecast"
        block-size = 4
        tol = 1e-9
        time-limit = 600
        max-iter = 90000
        report = "plan.html"
        export = "plan.xlsx"
        save = "plan.json"
        json = true

        [[flows]]
        amount = 1000
        every = "year"
        from = 1
        to = 2
        indexed = true

        [[goals]]
        amount = 36000
        period = 3
        indexed = false
    """,
    "plan in few assets": """
        data = "book.xlsx"
        sheet = "New"
        column = "Close"
        expected-returns = "views.csv"
        wealth = 100
        floors = [106, 113]
        no-steady = true
        no-drift = true
        min-weights = 0
        max-weights = "70%"
        max-holdings = 2
        min-position = "10%"
        paths = 0
    """,
    "plan with hindsight": """
        data = "percent.csv"
        kind = "percent"
        day-first = true
        no-checks = true
        hindsight = true
        algorithm1 = true
        no-long-only = true
        periods = 2
        paths = 0
    """,
    "plan what is affordable": """
        data = "american.csv"
        month-first = true
        wealth = 1000
        cash-flows = [0, -100, -100]
        confidence = "90%"
        solve-for = "withdrawals"
        paths = 0
    """,
    "backtest": """
        data = "prices.csv"
        index = "index.csv"
        index-kind = "prices"
        periods = 2
        train = 104
        test = 52
        expanding = true
        follow = true
        search = false
        min-variance = false
        costs = "10bp"
        short-fees = "1%"
        jobs = 1
    """,
    "search": """
        data = "prices.csv"
        periods = 2
        tau1 = [0.001, 0.01]
        tau2 = [0.001]
        in-sample = true
        score = "risk_ratio"
        paths = 0
    """,
}
COMMANDS = {
    "household": "plan prices.csv --name N --adviser A --currency USD --notes T --wealth 50000"
    " --holdings book.xlsx --holdings-sheet Held --holdings-unit shares --keep A --periods 3"
    " --confidence 90% --cash-rate 2% --fee 1% --inflation 2% --capital-floor 85% --long-only"
    " --no-drift --time-limit 600 --scenarios history --paths 200 --save plan.json",
    "few assets": "plan prices.csv --periods 2 --no-long-only --min-weight 0 --max-holdings 2"
    " --min-position 20% --no-steady --mean long-run --paths 0",
    "affordable": "plan prices.csv --periods 2 --wealth 100 --confidence 80% --solve-for floors"
    " --long-only --paths 0",
    "short fees": "backtest prices.csv --periods 2 --tau1 0 --short-fees 2% --cash-rate 1%",
    "review": "review stored.json prices.csv --holdings held.csv --holdings-unit shares"
    " --wealth 110000 --seed 1 --paths 200 --save again.json",
    "check": "check prices.csv",
}


def main(arguments):
    (script,) = entry_points(group="console_scripts", name="fusedfolio")
    return script.load()(arguments)


def drop_unstable(entries):
    """Rounding and wording are free to change."""
    return {key: each for key, each in entries.items() if key not in ("certificate", "warnings")}


def run(line):
    earlier.write_files()
    with pd.ExcelWriter("book.xlsx", mode="a") as book:
        held = pd.DataFrame({"asset": ["A", "B"], "figure": [100, 50]})
        held.to_excel(book, sheet_name="Held", index=False)
    shutil.copy(HERE / "plan.json", "stored.json")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*shlex.split(line), "--json"]) == 0
    found = json.loads(out.getvalue(), object_hook=drop_unstable)
    return found | ({"wealth": found["wealth"][::25]} if "wealth" in found else {})


def run_client(name):
    Path("client.toml").write_text(re.sub(r"(?m)^ +", "", CLIENTS[name]))
    return run(f"{name.split()[0]} --client client.toml")


def run_example():
    """`init` may write another example later, but the file that this release wrote still runs."""
    assert main(["init", "new.toml"]) == 0
    shutil.copy(HERE / "client.toml", "client.toml")
    return run("plan --client client.toml --paths 200")


def save_plans():
    model = household().fit(PAST)
    client = ff.Client("Example household", "Example Advice", "EUR", "Notes", ("Z",))
    model.save(HERE / "plan.json", client, model.simulate(PAST, None, 500, 0))
    ff.review(model, X[:208], n_paths=500).model.save(HERE / "reviewed.json")
    assert main(["init"]) == 0
    shutil.copy("client.toml", HERE)


def describe_saved(name):
    model = ff.load_plan(HERE / name)
    later = ff.review(model, X, position=ff.Position(110_000), n_paths=500)
    return describe_household(model) | {"review": describe_review(later)}


def numeric_saver():
    model = ff.FusedLassoMultiPeriod(tau2=1e-5, n_periods=8, min_weights=0, capital_floor=0)
    return model.set_params(benchmark=0.12, drift=True, cash_flows=12.0)


CASES = {
    **{part.__name__: part for part in earlier.PARTS},
    **{f"command {k}": partial(earlier.command, each) for k, each in enumerate(earlier.COMMANDS)},
    "household": lambda: describe_household(household().fit(X)),
    "yearly household": lambda: describe_household(yearly_household().fit(X)),
    "restricted": lambda: describe_plan(restricted().fit(X)),
    "numeric saver": lambda: describe_fitted(numeric_saver().fit(X)),
    "sample mean": lambda: describe_fitted(yearly_household(mu_estimator=EmpiricalMu()).fit(X)),
    "withdrawals": partial(afford, "withdrawals", goals=None),
    "deposits": partial(afford, "deposits", goals={2: 130_000}),
    "floors": partial(afford, "floors"),
    "refusal": refuse,
    "book": lambda: describe_book(book().fit(X)),
    "views": lambda: describe_book(
        ff.MultiPeriodMeanVariance(expected_returns=np.linspace(0, 0.004, 6), budget=None).fit(X)
    ),
    "book backtest": lambda: describe_result(
        ff.backtest(book(), X, train_size=208, transaction_costs=0.001, short_fees=0.02)
    ),
    "household backtest": lambda: describe_result(
        ff.backtest(yearly_household(), X, Y, 156, transaction_costs=0.002)
    ),
    "own policy": lambda: describe_result(own_policy()),
    "review": lambda: describe_review(ff.review(yearly_household().fit(PAST), X, Y, n_paths=500)),
    "solve": solve,
    "draw": draw,
    "read": read,
    "saved plan": partial(describe_saved, "plan.json"),
    "saved review": partial(describe_saved, "reviewed.json"),
    "example client": run_example,
    **{f"client: {name}": partial(run_client, name) for name in CLIENTS},
    **{f"command: {name}": partial(run, line) for name, line in COMMANDS.items()},
}


def _changed_after_fit():
    return yearly_household(confidence=None).fit(X).set_params(n_periods=9, tau1=-1)


# Each object to pickle, and how a user reads it.
STORED = {
    "household": (lambda: household().fit(X), describe_household),
    "restricted": (lambda: restricted().fit(X), describe_plan),
    "changed": (_changed_after_fit, describe_fitted),
    "affordable": (lambda: ff.affordable(yearly_household(), X, vary="floors"), describe_household),
    "loaded": (lambda: ff.load_plan(HERE / "reviewed.json"), describe_household),
    "book": (lambda: book().fit(X), describe_book),
    "book_problem": (
        lambda: book().fit(X).problem_,
        lambda problem: ff.SplitBregmanSolver().solve(problem).objective,
    ),
    "book_search": (
        lambda: ff.TauSearchCV(book(), {"decay": [0.5, 1.0]}).fit(X[-156:]),
        lambda search: [search.results_table(), search.best_score_, search.plan_],
    ),
    "policy_result": (own_policy, describe_result),
    "review": (lambda: ff.review(yearly_household().fit(PAST), X, n_paths=500), describe_review),
}
