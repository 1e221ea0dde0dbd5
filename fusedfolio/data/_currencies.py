"""The currency that a cell, a title or a ticker names."""

import re
from itertools import filterfalse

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
_SYMBOLS = "|".join(map(re.escape, _CODE_BY_SIGN))
_CURRENCY = re.compile(rf"(?<![A-Za-z])({CODES})(?![A-Za-z])|{_SYMBOLS}")
SIGNS = rf"{_SYMBOLS}|{CODES}|kr\.?|Fr\."  # a pattern for whatever may stand beside an amount
# The suffixes by which quote services name a ticker's exchange.
_CODE_BY_EXCHANGE = {
    **dict.fromkeys(("DE", "F", "PA", "AS", "MI", "MC", "BR", "HE", "VI", "IR", "LS"), "EUR"),
    **{"L": "GBP", "UK": "GBP", "T": "JPY", "JP": "JPY", "TO": "CAD", "AX": "AUD", "SW": "CHF"},
    **{"HK": "HKD", "ST": "SEK", "OL": "NOK", "CO": "DKK", "NS": "INR", "SS": "CNY", "US": "USD"},
}


def find_currency(text: str) -> str | None:
    """Return the code of the first currency that the text names by code or by sign."""
    match = _CURRENCY.search(text[:200])
    return None if match is None else _CODE_BY_SIGN.get(match[0], match[0])


def infer_currencies(names: list[str]) -> dict[str, str]:
    """Return the currency of each asset whose name shows it, as "VOD.L" or "Gold (EUR)" do."""
    currencies = {}
    for name in filterfalse(str.isalnum, names):
        _, dot, exchange = name.upper().rpartition(".")
        if tag := re.search(rf"[(\[-]({CODES})[)\]]?$", name):
            currencies[name] = _CODE_BY_SIGN.get(tag[1], tag[1])
        elif dot and exchange in _CODE_BY_EXCHANGE:
            currencies[name] = _CODE_BY_EXCHANGE[exchange]
    if not any("." in name for name in currencies):
        return currencies
    # Beside a ticker that names its exchange, a bare ticker is American.
    bare = [name for name in names if name.isalpha() and name.isupper() and len(name) < 6]
    return dict.fromkeys(bare, "USD") | currencies
