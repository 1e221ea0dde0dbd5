import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import fusedfolio as ff
from fusedfolio import FusedLassoMultiPeriod, TauSearchCV, backtest
from fusedfolio._errors import Parameter, format_message, split_message
from fusedfolio.cli._wording import word_as_options
from tests.release import record
from tests.support import HOSTILE_NAMES, market, prices_of


def as_json(cli, command):
    code, out, err = cli(f"{command} --json")
    assert code == 0, err
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.slow
def test_demo(cli):
    code, out, _ = cli("demo --report demo.html")
    assert code == 0 and "daily prices of 20 assets" in out and "certified optimal" in out
    found = as_json(cli, "demo")
    assert min(found["chances"]) > 0.89 and 0 < found["weights"]["Cash"] < 1
    assert max(found["assumed_return"]) < 0.09
    old, survivors = found["warnings"]
    assert "The prices end on 2022-12-28" in old and "survived" in survivors
    assert "What to trade now" in Path("demo.html").read_text("utf-8") and "guarantee" not in out


def test_plan_is_the_library_s_with_every_feature(cli, X):
    prices = prices_of(X)
    Path("held.csv").write_text("Ticker;Stück\na;100\nB;50\nCash;2000\n", encoding="utf-8")
    Path("groups.csv").write_text(
        "asset,sector\n" + "".join(f"{a},{'Tech' if a < 'D' else 'Rest'}\n" for a in X)
    )
    found = as_json(
        cli,
        "plan prices.csv --tau1 0.02 --tau2 0.002 --holdings held.csv --cash-flows "
        "-500,1000,1000 --drift --long-only --max-weight 30% --max-weight c=5% --groups "
        "groups.csv --limit 'Tech >= 35%' --benchmark 3% --lot-size 5 --paths 500",
    )
    held = prices.iloc[-1][["A", "B"]] * [100, 50]
    model = FusedLassoMultiPeriod(
        0.02,
        0.002,
        n_periods=3,
        initial_wealth=held.sum() + 2000,
        previous_weights=held / (held.sum() + 2000),
        cash_flows=[-500, 1000, 1000],
        drift=True,
        min_weights=0,
        max_weights=dict.fromkeys(X, 0.3) | {"C": 0.05},
        linear_constraints=["A + B + C >= 0.35"],
        benchmark=0.03,
    ).fit(X)
    np.testing.assert_allclose(pd.DataFrame(found["plan"]), model.plan_, atol=1e-4)
    assert (found["status"], found["metrics"]) == ("optimal", pytest.approx(model.metrics_))
    assert {row["asset"]: row["shares"] for row in found["orders"]} == model.orders(
        prices, 5
    ).table["shares"].to_dict()
    odds = model.simulate(X, n_paths=500, random_state=0)
    assert [row["p_below_floor"] for row in found["odds"]] == odds["p_below_floor"].tolist()


def test_an_index_may_be_quoted_more_often(cli, X):
    prices_of(X)[["A"]].resample("D").ffill().to_csv("index.csv")
    found = as_json(
        cli, "plan prices.csv --index index.csv --periods 2 --hindsight --capital-floor 0"
    )
    assert found["hindsight"] and found["floors"][1] == pytest.approx((1 + X["A"][-104:]).prod())


def test_a_monthly_index_is_matched_by_month(cli):
    prices = 100 * (1 + market(40, freq="BME")).cumprod()
    prices.to_csv("monthly.csv")
    prices[["A"]].to_period("M").to_timestamp().to_csv("index.csv")
    found = as_json(
        cli, "plan monthly.csv --index index.csv --periods 1 --hindsight --capital-floor 0"
    )
    assert found["floors"] == pytest.approx([prices["A"].iloc[-1] / prices["A"].iloc[-13]])


def test_own_expected_returns_and_an_unknown_holding(cli, X):
    Path("views.csv").write_text(",".join(X) + "\n" + ",".join(["5%"] * 8) + "\n")
    Path("held.csv").write_text("asset,value\nOLD,700\nA,300\n")
    found = as_json(
        cli, "plan prices.csv --expected-returns views.csv --holdings held.csv --periods 2"
    )
    assert found["expected_wealth"] == pytest.approx([1050, 1102.5])
    assert "OLD" in " ".join(found["warnings"])
    assert {"asset": "OLD", "shares": None, "value": -700}.items() <= found["orders"][0].items()


@pytest.mark.slow
def test_backtest_and_search_are_the_library_s(cli, X):
    found = as_json(
        cli,
        "backtest prices.csv --train 104 --test 26 --costs 10bp --min-variance --export out.xlsx",
    )
    expected = backtest(
        FusedLassoMultiPeriod(), X, train_size=104, test_size=26, transaction_costs=0.001
    )
    assert found["metrics"] == pytest.approx(expected.metrics) and list(found["summary"]) == [
        "plan",
        "min. variance",
        "1/n",
    ]
    np.testing.assert_allclose(pd.read_excel("out.xlsx", "wealth")["wealth"], expected.wealth)
    assert (
        len(as_json(cli, "backtest prices.csv --search --expanding --periods 2")["parameters"]) == 3
    )
    found = as_json(
        cli, "search prices.csv --tau1 0,0.01 --periods 3 --benchmark 30% --short-fees 5%"
    )
    model = FusedLassoMultiPeriod(n_periods=3, benchmark=0.3)
    grid = {"tau1": [0, 1e-2], "tau2": [1e-4, 1e-3, 1e-2]}
    search = TauSearchCV(model, grid, cv_short_fees=0.05).fit(X)
    assert found["overfitting_probability"] == pytest.approx(search.overfitting_probability_)
    assert found["deflated_sharpe_ratio"] == pytest.approx(search.deflated_sharpe_ratio_)
    assert (found["best_params"], len(found["candidates"])) == (search.best_params_, 6)


@pytest.mark.slow
def test_reproduce_reads_the_authors_files(cli, load):
    Path("Datasets/DowJones").mkdir(parents=True)
    savemat(
        "Datasets/DowJones/DowJones.mat",
        {
            "Assets_Returns": load("DowJones").to_numpy(),
            "Index_Returns": load("DowJones_index").to_numpy(),
        },
    )
    code, out, _ = cli("reproduce . --export paper.xlsx --report paper.html")
    assert code == 0 and "Hindsight" in out and "doi.org" in out and "Not found: NASDAQ100" in out
    table = pd.read_excel("paper.xlsx", "table4").set_index("source")
    assert table["risk_ratio"].round(4).to_dict() == {
        "published": 1.5098,
        "Algorithm 1": 1.5098,
        "optimum": 1.527,
    }


@pytest.mark.parametrize(
    ("command", "code", "facts"),
    [
        ("", 2, "COMMAND"),
        ("plan", 2, "FILE"),
        ("plan prices.csv --tau1 abc", 2, "--tau1"),
        ("plan prices.csv --max-weight 10", 2, "write 10%"),
        ("plan prices.csv --wealth 9 --cash-flows 5,000", 2, "thousands"),
        ("plan nothing.csv", 1, "nothing.csv: No such file"),
        ("plan prices.csv --holdings .", 1, "folder"),
        ("plan prices.csv --periods 0", 1, ["--periods", "0"]),
        ("plan prices.csv --periods 99999999999", 1, "limits"),
        ("plan prices.csv --paths 99999999999", 1, "--paths"),
        ("plan prices.csv --hindsight", 1, ["520", "312"]),
        ("plan prices.csv --max-weight 5%", 1, ["--max-weight", "0.4"]),
        ("plan prices.csv --max-weight Z=5%", 1, ["--max-weight", " Z"]),
        ("plan prices.csv --long-only --benchmark 90%", 1, "--benchmark"),
        ("plan prices.csv --limit 'Tech <= 30'", 1, "write 30%"),
        ("plan prices.csv --cash-flows 100", 1, "--wealth"),
        ("plan prices.csv --benchmark index", 1, "--index"),
        ("plan prices.csv --index prices.csv", 1, "one column"),
        ("plan prices.csv --export prices.csv", 1, "overwritten"),
        ("plan prices.csv --export out.pdf", 1, ".csv or .xlsx"),
        ("plan prices.csv --report no/where.html", 1, "Cannot write"),
        ("backtest prices.csv --hindsight", 1, "--hindsight"),
        ("backtest prices.csv --train 999", 1, ["--train", "312"]),
        ("backtest prices.csv --train 999 --expanding", 1, ["The file", "312"]),
        ("search prices.csv --train 999", 1, ["--train", "312"]),
        ("plan prices.csv --seed -1", 1, ["--seed", "-1"]),
        ("plan prices.csv --sheet 1 --column Open", 1, "--column "),
        ("plan prices.csv --kind returns", 1, "--kind prices"),
        ("plan prices.csv --expected-returns expected_returns.csv", 1, "expected_returns.csv: No"),
        ("plan n_periods.csv", 1, "n_periods.csv: No"),
        ("reproduce .", 1, "doi.org"),
    ],
)
def test_a_mistake_gets_one_line(cli, command, code, facts):
    found, _, err = cli(command)
    assert (found, err.count("\n")) == (code, 1)
    assert all(fact in err for fact in ([facts] if isinstance(facts, str) else facts)), err


def test_an_uncertified_plan_says_so_and_exits_with_3(cli):
    code, out, err = cli("plan prices.csv --max-iter 2")
    assert code == 3 and "NOT certified" in out and "--max-iter" in err


def test_ctrl_c_leaves_an_earlier_report_whole(cli, monkeypatch):
    Path("report.html").write_text("earlier")

    def interrupted(path, data):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    assert cli("plan prices.csv --report report.html")[0] == 130
    assert {path.name: path.read_text()[:7] for path in Path().iterdir()} == {
        "report.html": "earlier",
        "prices.csv": "Date,A,",
    }


def test_names_stay_text_on_the_terminal_and_in_exports(cli):
    names = [*HOSTILE_NAMES, "red\x1b[31m"]
    prices_of(market(n=6).set_axis(names, axis=1)).to_csv("odd.csv")
    _, out, _ = cli("plan odd.csv --min-weight 5% --wealth 100000 --export out.csv")
    assert all(name in out for name in HOSTILE_NAMES) and "\x1b" not in out
    assert "'=1+1" in pd.read_csv("out.csv").columns and "'=1+1" in set(
        pd.read_csv("out-orders.csv")["asset"]
    )
    cli("plan odd.csv --min-weight 5% --wealth 100000 --export out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert [cell.value for cell in book["plan"][1]][1:6] == HOSTILE_NAMES
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


@pytest.mark.slow
def test_json_keeps_the_caveats(cli):
    prices_of(market(30)).to_csv("short.csv")
    assert "under a year (30 rows)" in " ".join(as_json(cli, "plan short.csv")["warnings"])
    assert "survived" in " ".join(as_json(cli, "demo --paths 0")["warnings"])


@pytest.mark.parametrize(("age", "warns"), [(3, False), (60, True)])
def test_orders_at_old_prices_get_a_warning(cli, age, warns):
    prices = prices_of(market(200))
    end = pd.Timestamp.now().normalize() - pd.Timedelta(days=age)
    prices.set_axis(pd.date_range(end=end, periods=len(prices), freq="7D")).to_csv("old.csv")
    said = " ".join(as_json(cli, "plan old.csv --wealth 10000 --paths 0")["warnings"])
    assert (f"The prices end on {end.date()}" in said) == warns


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly_with_141(cli):
    command = [sys.executable, "-m", "fusedfolio", "plan", "prices.csv", "--paths", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"Read prices.csv")
        process.stdout.close()
        said = re.sub(rb"fusedfolio: .* \(\d+ s\)\s+", b"", process.stderr.read())  # if it lasts
        assert (said, process.wait()) == (b"", 141)


def find_templates(path):
    """Yield the source of each message's template, whether it is passed at once or named first."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "format_message":
            yield ast.unparse(node.args[0])
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "template":
            yield ast.unparse(node.value)


def test_every_parameter_that_a_message_names_is_worded_as_an_option_that_exists():
    skipped = ("cli", "problem", "estimator", "paper")
    names = set()
    for path in Path(ff.__file__).parent.glob("*/*.py"):
        if path.parent.name not in skipped:
            fields = re.findall(r"\{[a-zA-Z][^{}]*\}", " ".join(find_templates(path)))
            names |= set(split_message(format_message("".join(fields))))
    options = {option for each in record.options().values() for option in each}
    python_only = ("--fallback", "--prior-estimator")
    worded_as = {word_as_options(Parameter(name)).split()[0] for name in names if name}
    assert len(worded_as) > 20 and worded_as - options == {"The", "From", *python_only}


def test_python_writes_what_the_commands_write(cli, X):
    prices = prices_of(X)
    prices[["A"]].resample("D").ffill().to_csv("index.csv")
    Path("held.csv").write_text("asset,shares\na,100\nA,20\nCash,2000\n")
    found = as_json(cli, "plan prices.csv --index index.csv --holdings held.csv --export cli.csv")

    X = ff.read_returns("prices.csv")
    y = ff.read_index("index.csv", X, prices=prices)
    held = ff.value_holdings(ff.read_holdings("held.csv", assets=X), X, prices)
    worth = 120 * prices["A"].iloc[-1]
    assert (held.wealth, held.weights) == (worth + 2000, {"A": worth / (worth + 2000)})
    model = FusedLassoMultiPeriod(
        benchmark="index", initial_wealth=held.wealth, previous_weights=held.weights
    ).fit(X, y)
    report = ff.plan_report(model, model.simulate(X, y, random_state=0), model.orders(prices))
    assert json.loads(report.to_json())["orders"][0] == pytest.approx(found["orders"][0])
    assert len(report.save("python.csv")) == 4
    pd.testing.assert_frame_equal(pd.read_csv("python-wealth.csv"), pd.read_csv("cli-wealth.csv"))
    with pytest.raises(ff.InputError, match="is an input"):
        report.save("prices.csv", inputs=["prices.csv"])


def test_reports_take_every_form_that_python_allows(X, tmp_path):
    limits = {"min_weights": np.zeros(8), "max_weights": pd.Series({"A": 0.1, "B": 0.5, "C": 0.5})}
    model = FusedLassoMultiPeriod(n_periods=2, linear_constraints="A + B <= 0.4", **limits)
    search = TauSearchCV(model, {"drift": [False, True]}).fit(X)
    reports = ff.plan_report(search), ff.backtest_report(backtest(search, X), estimator=search)
    for report in reports:
        page = report.save(tmp_path / "page.html")[0].read_text("utf-8")
        assert "A 10.0%, otherwise 50.0%" in page and "A + B &lt;= 0.4" in page
    assert f"drift = {search.best_params_['drift']}, by the paper's rule" in repr(reports[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["--cash-flows=-5000", "--floors 9e5,9e5", "--limit 'KO >= 9%'"]
)
def test_the_demo_stays_sober_with_other_options(cli, options):
    found = as_json(cli, f"demo --paths 0 {options}")
    assert max(found["assumed_return"]) < 0.1 and (found["confidence"] or "limit" in options)


def test_a_plan_all_in_a_cash_column_has_no_finite_risk_ratio(cli, X):
    prices = prices_of(X)
    prices.assign(Cash=1.03 ** (np.arange(len(prices)) / 52)).to_csv("cash.csv")
    found = as_json(cli, "plan cash.csv --long-only --benchmark 1% --periods 2 --paths 0")
    assert found["weights"]["Cash"] == pytest.approx(1)
    assert found["metrics"]["risk_ratio"] is None


@pytest.mark.parametrize(
    ("mean", "said"),
    [("", True), ("--mean long-run", True), ("--mean implied", False), ("--hindsight", False)],
)
def test_a_forecast_from_history_is_doubted_on_the_first_screen(cli, mean, said):
    code, out, _ = cli(f"plan prices.csv --periods 2 {mean}")
    first_screen = " ".join(out.partition("Wealth by date")[0].split())
    assert code == 0 and ("picked for having done well" in first_screen) == said


def test_a_backtest_s_excess_returns_are_over_one_benchmark(cli):
    _, out, _ = cli("backtest prices.csv --periods 2 --benchmark 4% --min-variance --json")
    summary = pd.DataFrame(json.loads(out)["summary"])
    expected = summary.loc["final_wealth"] / 1.04**3 - 1
    assert summary.loc["excess_return"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.slow
def test_reproduce_takes_the_published_data_as_they_are(cli):
    X = market(520, 3).reset_index(drop=True).rename_axis("week")
    X.iloc[5, 0] = -0.5
    X.to_csv("FF49.csv")
    assert "split" in cli("check FF49.csv")[1]
    code, _, err = cli("reproduce . --jobs 1")
    assert (code, err) == (0, "")
