"""The currency that a cell, a title or a ticker names."""

import re

CODES = (
    "USD|EUR|GBP|GBX|GBp|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|INR|BRL|ZAR|"
    "MXN|KRW"
)
PENCE = "GBX"
_CODE_BY_SIGN = {
    **{"US$": "USD", "AU$": "AUD", "A$": "AUD", "CA$": "CAD", "C$": "CAD", "NZ$": "NZD"},
    **{"HK$": "HKD", "R$": "BRL", "S$": "SGD", "$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"},
    **{"₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS", "zł": "PLN", "Kč": "CZK"},
    "GBp": PENCE,
}
_CURRENCY = re.compile(
    rf"(?<![A-Za-z])({CODES})(?![A-Za-z])|{'|'.join(map(re.escape, _CODE_BY_SIGN))}"
)
SIGNS = f"{'|'.join(map(re.escape, _CODE_BY_SIGN))}|{CODES}|kr\\.?|Fr\\."
# The endings that quote services give to the tickers of other exchanges than America's.
_CODE_BY_EXCHANGE = {
    **dict.fromkeys(("DE", "F", "PA", "AS", "MI", "MC", "BR", "HE", "VI", "IR", "LS"), "EUR"),
    **{"L": "GBP", "UK": "GBP", "T": "JPY", "JP": "JPY", "TO": "CAD", "AX": "AUD", "SW": "CHF"},
    **{"HK": "HKD", "ST": "SEK", "OL": "NOK", "CO": "DKK", "NS": "INR", "SS": "CNY", "US": "USD"},
}


def find_currency(text: str) -> str | None:
    found = _CURRENCY.search(text[:200])
    return None if found is None else _CODE_BY_SIGN.get(found[0], found[0])


def infer_currencies(names: list[str]) -> dict[str, str]:
    """What the names tell. Beside a ticker of another exchange, a bare one is American."""
    found, bare = {}, []
    for name in names:
        if name.isalnum():
            bare += [name] if name.isalpha() and name.isupper() and len(name) < 6 else []
        elif tag := re.search(rf"[(\[-]({CODES})[)\]]?$", name):
            found[name] = _CODE_BY_SIGN.get(tag[1], tag[1])
        elif (ending := name.rpartition(".")[2].upper()) in _CODE_BY_EXCHANGE and "." in name:
            found[name] = _CODE_BY_EXCHANGE[ending]
    abroad = any("." in name for name in found)
    return dict.fromkeys(bare if abroad else (), "USD") | found
