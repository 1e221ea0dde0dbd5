import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import DATA, SETS
from fusedfolio import DataWarning, InputError, read_prices, read_returns
from fusedfolio.files import _grid

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = pd.read_csv(SAMPLES / "expected_returns.csv", index_col=0, parse_dates=True)
PRICES = pd.read_csv(SAMPLES / "prices.csv", index_col=0, parse_dates=True)
CLEAN = (SAMPLES / "prices.csv").read_text()


def assert_expected(returns):
    pd.testing.assert_frame_equal(returns, EXPECTED, atol=1e-9, rtol=0)


@pytest.fixture
def read(tmp_path):
    def read_text(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_returns(path, **options)

    return read_text


@pytest.mark.parametrize(
    "name",
    [
        "prices.csv",
        "newest_first.csv",
        "european.csv",
        "titled_with_currency.csv",
        "percent_signs.tsv",
        "three_row_header.csv",
        "long_format.csv",
        "repeated_row.csv",
        "prices_below_one.csv",
        "expected_returns.csv",
    ],
)
def test_samples_give_the_same_returns(name):
    assert_expected(read_returns(SAMPLES / name))


def test_conflicting_rows():
    with pytest.raises(InputError, match="2024-01-26.*ALFA"):
        read_returns(SAMPLES / "conflicting_rows.csv")


def test_gap_listing_delisting():
    returns = read_returns(SAMPLES / "gap_listing_delisting.csv")
    assert (1 + returns["ALFA"]).prod() == pytest.approx(1.104)
    assert [np.flatnonzero(returns[asset].isna()).tolist() for asset in returns] == [
        [2],
        [0, 1, 2],
        [5, 6],
    ]


@pytest.mark.parametrize("kind", ["auto", "percent"])
def test_industry_returns(kind):
    with pytest.warns(DataWarning, match="another table"):
        returns = read_returns(SAMPLES / "industry_returns.csv", kind)
    assert returns.shape == (4, 3) and returns.at["2023-01-31", "Food"] == 0.012
    assert np.isnan(returns.at["2023-01-31", "Chips"])


@pytest.mark.parametrize("name", [*SETS, "SP500_index"])
def test_the_paper_s_data_stand_as_they_are(load, name):
    pd.testing.assert_frame_equal(
        read_returns(DATA / "bruni2016" / f"{name}.csv"), load(name), atol=1e-15, rtol=0
    )


def dated(form):
    return PRICES.to_csv(date_format=form)


def spelled(form):
    return PRICES.map(form).to_csv()


def download(fields, **levels):
    table = pd.concat(
        {field: PRICES if field == "Adj Close" else PRICES * 0 + 7 for field in fields}, axis=1
    )
    return table.swaplevel(axis=1).sort_index(axis=1) if levels else table


VARIANTS = {
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "windows-1252": ("Cours de clôture\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": PRICES.reset_index().to_string(index=False),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "export details": "Account,12345\nFrom,2024-01-05\nRows,8\n\n" + CLEAN,
    "units and totals": CLEAN.replace("\n", "\n,USD,EUR,GBP\n", 1) + "Total,1,2,3\n",
    "group row": ",Equities,,Bonds\n" + CLEAN,
    "repeated header": CLEAN.replace("2024-02-02", "Date,ALFA,BRAVO,CHARLIE\n2024-02-02"),
    "total column": PRICES.assign(Total=PRICES.sum(axis=1)).to_csv(),
    "dates beside each asset": PRICES.reset_index().iloc[:, [0, 1, 0, 2, 0, 3]].to_csv(index=False),
    "fields under tickers": CLEAN.replace("Date", "").replace(
        "\n", "\n,Last Price,Last Price,Last Price\nDates,PX_LAST,PX_LAST,PX_LAST\n", 1
    ),
    "row numbers": PRICES.reset_index().to_csv(),
    "dates last": PRICES.reset_index().iloc[:, [1, 2, 3, 0]].to_csv(index=False),
    "dates along the top": PRICES.T.to_csv(),
    "shuffled": PRICES.sample(frac=1, random_state=0).to_csv(),
    "split dates": PRICES.assign(Year=2024, Month=PRICES.index.month, Day=PRICES.index.day)
    .iloc[:, [3, 4, 5, 0, 1, 2]]
    .to_csv(index=False),
    "serials": PRICES.set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days).to_csv(),
    "unix": PRICES.set_axis((PRICES.index - pd.Timestamp("1970")).days * 86400).to_csv(),
    "adjusted close": download(["Close", "Adj Close", "Volume"]).to_csv(),
    "by ticker": download(["Close", "Adj Close"], swapped=True).to_csv(),
    "flat download": (lambda t: t.set_axis([f"{b}.{a}" for a, b in t], axis=1))(
        download(["Open", "Adj Close"])
    ).to_csv(),
    "long download": download(["Close", "Adj Close"])
    .stack(future_stack=True)
    .rename_axis(["Date", "Symbol"])
    .to_csv(),
    "ticker typed otherwise": (SAMPLES / "long_format.csv")
    .read_text()
    .replace("19,ALFA", "19, alfa."),
    "swiss": spelled(lambda v: f"CHF {v:,.2f}".replace(",", "'")),
    "french": spelled(lambda v: f"{v:,.2f} €".replace(",", "\u202f").replace(".", ",")),
    "german months": dated("%d. %B %Y").replace("January", "Januar").replace("February", "Februar"),
} | {
    form: dated(form)
    for form in (
        "%Y%m%d",
        "%d/%m/%y",
        "%m-%d-%Y",
        "%y-%m-%d",
        "%b %d, %Y",
        "%A, %d %B %Y",
        "%m/%d/%Y 4:00 PM",
        "%Y-%m-%dT23:00:00Z",
        "%Y年%m月%d日",
    )
}


@pytest.mark.parametrize("name", VARIANTS)
def test_ordinary_variants(read, name):
    assert_expected(read(VARIANTS[name]))


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Read me": ["Prices from the bank"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        PRICES.to_excel(book, sheet_name="Prices", startrow=2, startcol=1)
    PRICES.set_axis(PRICES.index.strftime("%d.%m.%Y")).astype(str).to_excel(tmp_path / "text.xlsx")
    PRICES.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "wide.parquet")
    download(["Close", "Adj Close"]).to_parquet(tmp_path / "download.parquet")
    PRICES.reset_index().melt("Date", var_name="ticker").to_parquet(tmp_path / "long.parquet")
    for path in tmp_path.iterdir():
        assert_expected(read_returns(path))
    pd.testing.assert_frame_equal(read_prices(tmp_path / "book.xlsx"), PRICES)


def test_two_sheets_of_data_need_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        (PRICES**2).to_excel(book, sheet_name="Old")
        PRICES.to_excel(book, sheet_name="New")
    with pytest.raises(InputError, match="Old, New") as caught:
        read_returns(path)
    assert caught.value.parameter == "sheet"
    assert_expected(read_returns(path, sheet="New"))


@pytest.mark.parametrize(
    ("content", "option", "first"),
    [
        (
            "Date,A\n01/02/2024,10\n01/03/2024,11\n01/04/2024,12\n",
            {"dayfirst": True},
            ("2024-03-01", 0.1),
        ),
        ("Date;A\n2024-01-05;1.000\n2024-01-12;990\n", {"decimal": ","}, ("2024-01-12", -0.01)),
        (
            "Date,A\n2024-01-05,1.5\n2024-01-12,-0.9\n2024-01-19,2\n",
            {"kind": "percent"},
            ("2024-01-05", 0.015),
        ),
        (
            "Date,A\n2024-01-31,0.01\n2024-02-29,0.01\n2024-03-31,0.01\n",
            {"kind": "returns"},
            ("2024-01-31", 0.01),
        ),
        (
            "date,ticker,bid,ask\n2024-01-05,A,10,11\n2024-01-12,A,11,13\n",
            {"column": "bid"},
            ("2024-01-12", 0.1),
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, option, first):
    with pytest.raises(InputError) as caught:
        read(content)
    assert [caught.value.parameter] == list(option)
    returns = read(content, **option)
    assert (str(returns.index[0].date()), returns.iat[0, 0]) == (first[0], pytest.approx(first[1]))


def test_likely_slips_warn(read):
    with pytest.warns(DataWarning, match="ALFA.* 97.*2024-01-19"):
        read(CLEAN.replace("99.96", "9996"))
    with pytest.warns(DataWarning, match="7 day.* 372 .*2025-02-01"):
        read(CLEAN.replace("2024-02-02", "2025-02-01").replace("2024-02", "2025-02"))


def test_percent_formats_in_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="openpyxl") as book:
        EXPECTED.to_excel(book, startrow=1)
        (sheet,) = book.sheets.values()
        sheet["A1"] = "Returns (%)"
        for row in sheet["B3:D9"]:
            for cell in row:
                cell.number_format = "0.0%"
    assert_expected(read_returns(path))
    assert_expected(read_returns(path, "percent"))


def test_a_list_of_quotes(tmp_path):
    (path := tmp_path / "quotes.csv").write_text("Symbol,Name,Price\nA,Ay,$130.50\nB,Bee,$7.00\n")
    assert read_prices(path).to_dict("records") == [{"A": 130.5, "B": 7}]


def test_tickers_that_are_also_fields_stay_assets(read):
    assert list(read(CLEAN.replace("ALFA", "LOW").replace("BRAVO", "OPEN"))) == [
        "LOW",
        "OPEN",
        "CHARLIE",
    ]
    assert list(read(CLEAN.replace("ALFA,BRAVO,CHARLIE", "7203,6758,NA"))) == ["7203", "6758", "NA"]


def test_monthly_dates_settle_their_own_order(read):
    months = pd.date_range("2020", periods=30, freq="MS")
    text = pd.DataFrame({"A": np.linspace(50, 60, 30)}, months).to_csv(date_format="%d/%m/%Y")
    assert list(read(text).index) == list(months[1:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (
            "Date,A,,Date,B\n2024-01-02,10,,2024-01-03,5\n2024-01-03,11,,2024-01-04,6\n",
            "line 2.*2024-01-02.*2024-01-03",
        ),
        (
            "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2020" + ",1%" * 12,
            "column per month",
        ),
        ("Date,A\n", "No rows of numbers"),
        (CLEAN.replace("99.96", "about 100"), r"'about 100' \(line 4, ALFA\)"),
        (CLEAN.replace("99.96", "0"), "ALFA.* 0 .*2024-01-19"),
        (CLEAN.replace("99.96", "-99.96"), "ALFA.* -99.96"),
        (CLEAN.replace("99.96", '"99,96"'), "decimal point.*decimal comma"),
        (CLEAN.replace("1262.25", "1,262.25"), "Line 4 has a value under no name"),
        (CLEAN.replace("2024-01-19", "2024-13-19"), "line 4"),
        (CLEAN.replace("2024-01-19", ""), "Line 4 has numbers"),
        (CLEAN.replace("2024-01-05", "2O24-01-05"), "Line 2 has numbers"),
        (CLEAN.replace("2024-02-23", "23 Fbe 2024"), "Line 9 has numbers"),
        (CLEAN.replace("BRAVO", "ALFA"), "column.* ALFA"),
        (CLEAN.replace("99.96", '"99.96'), "quotation mark"),
        ((1 + EXPECTED).to_csv(), "gross returns"),
        (EXPECTED.assign(BRAVO=PRICES["BRAVO"]).to_csv(), "BRAVO look like prices|percent"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (b"PK\x03\x04 cut", "damaged"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=f"data.csv: .*({message})"):
        read(content)


def test_limits_refuse_before_parsing(read, tmp_path, monkeypatch):
    monkeypatch.setattr(pd, "read_csv", lambda *_, **__: pytest.fail("parsed"))
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_grid.MAX_BYTES + 1)
    with pytest.raises(InputError, match="bytes; the limit"):
        read_returns(huge)
    with pytest.raises(InputError, match="cells; the limit"):
        read("a" + "," * 30_000 + "\n1,2" * 1000)
    monkeypatch.setattr(_grid, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(bomb := tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacked"):
        read_returns(bomb)
