"""What a statement's other columns say of each position."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.files._dates import parse_dates, spell
from fusedfolio.files._list_layout import AssetList
from fusedfolio.files._words import TICKERS, name, spaced, spelled, word

_SWEEP = re.compile(
    r"(?i)money (market|fund)|\bsweep\b|cash reserves|core position|(insured|bank) deposit"
    r"|deposit (program|account)|margin (balance|loan)|settlement fund"
)
_AS_OF = re.compile(
    r"^asof|^(report|statement|valuation|position|snapshot|holdings?)date$|stichtag"
)
_ACCOUNT = re.compile(r"^(client)?(account|acct|konto|depot|portfolio)(id|name|number|no|type)?$")
_OPTION = set(spaced("option options opt call put equityoption equityandindexoptions"))
_LEVELS = {"lot": "lot", "taxlot": "lot", "summary": "summary", "multiple": "summary"}
_LEVELS |= {"various": "summary", "total": "summary", "symboltotal": "summary"}
_SCALES = {1e3: r"(?i)(?<!\d)000s?\b|thousands|\btsd\b", 1e6: r"(?i)millions|\bmio\b|[$€£]\s?mm?\b"}


def described(found: AssetList, known: Collection[str], dayfirst: bool | None) -> pd.DataFrame:
    """A row per position: `asset`, `line`, `account`, `date`, `level`, `short` and `cash`."""
    titles = [word(title) for title in found.titles]
    cells = [{word(cell) for cell in row if len(cell) < 30} for row in found.cells]
    accounts = [c for c, title in enumerate(titles) if _ACCOUNT.search(title)]
    dates = [c for c, title in enumerate(titles) if _AS_OF.search(title)]
    column = next(
        iter(dates + [c for c, each in enumerate(titles) if each in ("date", "datum")]), None
    )
    return pd.DataFrame(
        {
            "asset": [
                f"{asset} option" if own & _OPTION and len(asset) < 8 else asset
                for asset, own in zip(_names(found, known), cells)
            ],
            "line": found.lines,
            "account": [" ".join(row[accounts]) for row in found.cells],
            "date": pd.NaT if column is None else _dates(found, column, dayfirst),
            "as_of": bool(dates),
            "level": [
                min((_LEVELS[each] for each in own & _LEVELS.keys()), default="") for own in cells
            ],
            "short": [
                any(cell.strip().lower() == "short" for cell in row[_sides(titles)])
                for row in found.cells
            ],
            "cash": [
                bool(_SWEEP.search(" ".join((asset, *row))))
                for asset, row in zip(found.assets, found.cells)
            ],
        }
    )


def scale_of(title: str) -> float:
    """Of a column in thousands or millions."""
    return next((scale for scale, pattern in _SCALES.items() if re.search(pattern, title)), 1.0)


def _sides(titles: list[str]) -> list[int]:
    """Not a term or a duration, which can be short too."""
    side = re.compile(r"^(longshort|ls|side|direction|position|positiontype|type)$")
    return [c for c, title in enumerate(titles) if side.search(title)]


def _names(found: AssetList, known: Collection[str]) -> list[str]:
    """Of a symbol, an ISIN and a name, the one that the data have."""
    names = spelled(found.assets, known)
    for c, title in enumerate(found.titles):
        if word(title) in TICKERS | {"wkn", "cusip", "sedol"}:
            others = spelled(map(name, found.cells[:, c]), known)
            names = [b if a not in known and b in known else a for a, b in zip(names, others)]
    return names


def _dates(found: AssetList, column: int, dayfirst: bool | None) -> Array:
    cells, dates = found.cells[:, column], np.full(len(found.assets), "NaT", "datetime64[ns]")
    dated = np.array([bool(spell(cell)) for cell in cells])
    if len(set(cells[dated])) > 1 and len(set(found.assets)) < len(found.assets):
        lines = found.lines[dated]
        dates[dated] = parse_dates(
            pd.factorize(cells[dated]), dayfirst, lambda row: f"line {lines[row]}"
        )
    return dates
