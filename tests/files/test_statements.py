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
    with pytest.warns(DataWarning, match="Account Total on line 4 is 1,110.00, .* 1,100.00"):
        assert read_holdings(real / "16_total_not_adding_up.csv").sum() == 1100


def test_currencies_do_not_add_up(real):
    with pytest.raises(InputError, match="ALDR in USD, BRCH in JPY"):
        read_holdings(real / "13_mixed_currency_holdings.csv")


def test_a_value_in_another_currency_than_the_price_is_kept(real):
    with pytest.warns(DataWarning, match="not its quantity times its price"):
        assert valued(real / "20_untitled_currency_column.csv", {"XX0000000001": 37}) == {
            "XX0000000001": 320,
            "wealth": 340,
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
