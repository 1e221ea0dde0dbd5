import json
import re
import runpy
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fusedfolio as ff
from fusedfolio.cli import _inputs
from tests.support import market, prices_of

EXAMPLES = Path(__file__).parents[2] / "examples"
HOME = 'data = "prices.csv"\nwealth = 100000\n'


def planned(cli, text, options=""):
    Path("home.toml").write_text(text, "utf-8")
    code, out, err = cli(f"plan --client home.toml --save plan.json --json {options}")
    assert code == 0, err
    return ff.load_plan("plan.json"), json.loads(out)


@pytest.mark.slow
def test_keys_are_options_with_a_household_s_defaults(cli):
    text = (
        f"{HOME}max-weight = {{ a = '10%', B = 0.2 }}\nlimit = ['C + D <= 50%']\nfee = '80bp'\n"
        "benchmark = ['3%', 0.04]\ncash-rate = 0.02\ntrain = 9\nno-steady = false\n"
        "name = 'Zoë'\nreport = 'own.html'\n[[flows]]\namount = 50\nevery = 'month'\nfrom = 2"
    )
    model, found = planned(cli, text, "--fee 1% --limit 'C <= 5%'")
    assert (model.fee, model.linear_constraints, model.n_periods) == (0.01, ["C <= 0.05"], 2)
    assert (model.min_weights, model.drift, model.capital_floor, model.steady) == (0, True, 0, True)
    assert isinstance(model.mu_estimator, ff.LongRunMu) and model.max_weights["A"] == 0.1
    assert found["cash_flows"] == pytest.approx([0, 600]) and model.client_.name == "Zoë"
    assert Path("own.html").exists()
    model, _ = planned(cli, f"{HOME}long-only = false\n[[goals]]\namount = 1\nperiod = '4'")
    assert (model.min_weights, model.n_periods) == (None, 4)


ANN = "[[people]]\nname = 'Ann'\nage = 80\n"


@pytest.mark.parametrize(("key", "n_periods"), [("", 15), ("periods = 'Ann 90'\n", 10)])
def test_dates_go_by_age_and_a_pension_lasts_to_95(cli, key, n_periods):
    flow = "[[flows]]\nname = 'Care'\namount = -100\nfrom = 'Ann 85'\ngrowth = '1%'"
    model, _ = planned(cli, f"{HOME}{key}{ANN}{flow}", "--paths 0")
    assert model.n_periods == n_periods and model.people == [ff.Person("Ann", 80)]
    assert model.request_.flows == (ff.Flow(-100, start=6, name="Care", growth=0.01),)


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (f"{HOME}confidense = '90%'", "unknown key 'confidense'. The nearest is confidence."),
        (f"{HOME}cash_rate = '2%'", "The nearest is cash-rate."),
        (f"{HOME}inflation = 2.5", 'inflation: 2.5 would be 250%; write "2.5%", in quotes'),
        (f"{HOME}fee = 0.25", [" fee ", "25%"]),
        (f"{HOME}fee = 0.8%", "Cannot read 'fee = 0.8%'"),
        (f"{HOME}wealth = 5", "Cannot read 'wealth = 5'"),
        (f"{HOME}periods = 2.5", "periods: must be a whole number"),
        (f"{HOME}periods = 0", [" periods ", "0"]),
        (f"{HOME}periods = [1, 2]", "periods: takes one"),
        (f"{HOME}drift = 'yes'", "drift: must be true or false"),
        (f"{HOME}mean = 'best'", "mean: must be one of"),
        (f"{HOME}holdings = 'no.csv'", "holdings: there is no no.csv"),
        (f"{HOME}keep = ['Q']", [" keep ", " Q"]),
        (f"{HOME}max-weight = '5%'", " max-weight"),
        (f"{HOME}solve-for = 'floors'", [" solve-for", " confidence"]),
        (f"{HOME}[flows]\namount = 1", "[[flows]], in double brackets"),
        (f"{HOME}[[flows]]\nfrom = 1", "[[flows]] 1: amount is missing"),
        (f"{HOME}[[flows]]\namount = '1,000'", "[[flows]] 1: amount: '1,000' is not a number"),
        (f"{HOME}[[flows]]\namount = 1\nuntil = 3", "The nearest is to."),
        (f"{HOME}[[flows]]\namount = 1\nfrom = 3\nto = 2", ["1: to ", " 2", " from"]),
        (f"{HOME}[[flows]]\namount = 1\nevery = 'day'", [" every ", "month"]),
        (f"{HOME}[[flows]]\namount = 1\nfee = '1%'", "fee belongs above"),
        (f"{HOME}[[flows]]\namount = 1\nfrom = 2011", "2011"),
        (f"{HOME}[[goals]]\namount = 1\nperiod = 'Ann 67'", ["Ann", "[[people]]"]),
        (f"{HOME}[[people]]\nname = 'Ann'", "[[people]] 1: age is missing"),
        (f"{HOME}[[person]]\nname = 'Ann'", "The nearest is people."),
        (f"{HOME}[[people]]\nname = 'Ann'\nage = 1960-05-01", ["1: age ", "in years"]),
        (f"{HOME}[[flows]]\namount = 1\nto = 2031-05-01", ["1: to ", "its year, 2031"]),
        (f"{HOME}periods = 95\n{ANN}", ["periods has 95", '"Ann 95"']),
        (f"{HOME}target-volatility = {{ 85 = '6%' }}\n{ANN}", ["target-volatility", '"Ann 85"']),
        (f"{HOME}{ANN}[[flows]]\namount = 1\nfrom = 85", ["[[flows]] 1: from", '"Ann 85"']),
        (f"{HOME}periods = 2\n[[flows]]\namount = 1\nto = 3", [" flows ", " 3", " periods"]),
        (f"{HOME}cash-flows = 5\n[[flows]]\namount = 1", "both given"),
        (f"{HOME}[[goals]]\namount = 1", "[[goals]] 1: period is missing"),
        ("data = 'prices.csv'\n[[goals]]\namount = 1\nperiod = 1", "give wealth or holdings"),
        ("wealth = 1", "data is missing"),
    ],
)
def test_a_mistake_gets_one_line_with_its_key(cli, text, facts):
    Path("home.toml").write_text(text)
    code, _, err = cli("plan --client home.toml")
    assert (code, err.count("\n")) == (1, 1) and "home.toml: " in err
    assert all(fact in err for fact in ([facts] if isinstance(facts, str) else facts)), err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_client_file_is_read_as_editors_save_it(cli, encoding):
    text = f"name = 'Zoë Müller'\n{HOME}periods = 1\npaths = 0\n"
    Path("home.toml").write_text(text, encoding, newline="\r\n")
    code, out, err = cli("plan home.toml --encoding ascii")  # which is for the prices alone
    assert code == 0 and "Zoë Müller" in out and "encoding" not in err
    assert encoding != "cp1252" or re.search(r"home.toml: .*cp1252.*UTF-8", err)


def test_a_client_file_that_is_no_text_is_refused(cli):
    Path("home.toml").write_bytes(bytes(range(256)))
    code, _, err = cli("plan home.toml")
    assert code == 1 and "home.toml: " in err and "UTF-8" in err and "encoding" not in err


@pytest.mark.slow
def test_a_kept_holding_without_prices_stays_outside_the_plan_and_its_review(cli):
    Path("held.csv").write_text("asset,value\nA,30000\nB,30000\nFarm,500000\n")
    prices_of(market()[:260]).to_csv("old.csv")
    model, found = planned(cli, "data = 'old.csv'\nholdings = 'held.csv'\nkeep = ['farm', 'a']")
    assert (model.initial_wealth, model.keep, found["sold"]) == (60_000, ["A"], {})
    _, out, _ = cli("review plan.json prices.csv --holdings held.csv --json --save next.json")
    again = json.loads(out)
    assert (again["review"]["wealth"], again["sold"], len(again["plan"])) == (60_000, {}, 9)
    assert again["orders"] and "A" not in [row["asset"] for row in again["orders"]]
    assert ff.load_plan("next.json").client_.set_aside == ("Farm",)
    prices_of(market().assign(New=0.001)).to_csv("more.csv")
    assert cli("review plan.json more.csv")[0] == 0
    assert "is an input" in cli("review plan.json prices.csv --save plan.json")[2]
    code, _, err = cli("review held.csv prices.csv")
    assert (code, err.count("\n")) == (1, 1) and "not a saved plan" in err


@pytest.mark.slow
def test_clients_side_by_side_get_what_they_get_in_turn(cli):
    for name, more in {"a": "periods = 2", "bad": "fees = 1", "c": "keep = ['Z']"}.items():
        Path(f"{name}.toml").write_text(HOME + more)
    in_turn = cli("plan --client . --json --paths 500")
    Path("reports/a.html").unlink()
    assert cli("plan --client . --json --paths 500 --jobs 2") == in_turn
    assert in_turn[0] == 1 and "bad.toml" in in_turn[2] and Path("reports/a.html").exists()
    assert cli("plan --client . --jobs 0")[2].count("--jobs") == 1


@pytest.mark.slow
def test_several_clients_share_their_prices_and_no_error_stops_the_rest(cli, monkeypatch):
    reads, read = [], _inputs.read_market
    monkeypatch.setattr(_inputs, "read_market", lambda *given: reads.append(1) or read(*given))
    Path("out").mkdir()
    Path("out/taken.html").write_text("someone's own")
    for name, more in {
        "a": "name = 'Ann'",
        "bad": "fees = 1",
        "c": "periods = 2",
        "taken": "",
    }.items():
        Path(f"{name}.toml").write_text(HOME + more)
    for _ in range(2):
        code, out, err = cli("plan --client . --report out --save out --export out")
        assert code == 1 and "bad.toml: unknown key" in err and "is not ours" in err
    assert re.search(r"a +Ann +100,000 +10 ", out) and len(reads) == 2
    assert sorted(path.name for path in Path("out").iterdir()) == [
        *(f"{name}.{kind}" for name in "ac" for kind in ("html", "json", "xlsx")),
        "taken.html",
    ]
    together = json.loads(cli("plan --client a.toml c.toml --json")[1])["clients"]
    assert together[1]["odds"] == json.loads(cli("plan --client c.toml --json")[1])["odds"]


def test_a_backtest_says_what_went_in_and_out(cli):
    Path("home.toml").write_text(f"{HOME}cash-rate = '2%'\ncash-flows = [500, -300, -300]")
    out = " ".join(cli("backtest --client home.toml")[1].split())
    assert "with 500 paid in and 600 taken out on the way" in out


def test_the_workbook_is_for_people_and_keeps_its_sheets_for_programs(cli):
    _, _found = planned(cli, f"{HOME}name = '=1+1'\nfee = '1%'", "--export plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames[:4] == ["plan", "trades", "wealth", "orders"]
    assert (book.active.title, book.active["B2"].value, book.active["B2"].data_type) == (
        "Overview",
        "=1+1",
        "s",
    )
    sheets = pd.read_excel("plan.xlsx", None, index_col=0)
    assert sheets["Wealth by date"]["Bad case"].tolist() == sheets["wealth"]["real_q05"].tolist()
    assert sheets["Assumptions"].loc["Fee"].item() == "1% of wealth a year"
    floats = [c for sheet in book for row in sheet for c in row if isinstance(c.value, float)]
    assert floats and "General" not in {cell.number_format for cell in floats}


def draw_economy(rng, n_years, n):
    """Yield each year's documented log inflation and short rate, and the expected short rate."""
    inflation, rate, expected = np.log(1.025), np.log(1.03), np.log(1.03)
    usual_inflation = rng.normal(inflation, 0.01, (n, 1))
    real_rate = rng.normal(np.log(1.01), 0.015, (n, 1))
    for _ in range(n_years):
        first, second = rng.standard_normal((2, n, 1)) * np.sqrt(3 / rng.chisquare(5, (n, 1)))
        inflation = usual_inflation + 0.85 * (inflation - usual_inflation) + 0.02 * first
        yield inflation, rate, expected
        shock = 0.013 * (0.3 * first + np.sqrt(1 - 0.3**2) * second)
        rate = np.maximum(rate + 0.2 * (inflation + real_rate - rate) + shock, np.log(0.99))
        expected += 0.2 * (np.log(1.025 * 1.01) - expected)


def month_by_month(model, X, fixed, monthly, yearly, n=40_000):
    """The documented scenarios, with normal swings, months for steps, and nothing of the package.

    `fixed` is paid each month as it stands, and `monthly` and `yearly` are in today's money.
    Gives the wealth at each year's end, which is NaN once the money has run out.
    """
    rng, logs = np.random.default_rng(1), np.log1p(X.drop(columns="Cash").to_numpy())
    blocks = np.lib.stride_tricks.sliding_window_view(np.vstack((logs, logs[:7])), 8, 0).sum(axis=2)
    root = np.linalg.cholesky(np.cov(blocks.T) * 52 / 8)
    scale = 1.1 * np.exp(0.3 * rng.standard_normal((n, 1)) - 0.045)
    error = rng.standard_normal((n, 5)) @ root.T / np.sqrt(len(X) / 52 + 30)
    error += rng.normal(0, 0.01, (n, 1))
    drift = np.log1p(model.problem_.returns[0, :5]) + error - scale**2 * (root**2).sum(axis=1) / 2
    wealth, ends = np.full(n, float(model.initial_wealth)), []
    level, economy = np.ones((n, 1)), list(draw_economy(rng, model.n_periods, n))
    for j, shares in enumerate(model.plan_.to_numpy()):
        inflation, rate, expected = economy[j]
        shares, prices = shares / shares.sum(), np.ones((n, len(shares)))
        units = (wealth[:, None] + yearly[j] * level) * shares
        each_month = fixed[j] + monthly[j] * level
        level = level * np.exp(inflation)
        yearly_drift = drift + expected - economy[0][2]
        for _ in range(12):
            worth = (units * prices).sum(axis=1, keepdims=True)
            units = units * np.where(worth + each_month > 0, 1 + each_month / worth, np.nan)
            prices[:, :5] *= np.exp(
                yearly_drift / 12 + scale * rng.standard_normal((n, 5)) @ root.T / 12**0.5
            )
            prices[:, 5:-1] *= (np.exp(inflation) * 1.015 * 0.995) ** (1 / 12)  # Linked, if any
            prices[:, -1:] *= (np.exp(rate) * 0.995) ** (1 / 12)
        ends.append(wealth := (units * prices).sum(axis=1))
    return np.array(ends)


MARKET = (
    "data = 'funds.csv'\nmean = 'implied'\ninflation = '2.5%'\nfee = '0.5%'\ncash-rate = '3%'\n"
)
CLIENTS = {
    "saver": """
        wealth = 20000
        confidence = "80%"
        benchmark = "6%"
        flows = [{ amount = 900, every = "month", indexed = true }]
        goals = [{ amount = 500000, period = 25 }]
    """,
    "pension": """
        wealth = 800000
        periods = 30
        confidence = "90%"
        real-rate = "1.5%"
        max-weight = { Linked = "60%" }
        benchmark = "4.5%"
        solve-for = "withdrawals"
        flows = [{ amount = -2500, every = "month", indexed = true }]
    """,
    "fees": """
        wealth = 60000
        confidence = "90%"
        benchmark = "4%"
        flows = [
            { amount = 750, every = "month", to = 7 },
            { amount = -25000, from = 8, to = 11, indexed = true },
        ]
    """,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CLIENTS)
def test_the_odds_hold_in_a_separate_simulation(cli, name):
    runpy.run_path(str(EXAMPLES / "sample_files.py"))
    Path(f"{name}.toml").write_text(MARKET + CLIENTS[name])
    code, out, _ = cli(f"plan --client {name}.toml --report out.html --save plan.json --json")
    model, found = ff.load_plan("plan.json"), json.loads(out[out.index("{") :])
    rising, year = 1.025 ** np.arange(model.n_periods), np.arange(1, model.n_periods + 1)
    never, always = 0 * year, 1 + 0 * year
    flows = fixed, monthly, yearly = {
        "saver": (never, 900 * always, never),
        "pension": (never, model.cash_flows[0].amount * always, never),
        "fees": (750 * (year <= 7), never, -25_000 * (year >= 8)),
    }[name]
    assert code == 0
    assert found["cash_flows"] == pytest.approx(12 * fixed + (12 * monthly + yearly) * rising)
    assert isinstance(model.mu_estimator, ff.ImpliedMu) and max(found["assumed_return"]) < 0.08
    final = np.nan_to_num(month_by_month(model, ff.read_returns("funds.csv"), *flows)[-1])
    last, page = found["odds"][-1], Path("out.html").read_text("utf-8")
    success = (final > (500_000 if name == "saver" else 0)).mean()
    assert success == pytest.approx(last["p_all_own_floors_met"], abs=0.015)
    assert success > model.confidence - 0.01 and (name != "pension" or success < 0.92)
    assert np.median(final) == pytest.approx(last["median"], rel=0.05)
    assert f" is {last['p_all_own_floors_met']:.0%}." in page
    assert f"{float(format(last['real_median'], '.3g')):,.0f}" in page


def test_the_first_screen_says_what_can_be_lost_soon_and_what_cash_is_taken_for(cli):
    _, found = planned(cli, HOME)
    out = " ".join(cli("plan home.toml")[1].split())
    loss = 100_000 - found["odds"][0]["q05"]
    assert f"One in twenty loses {loss:,.0f} or more" in out and "rate on cash" not in out
    out = " ".join(cli("plan home.toml --cash-rate 3% --benchmark none --tau2 0")[1].split())
    assert "Cash earns 3% now, and its rate moves" in out and "twenty loses" not in out
