"""Which column of a statement is which: by the broker's layout, else by the usual titles."""

import re

from fusedfolio._errors import InputError, format_list
from fusedfolio.data import SIGNS
from fusedfolio.files._brokers import UNKNOWN_BROKER, Broker
from fusedfolio.files._list_layout import AssetList
from fusedfolio.files._words import PRICE_FIELDS, TICKERS, UNIT_TITLES, normalize_title

VALUE_TITLE = re.compile(r"value|wert|waarde|valeur|valor")
_NOT_MARKET_VALUE = re.compile(
    r"(?i)cost|gain|change|book|\bpar\b|face|nominal|%|date|kauf|einstand|wertpapier"
)
_IN_BASE_CURRENCY = re.compile(rf"(?i)\bbase\b|\bin ({SIGNS})")
_SYMBOL_TITLE = re.compile(r"^(symbo|ticker)|(symbol|ticker)$")
_NAME_TITLE = re.compile(
    r"^(?!account).*(name|descr|product|produkt|bezeichnung|libelle)|^(holding|investment)s?$"
)
_LOOSE_TITLES = {
    "shares": re.compile(
        r"^(?!.*(price|value|cost|class|percent|per|purchas|bought|sold|availab|pending|loan))"
        r".*(shares|sharecount|sharebalance|units|quantit|qty|stuck|bestand)"
    ),
    "price": re.compile(r"^(current|market|mark|latest|unit|aktueller|akt)(price|kurs)$"),
}


def rank_name_columns(titles: list[str], broker: Broker = UNKNOWN_BROKER) -> list[int]:
    """Return the columns that can name a position, best first."""
    words = [normalize_title(title) for title in titles]
    ranked = [broker.find_column("asset", titles)]
    ranked += [c for c, word in enumerate(words) if _SYMBOL_TITLE.search(word)]
    ranked += [c for c, word in enumerate(words) if word in TICKERS]
    ranked += [c for c, word in enumerate(words) if _NAME_TITLE.search(word)]
    return [c for c in dict.fromkeys(ranked) if c is not None]


def find_column(block: AssetList, role: str) -> int | None:
    """Return a block's column of "value", "shares", "weight" or "price", or None."""
    column = block.broker.find_column(role, block.titles)
    if column is not None:
        return column
    if role == "value":
        return _find_value_column(block.titles)
    words = block.words
    ranked = [words.index(word) for word in UNIT_TITLES.get(role, PRICE_FIELDS) if word in words]
    if role in _LOOSE_TITLES:
        ranked += [c for c, word in enumerate(words) if _LOOSE_TITLES[role].search(word)]
    return next(iter(ranked), None)


def _find_value_column(titles: list[str]) -> int | None:
    """Return the column of the market value; of two, the one in the account's currency."""
    words = [normalize_title(title) for title in titles]
    loose = [c for c, word in enumerate(words) if VALUE_TITLE.search(word)]
    loose = [c for c in loose if not _NOT_MARKET_VALUE.search(titles[c])]
    base = [c for c in loose if _IN_BASE_CURRENCY.search(titles[c])]
    local = [c for c in loose if re.search("lo[ck]al", words[c])]
    exact = [words.index(word) for word in UNIT_TITLES["value"] if word in words]
    amount = [c for c in exact if words[c] == "amount"]  # which may also be a quantity
    rivals = [titles[c] for c in loose if c not in local]
    if len(rivals) > 1 and not base and exact == amount:
        raise InputError(
            f"Several columns hold values: {format_list(rivals)}. Title the one that counts "
            '"value", or add them up in one.'
        )
    ranked = [c for c in (*base, *exact, *loose) if c not in local + amount]
    return next(iter(ranked + local + amount), None)
