"""What a table of numbers looks like: prices, returns, or returns in percent."""

import math
import re
from functools import lru_cache

import numpy as np

from fusedfolio._quantiles import compute_median
from fusedfolio._validation import Array

_MAX_SAMPLE = 20_000  # values; more would tell nothing new
_RARE = 50  # one move in so many may be below -1 by mistake
_NOT_LETTERS = re.compile("[^a-z]+")
_YIELD_WORDS = {"yield", "yields", "yld", "ytm", "ytw", "rate", "rates", "spread", "taux", "zins"}
_YIELD_WORDS |= {"zinsen", "zinssatz", "libor", "euribor", "sofr", "sonia", "estr", "eonia"}
_YIELD_WORDS |= {"fedfunds", "umlaufrendite", "leitzins", "tasa", "tasso", "selic"}
_BILL = re.compile(r"(?i)\b(t|treasury|month)[ -]?bills?\b")
_INVESTMENT = re.compile(
    r"(?i)(high|hi|enhanced|shareholder|floating|variable|adjustable|fixed|exchange)[ _-]*"
    r"(yi?e?ld|rate)|high.dividend"
    r"|\b(fund|etf|trust|portfolio|strategy|plus|hedged?|inc|acc|plc|returns?|tr|price|nav|fx)\b"
)
# The codes of yields at FRED, Yahoo, Bloomberg, Refinitiv and Stooq.
_YIELD_CODE = re.compile(
    r"(?i)(D?GS|D?TB|DFII|WGS)\d+(MO|MS|YR|WK)?|DFF|EFFR|Fed funds|T\d+Y\w+|MORTGAGE\d+US"
    r"|IR(LTLT|3TIB|STCI)01\w+|BAML\w+EY|\^(IRX|FVX|TNX|TYX)"
    r"|(USGG|GDBR|GUKG|GJGB|US000|EUR00)\d+\w*( Index)?|[A-Z]{2}\d+[MY]T=\w+|\d+y?[a-z]{2}y\.b"
)


@lru_cache(maxsize=10_000)  # as every fit asks it of every asset
def is_named_like_yield(name: str) -> bool:
    """Return whether a name is that of a yield or a rate, and not a fund's such as High Yield."""
    name = name[:200].strip()
    if _YIELD_CODE.fullmatch(name):
        return True
    words = _NOT_LETTERS.split(name.lower())
    says_yield = not _YIELD_WORDS.isdisjoint(words) or (
        "bill" in name.lower() and _BILL.search(name)
    )
    return bool(says_yield) and not _INVESTMENT.search(name)


def find_price_columns(values: Array, lowest: Array | None = None) -> Array:
    """Return the columns that look like prices: never negative, and too large for returns.

    All do if the whole table is positive and creeps as prices do. A small steady return, as on
    cash, is no price. `lowest` is each column's minimum, if that is known.
    """
    if lowest is None:
        lowest = np.fmin.reduce(values, axis=0)
    positive = (lowest >= 0).nonzero()[0]
    if not positive.size:
        return positive
    candidates = values[:, positive]
    all_positive = len(positive) == values.shape[1]
    level = np.array([compute_median(column[~np.isnan(column)]) for column in candidates.T])
    n_quotes = np.isfinite(candidates).sum(axis=0)
    if all_positive and len(values) > 5 and level.max() > 0.03:
        moves = np.abs(np.diff(candidates, axis=0)) / np.maximum(level, 1e-300)
        moves = moves[moves > 0]
        if moves.size > 4 and np.median(moves) < 0.1:
            return positive
    return positive[(level > 0.5) & ((n_quotes > 7) | all_positive | (level > 5))]


def looks_like_percent(values: Array, rows_per_year: float | None) -> bool:
    """Return whether the median move is far too large for a fraction, or many are below -1."""
    step = max(1, int(np.sqrt(values.size / _MAX_SAMPLE)))
    row_step, column_step = (min(step, length // 10 + 1) for length in values.shape)
    sample = values[::row_step, ::column_step]
    limit = min(0.6, 2 / math.sqrt(rows_per_year or 1))
    n_large = np.count_nonzero(sample > limit) + np.count_nonzero(sample < -limit)
    if not n_large or n_large * (_RARE + 1) <= np.count_nonzero(sample > 0):
        return False  # as for most returns, since the gains alone outnumber those by far
    moves = np.abs(sample[np.isfinite(sample) & (sample != 0)])
    if moves.size < 3:
        return False
    # Counting first mostly spares the median.
    is_large = 2 * np.count_nonzero(moves > limit) >= moves.size and np.median(moves) > limit
    return bool(is_large or np.count_nonzero(sample < -1) > max(1, moves.size / _RARE))
