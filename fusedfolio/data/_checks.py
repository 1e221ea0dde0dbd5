"""Finding what looks like a fault in returns: splits, stale prices, mixed currencies and more."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, format_list, format_message, join_messages
from fusedfolio._quantiles import compute_median
from fusedfolio._validation import Array
from fusedfolio.data._calendar import (
    HOLIDAY_DAYS,
    as_dates,
    format_label,
    measure_gaps,
    parse_frequency_title,
)
from fusedfolio.data._columns import reduce_columns
from fusedfolio.data._currencies import infer_currencies
from fusedfolio.data._history import History
from fusedfolio.data._plausibility import is_named_like_yield
from fusedfolio.data._quotes import count_min_frozen_rows, find_frozen_runs, is_volatile

_REMEDIES = {
    "split": "That looks like a split. If it is one, use prices that are adjusted for splits.",
    "jump": "Check for a mistyped price, a split or a change of unit.",
    "frozen": "A frozen price looks safe. Get the real prices, or drop the asset.",
    "sparse": (
        "That hides how it moves with the others, so it looks safe. Keep only the dates on which "
        "it is quoted, or drop it."
    ),
    "index": format_message(
        "It is planned with as an asset. If it is the benchmark, give it as {y} instead."
    ),
    "field": (
        "It is planned with as an asset. Keep one column for each asset, or title its price too, "
        'as in "ALDR Price" beside "ALDR Dividend". If it is an asset, put Fund after its name.'
    ),
    "yield": (
        "A yield is no price, and its changes are no returns. Drop it, or give a fund that earns "
        "it. If it is an asset, put Fund in its name."
    ),
    "currency": "Convert all prices to the investor's currency, or its risk is left out.",
    "spacing": (
        "Each counts as one row, which distorts the forecast. Keep a stretch of one frequency."
    ),
    "year": format_message(
        "That scales every yearly figure. Correct {rows_per_year}, or leave it out."
    ),
}
_INDEX_NAME = re.compile(r"(?i)\^.*|(.*\W)?(index|benchmark)|idx|market|mkt|s&?p ?500|spx")
_FIELD_NAME = re.compile(
    r"(?i)(?:(?P<asset>.+?)[ ._:(-]+)?(?:(?P<payout>dividends?|distributions?)|volume|bid|ask"
    r"|adj(?:usted)?(?:[ ._]+(?:close|price|nav))?|(?<=\()(?:p|ri))\)?"
)
_FIELD_ENDINGS: tuple[str, ...] = ("end", "ends", "ion", "ions", "ume", "bid", "ask", "adj")
_FIELD_ENDINGS += ("ted", "ose", "ice", "nav", ")")
_MAX_CELLS = 2_000_000  # examined at a time
_SPLIT_FACTORS = np.log(np.arange(2, 21))
_NEIGHBOURS = 3  # rows on each side of a move
_SPARSE_RATIO = 0.55  # of the rate at which the most active asset's price changes
_MAX_CASH_LOSS = 0.02  # in a row
_MAX_CASH_RETURN = 0.2  # a year
_MIN_SPAN = 8  # rows that an asset needs before its prices are called stale


class Finding(NamedTuple):
    """A suspected fault. `what` describes it, and `asset` is None if it is not one asset's."""

    kind: str
    asset: str | None
    what: str

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.kind]


def inspect_data(
    history: History, rows_per_year: int | None = None, currencies: dict[str, str] | None = None
) -> list[Finding]:
    """Return every suspected fault. `currencies` are those that a file stated, by asset."""
    inferred = history.rows_per_year or parse_frequency_title(history.rows)
    return [
        *_find_jumps(history),
        *_find_stale_prices(history, inferred or rows_per_year or 52),
        *_find_index_columns(history.names),
        *_find_field_columns(history),
        *_find_yields(history, inferred or rows_per_year or 1),
        *_find_mixed_currencies(infer_currencies(history.names) | (currencies or {})),
        *_find_calendar_faults(history, rows_per_year),
    ]


def describe_findings(findings: list[Finding]) -> list[str]:
    """Return one message for each kind of finding, with its remedy."""
    by_kind = defaultdict(list)
    for finding in findings:
        by_kind[finding.kind].append(finding.what)
    return [
        join_messages((f"{format_list(descriptions, 5, '; ')}.", _REMEDIES[kind]))
        for kind, descriptions in by_kind.items()
    ]


def diagnose_data(
    history: History, rows_per_year: int | None
) -> Iterator[tuple[str, type[Warning]]]:
    """Yield the findings as warnings, for `warn_all`."""
    for message in describe_findings(inspect_data(history, rows_per_year)):
        yield message, DataWarning


def _find_jumps(history: History) -> Iterator[Finding]:
    """Yield the returns that look like unadjusted splits or mistyped prices."""
    lowest, highest = history._extremes
    for i in (_is_large(lowest) | _is_large(highest)).nonzero()[0].tolist():
        name = history.names[i]
        column = history.values[:, i].copy()  # contiguous, for speed
        (rows,) = (column > -1).nonzero()
        returns = column[rows]
        sizes = np.abs(np.log1p(returns))
        typical = compute_median(sizes[sizes > 0])
        for k in _is_large(returns).nonzero()[0].tolist():
            nearby = sizes[max(k - _NEIGHBOURS, 0) : k].tolist()
            nearby += sizes[k + 1 : k + 1 + _NEIGHBOURS].tolist()
            if fault := _classify_move(returns[k], sizes[k], nearby, typical):
                kind, template = fault
                date = format_label(history.rows[rows[k]])
                yield Finding(kind, name, f"{name} {template.format(date)}")


def _is_large(returns: Array) -> Array:
    """Mark the returns that come near a halving or a doubling of the price, or go beyond."""
    return (returns < -0.38) | (returns > 0.6)


def _classify_move(
    move: float, size: float, nearby: list[float], typical: float
) -> tuple[str, str] | None:
    """Return a large return's kind of fault and a template for its date, or None if it seems real.

    `size`, `nearby` and `typical` are absolute log returns. A split is by a whole factor. The rows
    near a real crash are volatile too, and those of a thinly traded asset are mostly 0.
    """
    if move > 4 or move < -0.95:
        return "jump", f"has a return of {move:.3g} (as a fraction) on {{}}"
    is_thin = len(nearby) - nearby.count(0) < max(len(nearby) / 2, 1)
    if is_thin or size < 5 * typical:
        return None
    is_calm = sum(nearby) / len(nearby) < 2.5 * typical
    # The price also moves for real on the day of a split.
    tolerance = min(max(4 * typical, 0.1), 0.2) if is_calm else 0.035
    if np.abs(size - _SPLIT_FACTORS).min() < tolerance:
        return "split", f"moves by {move:+.0%} on {{}}"
    if is_calm and size > max(0.8, 20 * typical):  # no calm price does this just once
        return "jump", f"moves by {move:+.0%} on {{}}, out of calm"
    return None


def _find_stale_prices(history: History, rows_per_year: int) -> Iterator[Finding]:
    """Yield the assets whose price is frozen for a stretch, or changes in few rows."""
    values = history.values
    step = max(1, _MAX_CELLS // len(values))
    blocks = (values[:, k : k + step] for k in range(0, values.shape[1], step))
    min_run = count_min_frozen_rows(rows_per_year)
    activity, may_be_frozen = np.concatenate(
        [_measure_activity(block, min_run) for block in blocks], axis=1
    )
    min_activity = _SPARSE_RATIO * activity.max()
    for i in np.logical_or(may_be_frozen, activity < min_activity).nonzero()[0].tolist():
        name = history.names[i]
        returns = values[:, i]
        quoted = np.flatnonzero(~np.isnan(returns))
        span = quoted[-1] + 1 - quoted[0] if quoted.size else 0
        if span < _MIN_SPAN:
            continue
        frozen = max(find_frozen_runs(returns, rows_per_year), key=len, default=range(0))
        n_prices = len(quoted)
        if is_volatile(returns, rows_per_year):
            n_prices = int(np.count_nonzero(returns[quoted]))
        if n_prices < min_activity * (span - len(frozen)):
            since = format_label(history.rows[quoted[0]])
            what = f"{name} has a new price in only {n_prices} of its {span} rows from {since}"
            yield Finding("sparse", name, what)
        elif frozen:
            first, last = (format_label(history.rows[row]) for row in (frozen[0], frozen[-1]))
            yield Finding("frozen", name, f"{name}'s price stands still from {first} to {last}")


def _measure_activity(values: Array, min_run: int) -> tuple[Array, Array]:
    """Return by asset the fraction of rows with a price change, and whether it may be frozen."""
    missing = np.isnan(values)
    still = missing | (values == 0)
    n_moves = len(values) - reduce_columns(np.add, still, dtype=np.int32)
    may_be_frozen = _mark_runs(still, min_run)
    span = len(values)
    if missing.any():
        may_be_frozen &= ~_mark_runs(missing, min_run)
        span -= missing.argmin(axis=0) + missing[::-1].argmin(axis=0)
    return n_moves / span, reduce_columns(np.logical_or, may_be_frozen)


def _mark_runs(marks: Array, length: int) -> Array:
    """Mark the rows from which a column has so many marks on end, for each that has room."""
    reached = 1
    while reached < length:
        step = min(reached, length - reached)
        marks = marks[step:] & marks[:-step]
        reached += step
    return marks


def _find_index_columns(names: list[str]) -> Iterator[Finding]:
    """Yield the assets named like an index, unless half or more are: those stand for funds."""
    indices = [name for name in names if _INDEX_NAME.fullmatch(name.strip()[:200])]
    if len(indices) < len(names) / 2:
        yield from (Finding("index", name, f"{name} is named like an index") for name in indices)


def _find_field_columns(history: History) -> Iterator[Finding]:
    """Yield the columns named like another's volume, payouts or second quote."""
    names = history.names
    matches = (_FIELD_NAME.fullmatch(name) for name in names if _may_be_field(name))
    fields = {found.string: found for found in matches if found}
    counts = Counter([*names, *(found["asset"] for found in fields.values())]) if fields else {}
    for name, found in fields.items():
        asset = found["asset"]
        if asset is None:
            is_field = name.lower() in ("dividends", "distributions", "volume")
        elif found["payout"] and asset in names:  # a dividend index moves with its parent
            pair = history.values[:, [names.index(asset), names.index(name)]]
            is_field = not pd.DataFrame(pair).corr().iat[0, 1] > 0.6
        else:
            is_field = counts[asset] > 1
        if is_field:
            yield Finding("field", name, f"{name} is named like a field of a download")


def _may_be_field(name: str) -> bool:
    """Rule out most names by their ending, for speed."""
    return len(name) < 200 and name.lower().endswith(_FIELD_ENDINGS)


def _find_yields(history: History, rows_per_year: int) -> Iterator[Finding]:
    """Yield the assets named like a yield, unless their returns could be the interest earned."""
    lowest, _ = history._extremes
    for i, name in enumerate(history.names):
        if is_named_like_yield(name) and np.isfinite(lowest[i]):
            mean = np.nanmean(history.values[:, i])
            if lowest[i] < -_MAX_CASH_LOSS or abs(mean) * rows_per_year > _MAX_CASH_RETURN:
                yield Finding("yield", name, f"{name} is named like a yield or an interest rate")


def _find_mixed_currencies(currencies: dict[str, str]) -> Iterator[Finding]:
    """Yield a finding for each currency, if the assets are in more than one."""
    by_currency = defaultdict(list)
    for asset, currency in currencies.items():
        by_currency[currency].append(asset)
    if len(by_currency) > 1:
        for currency, assets in by_currency.items():
            yield Finding("currency", None, f"{format_list(assets, 4)} seem(s) to be in {currency}")


def _find_calendar_faults(history: History, rows_per_year: int | None) -> Iterator[Finding]:
    """Yield a finding if the dates contradict `rows_per_year`, or if they are unevenly spaced."""
    dates = as_dates(history.rows)
    counted = history.rows_per_year
    if dates is None or not counted or len(dates) < 3:
        return
    if rows_per_year and abs(np.log(rows_per_year / counted)) > 0.15:
        yield Finding("year", None, f"The dates have {counted} rows a year, not {rows_per_year}")
    gaps = measure_gaps(dates)
    usual = compute_median(gaps)
    long = gaps >= 2 * usual + HOLIDAY_DAYS
    if gaps[long].sum() > 0.05 * gaps.sum():
        first = f"{gaps[long][0]:.0f} before {format_label(dates[long.argmax() + 1])}"
        yield Finding("spacing", None, f"The rows are mostly {usual:.0f} day(s) apart, but {first}")
