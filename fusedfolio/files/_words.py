"""The column titles that mean something, in the languages we have met them in."""

import re
import unicodedata

DATES = {"date", "dates", "datum", "data", "fecha", "day", "time", "timestamp", "datetime", "month"}
DATES |= {"year", "period", "tag", "jour", "monat", "mois", "jahr", "yyyymm", "dt", "日期", "日付"}
COUNTERS = {"", "week", "row", "index", "no", "nr", "obs", "quarter", "step", "unnamed0"} | DATES
TICKERS = {"ticker", "symbol", "asset", "stock", "security", "instrument", "fund", "isin", "code"}
TICKERS |= {"permno", "id", "name", "ric", "wertpapier", "titre", "variable", "tickers", "assets"}
TOTALS = {"total", "totals", "sum", "average", "mean", "grandtotal", "subtotal", "summe", "gesamt"}

# The fields of a download that can stand for an asset, best first; then those that cannot.
PRICE_FIELDS: tuple[str, ...] = (
    "adjclose",
    "adjustedclose",
    "closeadj",
    "adjusted",
    "adjprice",
    "close",
    "closelast",
)
PRICE_FIELDS += (
    "closeprice",
    "closingprice",
    "pxlast",
    "last",
    "price",
    "nav",
    "schluss",
    "schlusskurs",
    "kurs",
)
RETURN_FIELDS = ("return", "returns", "ret", "totalreturn")
FIELDS = PRICE_FIELDS + RETURN_FIELDS
OTHER_FIELDS = {"open", "high", "low", "volume", "vol", "dividends", "stocksplits", "capitalgains"}
OTHER_FIELDS |= {"change", "openint", "vwap", "volumen", "eroffnung", "hoch", "tief", "marketcap"}


def word(title: str) -> str:
    """A title without case, accents, punctuation or a unit in brackets."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", title[:200]) or title[:200]
    return "".join(c for c in unicodedata.normalize("NFKD", bare).lower() if c.isalnum())


def means_date(title: str) -> bool:
    return word(title) in DATES or bool(re.search(r"(?i)(\b|_)(date|datum)(\b|_)", title))


def name(cell: str) -> str:
    """An asset's name: trimmed, and without the apostrophe that keeps it from being a formula."""
    return re.sub(r"^'(?=[=+@-])", "", " ".join(unicodedata.normalize("NFC", cell).split()))


def folded(cell: str) -> str:
    """A name without the differences that typing makes: case, width and a final full stop."""
    return unicodedata.normalize("NFKC", name(cell)).casefold().rstrip(".")
