"""What a statement's other columns say of each position."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.files._dates import parse_dates, split_date
from fusedfolio.files._list_layout import AssetList
from fusedfolio.files._words import TICKERS, clean_name, match_spelling, normalize_title

_SWEEP = re.compile(
    r"(?i)money (market|fund)|\bsweep\b|cash reserves|core position|(insured|bank) deposit"
    r"|deposit (program|account)|margin (balance|loan)|settlement fund"
)
_AS_OF = re.compile(
    r"^asof|^(report|statement|valuation|position|snapshot|holdings?)date$|stichtag"
)
_ACCOUNT = re.compile(
    r"^(client)?(account|acct|konto|depot|portfolio|owner)(id|name|number|no|type)?$"
)
_SIDE = re.compile(r"^(longshort|ls|side|direction|position|positiontype)$")  # a Type may be a term
_COST = re.compile(r"paid|cost|purchase|kauf")
_OPTION = re.compile(r"(equity|stock|call|put|equityandindex)?options?|opt|call|put")
_CONTRACT = re.compile(r"(?i)^(call|put)\b.*\d|\d.*\b(call|put)$")
_LEVELS = {"lot": "lot", "taxlot": "lot", "summary": "summary", "symboltotal": "summary"}
IN_PENCE = r"\(p\)|GBX|GBp|(?i:pence)"
_SCALES = {
    1e3: r"(?i)(?<![\d-])000s?\b|thousands|\bt(sd|eur|chf)\b|(\$|€|£|usd|eur|gbp)\s?k\b",
    1e6: r"(?i)millions|\bmio\b|(\$|€|£|usd|eur|gbp)\s?m[mn]?\b",
    0.01: IN_PENCE,
}


def describe_positions(
    found: AssetList, known: Collection[str], dayfirst: bool | None
) -> pd.DataFrame:
    """A row per position: its asset, line, account and date, and what kind of row it is."""
    titles = [normalize_title(title) for title in found.titles]
    as_of = [c for c, title in enumerate(titles) if _AS_OF.search(title)]
    dates = as_of + [c for c, title in enumerate(titles) if title in ("date", "datum")]
    rows = (_row(asset, row, titles) for asset, row in zip(_names(found, known), found.cells))
    return pd.DataFrame(rows).assign(
        line=found.lines,
        date=_dates(found, dates[0], dayfirst) if dates else pd.NaT,
        as_of=bool(as_of),
        costed=any(map(_COST.search, titles)),
    )


def _row(asset: str, row: Array, titles: list[str]) -> dict[str, object]:
    words = [normalize_title(cell) if len(cell) < 30 else "" for cell in row]
    by_title = list(zip(titles, words))
    option = any(map(_OPTION.fullmatch, words)) or any(map(_CONTRACT.search, row))
    option |= any(
        title in ("putcall", "callput") and each in ("c", "p") for title, each in by_title
    )
    return {
        "asset": f"{asset} option" if option and 0 < len(asset) < 8 else asset,
        "account": " ".join(each for title, each in zip(titles, row) if _ACCOUNT.search(title)),
        "level": min((_LEVELS[each] for each in words if each in _LEVELS), default=""),
        "dated": any(map(split_date, row)),
        "short": any(_SIDE.search(t) and each in ("short", "s", "sell") for t, each in by_title),
        "cash": bool(_SWEEP.search(" ".join((asset, *row)))),
    }


def find_scale(title: str) -> float:
    """Of a column in thousands, millions or pence."""
    return next((scale for scale, pattern in _SCALES.items() if re.search(pattern, title)), 1.0)


def _names(found: AssetList, known: Collection[str]) -> list[str]:
    """Of a symbol, an ISIN and a name, the one that the data have."""
    names = match_spelling(found.assets, known)
    for c, title in enumerate(found.titles):
        if normalize_title(title) in TICKERS | {"wkn", "cusip", "sedol"}:
            others = match_spelling(map(clean_name, found.cells[:, c]), known)
            names = [b if a not in known and b in known else a for a, b in zip(names, others)]
    return names


def _dates(found: AssetList, column: int, dayfirst: bool | None) -> Array:
    cells, dates = found.cells[:, column], np.full(len(found.assets), "NaT", "datetime64[ns]")
    dated = np.array([bool(split_date(cell)) for cell in cells])
    as_of = _AS_OF.search(normalize_title(found.titles[column]))
    repeats = len(set(found.assets)) < len(found.assets)
    if len(set(cells[dated])) > 1 and (as_of or repeats):
        lines = found.lines[dated]
        dates[dated] = parse_dates(
            pd.factorize(cells[dated]), dayfirst, lambda row: f"line {lines[row]}"
        )
    return dates
