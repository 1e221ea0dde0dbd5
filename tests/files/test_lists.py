import pytest

from fusedfolio import InputError, read_groups, read_holdings


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("asset,value\nA,1500\nB,500\n", "value", [1500, 500]),
        (
            "My account\n\nName,Symbol,Quantity,Market Value\n"
            'Ay Inc,A,3,"$1,500.00"\nBee,B,2,$500.00\nTotal,Total,,"$2,000.00"\n',
            "value",
            [1500, 500],
        ),
        ("Wert;Wertpapier\n1.000,50;A\n500,00;B\n499,50;A\n", "value", [1500, 500]),
        ("Ticker\tShares\nA\t10\nB\t-4\n", "shares", [10, -4]),
        (
            "Symbol,Mkt Val (Market Value)\nA,10\nTech total,10\nB,5\nAccount Total,15\n",
            "value",
            [10, 5],
        ),
        ("A,60%\nB,25%\n", "weight", [0.6, 0.25]),
        ("A,0.6\nB,0.25\n", "weight", [0.6, 0.25]),
        ("asset,Weight (%)\nA,60\nB,25\n", "weight", [0.6, 0.25]),
    ],
)
def test_holdings(saved, text, unit, values):
    holdings = read_holdings(saved(text))
    assert (holdings.name, holdings.to_dict()) == (unit, dict(zip("AB", values)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,value\nA,1\nB,lots\n", r"B \(line 3\)"),
        ("asset,value\nA,1\nB,\n", r"B \(line 3\)"),
        ("asset,value\nA,1,500\nB,2\n", "Line 2 has a value under no title"),
        ("asset,weight\nA,70%\nB,50%\n", "120.0%"),
        ("asset,value\n", "no assets"),
    ],
)
def test_bad_holdings(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_holdings(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "asset,sector,region\nA,Tech,US\nB,Oil,EU\n",
        "A;Tech;US\nB;Oil;EU\n",
        "Groups\n\nSECTOR,REGION,TICKER\n Tech ,US,A\n\nOil,EU,B\n",
    ],
)
def test_groups(saved, text):
    assert read_groups(saved(text)) == {"A": ["Tech", "US"], "B": ["Oil", "EU"]}


@pytest.mark.parametrize("text", ["A,10\nB,200\n", "Symbol,Amount,Price\nA,10,130\n"])
def test_holdings_that_could_be_money_or_shares(saved, text):
    with pytest.raises(InputError) as caught:
        read_holdings(saved(text))
    assert caught.value.parameter == "unit"
    assert read_holdings(saved(text), "shares")["A"] == 10


def test_groups_miss_no_member(saved):
    assert read_groups(saved("asset,sector\nA,Tech\nB,tech\n")) == {"A": ["Tech"], "B": ["Tech"]}
    with pytest.raises(InputError, match=r"B \(line 3\)"):
        read_groups(saved("Sector,Ticker\nTech,A\n,B\nOil,C\n"))


def test_an_asset_in_two_groups_of_one_level(saved):
    with pytest.raises(InputError, match=" A .*line 3"):
        read_groups(saved("asset,sector\nA,Tech\nA,Oil\n"))
