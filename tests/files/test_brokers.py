"""Each broker's layout reads its export, and a new broker takes one record."""

import pytest

from fusedfolio import read_holdings
from fusedfolio.files import _brokers
from fusedfolio.files._brokers import BROKERS, Broker, Sections

# Each holds 10 ALDR at 50, and 100 in cash.
EXPORTS = {
    "Charles Schwab": '"Positions for account Roth ...123"\n\n'
    "Symbol,Description,Qty (Quantity),Price,Mkt Val (Market Value),Cost Basis\n"
    "ALDR,ALDER CO,10,$50.00,$500.00,$400.00\nCash & Cash Investments,--,--,--,$100.00,--\n"
    "Account Total,--,--,--,$600.00,$400.00\n",
    "DEGIRO, in Dutch": "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
    'CASH (EUR),,,,EUR,"100,00","100,00"\nALDER NV,ALDR,10,"50,00",EUR,"500,00","500,00"\n',
    "Fidelity": "Account Number,Symbol,Description,Quantity,Last Price,Last Price Change,"
    "Current Value\nQ1,MMKXX**,HELD IN MONEY MARKET,,,,$100.00\n"
    "Q1,ALDR,ALDER CO,10,$50.00,+$1.00,$500.00\n",
    "Interactive Brokers, activity statement": "Statement,Header,Field Name,Field Value\n"
    "Change in Position Value,Header,Symbol,Value\nChange in Position Value,Data,ALDR,7\n"
    "Cash Report,Data,Ending Cash,Base Currency Summary,100\nCash Report,Data,Ending Cash,USD,60\n"
    "Open Positions,Header,DataDiscriminator,Symbol,Quantity,Close Price,Value\n"
    "Open Positions,Data,Summary,ALDR,10,50,500\nOpen Positions,Data,Lot,ALDR,10,50,500\n"
    "Open Positions,Total,,,,,500\n",
    "Interactive Brokers, Flex query": "Symbol,Quantity,MarkPrice,PositionValue,Side,OpenDateTime,"
    "HoldingPeriodDateTime\nALDR,10,50,500,Long,,\nUSD,100,1,100,Long,,\n",
    "Vanguard": "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
    "1,Alder,ALDR,10,50,500,\n1,Federal Money Market,VMFXX,100,1,100,\n\n"
    "Account Number,Trade Date,Investment Name,Symbol,Shares,Share Price,Net Amount,\n"
    "1,01/02/2025,Alder,ALDR,10,50,-500,\n",
}
NEW_BROKERS = [
    (
        Broker("by titles", ("Papier", "Cur. val"), "Papier", "Nom", "Px", "Cur. val"),
        "Papier,Nom,Px,Cur. val,Value Chg\nALDR,10,50,500,3\nCash,,,100,0\n",
    ),
    (
        Broker("by sections", sections=Sections("Kopf", "Zeile", ("bestand",), "Los", "Saldo")),
        "Konto,Zeile,Saldo,100\nBestand,Kopf,Art,Symbol,Anzahl,Kurs,Wert\n"
        "Bestand,Zeile,Alle,ALDR,10,50,500\nBestand,Zeile,Los,ALDR,10,50,500\n"
        "Zukauf,Kopf,Art,Symbol,Anzahl,Kurs,Wert\nZukauf,Zeile,Alle,ALDR,1,50,50\n",
    ),
]


def read(path, text):
    """Return ALDR's quantity, price and value, and the sum of all holdings."""
    path.write_text(text, "utf-8")
    holdings = read_holdings(path)
    stated = holdings.attrs["stated"]["ALDR"]
    return stated.shares, stated.price, holdings["ALDR"], holdings.sum()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [broker.name for broker in BROKERS])
def test_each_broker_s_export(tmp_path, name):
    assert read(tmp_path / "held.csv", EXPORTS[name]) == (10, 50, 500, 600)


@pytest.mark.parametrize(("broker", "text"), NEW_BROKERS, ids=["by titles", "by sections"])
def test_one_record_adds_a_broker(tmp_path, monkeypatch, broker, text):
    monkeypatch.setattr(_brokers, "BROKERS", [*BROKERS, broker])
    assert read(tmp_path / "held.csv", text) == (10, 50, 500, 600)
