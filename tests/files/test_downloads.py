"""A download per ticker, from any mix of services."""

import json
from pathlib import Path

import pandas as pd
import pytest

from fusedfolio import DataWarning, InputError, read_prices, read_returns
from tests.support import market, prices_of

PRICES = (
    prices_of(market(300, 4, freq="B"))
    .round(4)
    .set_axis(["ALDR", "BRCH", "CEDR", "DOGW"], axis=1)[1:]
)


def save(folder, prices=PRICES):
    def table(asset, close, *others):
        return pd.DataFrame({close: prices[asset]} | dict.fromkeys(others, 7.0)).dropna()

    folder.mkdir()
    table("ALDR", "Close/Last", "Volume", "Open", "High", "Low").map("${}".format)[::-1].to_csv(
        folder / "HistoricalData_ALDR.csv", date_format="%m/%d/%Y"
    )
    table("BRCH", "Close", "Open", "High", "Low", "Volume").to_csv(folder / "brch_us_d.csv")
    table("CEDR", "Price", "Open", "High", "Low").assign(**{"Vol.": "1.2M", "Change %": "0.1%"})[
        ::-1
    ].to_csv(
        folder / "CEDR Historical Data (1).csv",
        date_format="%m/%d/%Y",
        quoting=1,
        encoding="utf-8-sig",
    )
    table("DOGW", "Adj Close", "Open", "High", "Low", "Close", "Volume").to_csv(folder / "DOGW.csv")
    (folder / ".DS_Store").write_text("x")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [str, lambda folder: sorted(folder.glob("*.csv")), lambda folder: folder / "*.csv"]
)
def test_prices_are_joined_before_returns_are_taken(tmp_path, given):
    prices = PRICES.copy()
    prices.iloc[5, 0] = prices.iloc[:20, 1] = None
    paths = given(save(tmp_path / "p", prices))
    with pytest.warns(DataWarning, match="CEDR, ALDR, BRCH.*adjusted"):
        X, read = read_returns(paths), read_prices(paths)
    pd.testing.assert_frame_equal(read[list(prices)], prices, check_freq=False)
    assert X["ALDR"].iloc[5] == pytest.approx(prices.iat[6, 0] / prices.iat[4, 0] - 1)
    assert "brch_us_d.csv: BRCH, daily close, 2015-01-30 to 2016-02-25" in X.attrs["sources"]


@pytest.mark.slow
def test_on_the_command_line(cli):
    save(Path("p"))
    PRICES.to_csv("one.csv")
    one, folder, files = (
        cli(f"plan {each} --wealth 1e5 --long-only --paths 0 --json")
        for each in ("one.csv", "p", " ".join(f"'{each}'" for each in Path("p").glob("*.csv")))
    )
    for each in (folder, files):
        assert json.loads(each[1])["weights"] == pytest.approx(json.loads(one[1])["weights"])
        assert "DOGW.csv: DOGW, daily adjusted close, 2015-01-02 to 2016-02-25" in each[2]
    assert "is an input" in cli("plan p --export p/DOGW.csv")[2]


def test_months_are_joined_whichever_day_stands_for_them(tmp_path):
    months = PRICES.resample("ME").last()
    months["ALDR"].to_csv(tmp_path / "a.csv")
    PRICES.resample("MS").last()["BRCH"].to_csv(tmp_path / "b.csv")
    pd.testing.assert_frame_equal(read_prices(tmp_path), months.iloc[:, :2], check_freq=False)


def test_what_does_not_join_is_named(tmp_path):
    PRICES["ALDR"][:200].to_csv(tmp_path / "a.csv")
    PRICES["BRCH"].to_csv(tmp_path / "b.csv")
    with pytest.warns(DataWarning, match="ALDR.*2015-10-08"):
        read_returns(tmp_path)
    PRICES["ALDR"][150:].to_csv(tmp_path / "c.csv")
    assert read_returns(tmp_path).notna().all(axis=None)
    (PRICES["ALDR"] / 2).to_csv(tmp_path / "c.csv")
    with pytest.raises(InputError, match="a.csv.*c.csv.*ALDR.*2015-01-02"):
        read_returns(tmp_path)
    PRICES["CEDR"].pct_change().to_csv(tmp_path / "c.csv")
    with pytest.raises(InputError, match="c.csv has returns"):
        read_returns(tmp_path)
