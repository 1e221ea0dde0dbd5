"""The column titles that mean something, in the languages we have met them in."""

import re
import unicodedata
from collections.abc import Iterable


def split_titles(text: str) -> tuple[str, ...]:
    """A list of titles, written on few lines."""
    return tuple(text.split())


DATES = set(
    split_titles("date dates datum data fecha day time timestamp datetime month year period")
)
DATES |= set(split_titles("tag jour monat mois jahr yyyymm dt 日期 日付"))
COUNTERS = {
    "",
    *split_titles("week row index no nr obs quarter step unnamed0 level0 indexlevel0"),
} | DATES
TICKERS = set(
    split_titles("ticker tickers symbol asset assets stock security instrument fund name")
)
TICKERS |= set(split_titles("isin code permno id ric wertpapier titre variable tic"))
IDS = set(split_titles("permno gvkey permid secid securityid assetid id"))  # which outlast a ticker
CURRENCIES = set(
    split_titles("currency ccy curr cur wahrung devise valuta divisa moneda currencyprimary")
)
TOTALS = set(
    split_titles(
        "total totals sum average mean grandtotal subtotal summe gesamt gesamtwert depotwert"
    )
)
MONTHS = set(split_titles("jan feb mar apr may jun jul aug sep oct nov dec"))
GROUPS = set(split_titles("group groups sector industry country region class assetclass category"))

# The titles of a holding's amount in each unit, best first.
UNIT_TITLES = {
    "value": split_titles(
        "marketvalue mktval value currentvalue totalvalue positionvalue money balance wert betrag "
        "valeur amount"
    ),
    "shares": split_titles(
        "shares quantity qty units numberofshares stuck anzahl quantite aantal cantidad quantita"
    ),
    "weight": split_titles("weight weights allocation percent pct gewicht anteil"),
}
AMOUNTS = {title for titles in UNIT_TITLES.values() for title in titles}

# The fields of a download that can stand for an asset, best first; then those that cannot.
ADJUSTED_FIELDS = split_titles(
    "adjclose adjustedclose closeadj adjusted adjprice closeadjusted adjcloseprice"
)
ADJUSTED_FIELDS += split_titles("adjustedcloseprice adjustedprice")
PRICE_FIELDS = ADJUSTED_FIELDS + split_titles(
    "close closelast closeprice closingprice "
    "pxlast last lastprice price nav schluss schlusskurs zuletzt kurs zamkniecie cloture dernier "
    "cierre ultimo chiusura slotkoers shareprice prc dlyprc mthprc prccd prccm"
)
RETURN_FIELDS = split_titles("return returns ret totalreturn dlyret mthret trt1m")
FIELDS = PRICE_FIELDS + RETURN_FIELDS
OTHER_FIELDS = set(
    split_titles(
        "open high low volume vol dividends stocksplits capitalgains change openint vwap marketcap "
        "volumen eroffn eroffnung hoch tief otwarcie najwyzszy najnizszy wolumen ouverture "
        "apertura maximo minimo massimo"
    )
)


def normalize_title(title: str) -> str:
    """A title without case, accents, punctuation or a unit in brackets."""
    if title.isascii() and title.isalnum():
        return title[:200].lower()
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", title[:200]) or title[:200]
    return "".join(c for c in unicodedata.normalize("NFKD", bare).lower() if c.isalnum())


def is_date_title(title: str) -> bool:
    return normalize_title(title) in DATES or bool(
        re.search(r"(?i)(\b|_)(date|datum)(\b|_)", title)
    )


def clean_name(cell: str) -> str:
    """An asset's name: trimmed, and without the apostrophe that keeps it from being a formula."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    return text[1:] if text.startswith(("'=", "'+", "'@", "'-")) else text


def fold_name(cell: str) -> str:
    """A name without the differences that typing makes: case, width and a final full stop."""
    return unicodedata.normalize("NFKC", clean_name(cell)).casefold().rstrip(".")


def match_spelling(names: Iterable[str], assets: Iterable[str] | None) -> list[str]:
    """Names as `assets` spell them, whatever their case; unknown ones as they are.

    The mark before a class of shares may differ too, as in BRK.B, BRK/B and BRK-B.
    """

    def by_class(text: str) -> str:
        return re.sub(r"(?<=\w)[./ -]([a-c])$", r"-\1", fold_name(text))

    exact = list(() if assets is None else assets)
    known = {key(str(asset)): asset for key in (by_class, fold_name) for asset in exact}
    kept = set(exact)
    return [
        each if each in kept else known.get(fold_name(each), known.get(by_class(each), each))
        for each in names
    ]
