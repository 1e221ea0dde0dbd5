"""Positions as brokers export them, and the orders that follow."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fusedfolio import (
    DataWarning,
    FusedLassoMultiPeriod,
    InputError,
    RiskWarning,
    read_holdings,
    read_prices,
    read_returns,
    value_holdings,
)

pytestmark = pytest.mark.filterwarnings("ignore:The data have no")


def valued(path, prices=None):
    position = value_holdings(read_holdings(path), ["ALDR", "BRCH"], prices)
    money = {name: share * position.wealth for name, share in position.weights.items()}
    return pytest.approx(money | {"wealth": position.wealth})


@pytest.mark.parametrize(
    ("name", "money"),
    [
        ("17_money_fund_pending", {"ALDR": 500, "wealth": 1260}),
        ("18_positions_then_trades", {"ALDR": 500, "BRCH": 300, "wealth": 800}),
        ("20_untitled_currency_column", {"XX0000000001": 320, "wealth": 340}),
        ("21_sectioned_statement", {"ALDR": 500, "BRCH": 600, "wealth": 1100}),
        ("22_bill_without_symbol", {"ALDR": 500, "Treasury bill due in May": 990, "wealth": 1490}),
    ],
)
def test_real_statements(real, name, money):
    assert valued(real / f"{name}.csv") == money


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "Roth ...123\nSymbol,Qty,Market Value\nALDR,4,200\nCash & Cash Investments,--,100\nAccount "
        "Total,--,300\n\nJoint ...456\nDescription,Symbol,Qty,Market "
        "Value\nAlder,ALDR,6,300\nBirch,BRCH,1,600\n,Account Total,--,900\n",
        "Symbol,Quantity,Price,Value\n,shares,USD,USD\nEquities\nALDR,10,50,\nBRCH,1,600,600\n,,,1100\nFunds\nVMFXX,100,1,100\n",
        'Symbol,Name,Quantity,Value\nALDR,Total Alder,10,500\nBRCH,Birch,"1,000",600.00\n99X,Bank '
        "deposit sweep,,100\nTotal,,,1200\nPrices as of 12/31/2024\n",
        "Symbol,Shares,Price\nALDR,10,50\nBRCH,20,30\nCash,100,1\n",
    ],
    ids=["accounts", "units and sections", "a sweep and a footer", "only quantities"],
)
def test_other_statements(tmp_path, text):
    (path := tmp_path / "held.csv").write_text(text)
    assert valued(path) == {"ALDR": 500, "BRCH": 600, "wealth": 1200}


def test_a_total_that_does_not_add_up(real):
    with pytest.warns(DataWarning, match="Account Total.*line 4.*1,110.00.*1,100.00"):
        assert read_holdings(real / "16_total_not_adding_up.csv").sum() == 1100


def test_currencies_do_not_add_up(real):
    with pytest.raises(InputError, match="ALDR in USD, BRCH in JPY"):
        read_holdings(real / "13_mixed_currency_holdings.csv")


def test_a_value_in_another_currency_than_the_price_keeps_its_rate(real):
    held = read_holdings(real / "20_untitled_currency_column.csv")
    stated = held.attrs["stated"]["XX0000000001"].price
    for today, worth in ((stated, 320), (1.03 * stated, 1.03 * 320)):
        with pytest.warns(DataWarning, match="not its quantity times its price"):
            assert valued(real / "20_untitled_currency_column.csv", {"XX0000000001": today}) == {
                "XX0000000001": worth,
                "wealth": worth + 20,
            }


def test_quantities_are_valued_today_and_no_more_is_sold(cli):
    Path("held.csv").write_text("Symbol,Quantity,Value\nA,332.25,900000\nB,700,1000\nGONE,3,50\n")
    code, out, err = cli(
        "plan prices.csv --holdings held.csv --long-only --max-weight A=0 --max-weight B=0 --json"
    )
    found, prices = json.loads(out), read_prices("prices.csv").iloc[-1]
    sales = {each["asset"]: each["shares"] for each in found["orders"] if each["action"] == "sell"}
    assert code == 0 and sales == {"A": -332.25, "B": -700, "GONE": -3} and "not 900,000.00" in err
    assert sum(found["plan"][0].values()) == pytest.approx(
        332.25 * prices["A"] + 700 * prices["B"] + 50
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(20))
def test_orders_can_be_placed_whatever_the_prices_have_done(X, seed):
    rng = np.random.default_rng(seed)
    quantities = pd.Series(rng.uniform(0, 300, 8).round(seed % 3), X.columns, name="shares")
    then, lot = pd.Series(rng.uniform(5, 500, 8), X.columns), rng.choice([0.001, 1, 10])
    held = value_holdings(quantities, X, then)
    model = FusedLassoMultiPeriod(
        tau2=1e-6,
        min_weights=0,
        benchmark=0.1 * rng.random(),
        initial_wealth=held.wealth,
        previous_weights=held.weights,
    ).fit(X)
    now = then * rng.lognormal(0, 0.1 * (seed % 2), 8)
    orders = model.orders(now, lot, held.quantities)
    after = quantities.add(orders.table["shares"], fill_value=0)
    assert after.min() >= 0 and (after[model.weights_ == 0] == 0).all() and len(orders.table)
    assert orders.cash_left == pytest.approx(-(orders.table["shares"] * now).sum(), abs=1e-5)


def test_a_share_that_costs_more_than_its_allotment(real):
    model = FusedLassoMultiPeriod(
        initial_wealth=50_000, min_weights=0.3, benchmark=None, capital_floor=0
    ).fit(read_returns(real / "prices.csv"))
    prices = read_prices(real / "28_dear_share.csv")
    with pytest.warns(RiskWarning, match="ALDR gets 0 for the planned .*lot_size=0.001"):
        assert model.orders(prices).cash_left > 14_000
    assert model.orders(prices, 0.001).cash_left < 60


def test_a_holiday_sells_nothing(cli, real):
    line = (
        f"plan {real / '02_holiday_last_row.csv'} --holdings {real / '02_holdings.csv'} "
        "--long-only --benchmark none --json"
    )
    found = json.loads(cli(line)[1])
    assert found["left_out"] == {} and min(found["weights"].values()) > 0


def test_options_reach_every_file(cli):
    with pd.ExcelWriter("held.xlsx") as book:
        for sheet, value in (("Old", 1000), ("New", 2000)):
            pd.Series({"A": value}, name="value").rename_axis("asset").to_excel(
                book, sheet_name=sheet
            )
    for option in ("--sheet", "--holdings-sheet"):
        out = cli(f"plan prices.csv --holdings held.xlsx {option} New --limit 'a <= 5%' --json")[1]
        assert json.loads(out)["plan"][0]["A"] == pytest.approx(100)
    assert "Set --holdings-sheet" in cli("plan prices.csv --holdings held.xlsx")[2]
    assert (
        "6.00% a month"
        in cli("plan prices.csv --long-only --benchmark 6% --period-length 4 --rows-per-year 48")[2]
    )


STATEMENTS = {
    "lots of another account": "Account,Symbol,Level,Value\n1,ALDR,Summary,200\n1,ALDR,Lot,200\n"
    "2,ALDR,Lot,300\n2,BRCH,Lot,600\n2,Cash,,100",
    "a short term": "asset,type,Value (acct 1-000)\nALDR,Long,500\nBRCH,Short,600\nCash,,100",
    "a side": "Symbol,Side,Quantity,Market Value\nALDR,Long,1,500\nBRCH,Long,2,600\n"
    "Cash balance,100",
    "pence": "Symbol,Value (GBX)\nALDR,50000\nBRCH,60000\nCash,10000",
    "marked lots": "Symbol,Level,Quantity,Value\nALDR,SUMMARY,10,500\nBRCH,SUMMARY,20,600\n"
    "ALDR,LOT,10,500\nBRCH,LOT,5,150\nBRCH,LOT,15,450\nCash,,,100",
    "dated lots": "Symbol,Quantity,Value\nALDR,10,500\n01/15/2020,4,200\n03/16/2021,6,300\n"
    "BRCH,20,600\n05/17/2022,20,600\nCash,,100",
    "nameless lots": "Symbol,Acquired,Quantity,Value\nALDR,Multiple,10,500\n,2020-01-15,4,200\n"
    ",2021-01-15,6,300\nBRCH,2020-01-15,20,600\nCash,,,100\n,,,1200",
    "a symbol's total": "Symbol,Quantity,Value\nBRCH,20,600\nALDR,4,200\nALDR,6,300\n"
    "ALDR Total,10,500\nCash,,100",
    "accounts, not lots": "Account,Symbol,Value\n1,BRCH,300\n2,BRCH,100\n3,BRCH,200\n1,ALDR,250\n"
    "1,ALDR,250\n1,Cash,100",
    "cash above": "Account,123\nCash balance,100\n\nSymbol,Shares Held,Value\nALDR,10,500\n"
    "BRCH,2,600",
    "thousands": "Symbol,Value ($000)\nALDR,0.5\nBRCH,0.6\nUSD,0.1",
    "German": "Wertpapiername;WKN;Symbol;Stück/Nom.;Kurs;Kurswert\nAlder;A1;ALDR;10;50,00;500,00\n"
    "Birch;B1;BRCH;20;30,00;600,00\nCash;;;;;100,00\nDepotwert;;;;;1.200,00",
    "deposits and margin": "Symbol,Description,Value\nALDR,,500\nBRCH,,600\n"
    "X1,Bank Deposit Program,400\n,Margin Balance,-300",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STATEMENTS)
def test_no_money_is_lost_or_counted_twice(tmp_path, name):
    (path := tmp_path / "held.csv").write_text(STATEMENTS[name], "utf-8")
    assert valued(path) == {"ALDR": 500, "BRCH": 600, "wealth": 1200}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Symbol,Value\nALDR,250\naldr,100\nALDR,150\nBRCH,600", "all were added up"),
        ("Symbol,Bought,Value\nALDR,Various,250\nALDR,2020-01-15,250\nBRCH,,600", "added up"),
        ("Symbol,Units,Value\nALDR,1,500\nBRCH,2,600\nClosing,,1100", "Closing equals the rows"),
        (
            "As of,Symbol,Value\n2024-06-30,C,1\n2024-06-30,D,2\n2024-12-31,ALDR,500\n"
            "2024-12-31,BRCH,600",
            "Only 2024-12-31",
        ),
        (
            "Symbol,Date,Shares,Price Paid\nALDR,2020-01-15,200,8\nBRCH,2020-01-15,200,5\n"
            "ALDR,2021-01-15,300,9\nBRCH,2021-01-15,400,5",
            "as lots",
        ),
        (
            "Date,Symbol,Value\n2024-06-30,ALDR,500\n2024-06-30,BRCH,600\n2024-03-31,ALDR,9\n"
            "2024-03-31,BRCH,9\n2024-03-31,GONE,9",
            "Only 2024-06-30",
        ),
        (
            "Date,Symbol,Value\n2020-06-30,ALDR,1\n2021-06-30,ALDR,499\n2022-01-31,BRCH,600",
            "as lots",
        ),
    ],
)
def test_what_is_inferred_is_said(tmp_path, text, warning):
    (path := tmp_path / "held.csv").write_text(text)
    with pytest.warns(DataWarning, match=warning):
        assert read_holdings(path).to_dict() == {"ALDR": 500, "BRCH": 600}


@pytest.mark.parametrize("title", ["No. of shares", "Units held", "Stückzahl", "Amount", "Holding"])
def test_the_quantity_is_found_under_any_title(tmp_path, title):
    (path := tmp_path / "held.csv").write_text(
        f"Symbol,Cost,{title},Price,Value\nALDR,7,10,50,500", "utf-8"
    )
    assert value_holdings(read_holdings(path), ["ALDR"], {"ALDR": 51}).quantities == {"ALDR": 10}


def test_shorts_options_and_other_names(tmp_path):
    (path := tmp_path / "held.csv").write_text(
        "Symbol,ISIN,Type,Long/Short,Value\nALDR,,Stock,Long,500\nALDR,,Option,Long,7\n"
        "BRK/B,,Stock,Short,100\nCDR,XX1,Stock,Long,30\nLLOY,,Stock,Long,5"
    )
    assets = ["ALDR", "BRK-B", "XX1", "LLOY.L"]
    held = read_holdings(path, assets=assets)
    assert held.to_dict() == {"ALDR": 500, "ALDR option": 7, "BRK-B": -100, "XX1": 30, "LLOY": 5}
    with pytest.warns(DataWarning, match="LLOY .*LLOY.L"):
        value_holdings(held, assets)
    path.write_text("Symbol,IRA Value,Joint Value\nALDR,1,2")
    with pytest.raises(InputError, match="IRA Value, Joint Value"):
        read_holdings(path)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "priced"), [(0.8, True), (0.01, True), (0.01, False)])
def test_orders_for_a_price_in_another_currency_or_in_pence(cli, rate, priced):
    price = read_prices("prices.csv")["A"].iloc[-1]
    row = pd.Series({"Quantity": 1000, "Price": price, "Value": 1000 * price * rate}, name="A")
    row.drop([] if priced else "Price").to_frame().T.rename_axis("Symbol").to_csv("held.csv")
    limits = "--min-weight A=40% --max-weight A=40% --lot-size 0.001"
    _, out, err = cli(f"plan prices.csv --holdings held.csv {limits} --json")
    sale = next(each for each in json.loads(out)["orders"] if each["asset"] == "A")
    assert sale["shares"] == pytest.approx(-600, abs=0.01) and "were converted" in err


def test_an_earlier_export_s_orders_do_not_pass_for_new(cli):
    cli("plan prices.csv --wealth 9000 --export out.csv")
    assert len(pd.read_csv("out-orders.csv"))
    assert cli("plan prices.csv --export out.csv")[0] == 0 and pd.read_csv("out-orders.csv").empty


@pytest.mark.parametrize(
    ("text", "held"),
    [
        (
            "Fund,Value\nA,5\nVanguard Total Bond Market,5",
            {"A": 5, "Vanguard Total Bond Market": 5},
        ),
        ("Symbol,L/S,Value\nA,L,9\nB,S,5", {"A": 9, "B": -5}),
        ("Symbol,Security Type,Value\nA,Stock,9\nA,Call Option,5", {"A": 9, "A option": 5}),
        ("Symbol,Put/Call,Value ($K)\nA,,9\nA,C,5", {"A": 9000, "A option": 5000}),
        ("Symbol,Shares Purchased,Shares Sold,Shares Held\nA,150,50,100", {"A": 100}),
    ],
)
def test_rows_and_columns_that_only_look_like_others(tmp_path, text, held):
    (path := tmp_path / "held.csv").write_text(text)
    assert read_holdings(path).to_dict() == held


def test_quantities_at_a_price_in_pence(tmp_path):
    (path := tmp_path / "held.csv").write_text("Code,Units,Price (p)\nLLOY,1000,55")
    with pytest.warns(DataWarning, match="in pence"):
        assert value_holdings(read_holdings(path), ["LLOY"], {"LLOY": 56}).wealth == pytest.approx(
            560
        )
