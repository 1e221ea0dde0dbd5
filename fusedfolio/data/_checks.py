"""What can be true of returns, but is more often a fault that would wreck a plan."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fusedfolio._errors import DataWarning, format_list, format_message, join_messages
from fusedfolio._validation import Array
from fusedfolio.data._calendar import (
    HOLIDAY_DAYS,
    as_dates,
    format_label,
    measure_gaps,
    parse_frequency_title,
)
from fusedfolio.data._currencies import infer_currencies
from fusedfolio.data._history import History
from fusedfolio.data._quotes import find_frozen_runs, is_volatile, min_frozen_rows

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
    "currency": "Convert all prices to the investor's currency, or its risk is left out.",
    "spacing": (
        "Each counts as one row, which distorts the forecast. Keep a stretch of one frequency."
    ),
    "year": format_message(
        "That scales every yearly figure. Correct {rows_per_year}, or leave it out."
    ),
}
_INDEX = re.compile(r"(?i)\^.*|(.*\W)?(index|benchmark)|idx|market|mkt|s&?p ?500|spx")
_BLOCK = 2_000_000  # cells at a time
_SPLIT_UP, _SPLIT_DOWN, _JUMP_UP, _JUMP_DOWN = 0.6, -0.38, 4.0, -0.95
_EXACT, _NEAR, _MOST_NEAR = 0.035, 0.1, 0.2  # how far a split's day may move besides, in logs
_UNUSUAL, _UNQUIET = 5, 2.5  # times the typical move: a split; and the rows round a real crash
_SPARSE, _ENOUGH = 0.55, 8  # a share of the rows in which the busiest asset moves; and rows
_LONE = 0.8  # in logs: a move that no calm price makes once, and then not again
_OTHER_YEAR = 0.15
_NEIGHBOURS = 3  # rows on each side
_WHOLE_FACTORS = np.log(np.arange(2, 21))


class Finding(NamedTuple):
    kind: str
    asset: str | None
    what: str

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.kind]


def inspect_data(
    history: History, rows_per_year: int | None = None, currencies: dict[str, str] | None = None
) -> list[Finding]:
    """`year` is the rows per year in use, and `currencies` are those that a file gave by asset."""
    told = history.rows_per_year or parse_frequency_title(history.rows)
    return [
        *_find_jumps(history),
        *_find_stale_prices(history, told or rows_per_year or 52),
        *_find_index_columns(history.names),
        *_find_mixed_currencies(infer_currencies(history.names) | (currencies or {})),
        *_find_calendar_faults(history, rows_per_year),
    ]


def describe_findings(found: list[Finding]) -> list[str]:
    """One message for each kind."""
    kinds = defaultdict(list)
    for each in found:
        kinds[each.kind].append(each.what)
    return [
        join_messages((f"{format_list(whats, 5, '; ')}.", _REMEDIES[kind]))
        for kind, whats in kinds.items()
    ]


def _find_jumps(history: History) -> Iterator[Finding]:
    low, high = history._extremes
    for i in np.flatnonzero((low < _SPLIT_DOWN) | (high > _SPLIT_UP)).tolist():
        returns, name = history.values[:, i].copy(), history.names[i]
        (rows,) = (returns > -1).nonzero()
        returns = returns[rows]
        sizes = np.abs(np.log1p(returns))
        typical = _median(sizes[sizes > 0])
        for k in ((returns < _SPLIT_DOWN) | (returns > _SPLIT_UP)).nonzero()[0].tolist():
            around = [*sizes[max(k - _NEIGHBOURS, 0) : k], *sizes[k + 1 : k + 1 + _NEIGHBOURS]]
            if judged := _classify_move(returns[k], sizes[k], around, typical):
                kind, what = judged
                yield Finding(
                    kind, name, f"{name} {what.format(format_label(history.rows[rows[k]]))}"
                )


def _median(sizes: Array) -> float:
    """0 of none. numpy's takes five times as long, which shows among thousands of assets."""
    ordered, middle = np.sort(sizes), len(sizes) // 2
    return float(ordered[middle] + ordered[~middle]) / 2 if len(sizes) else 0.0


def _classify_move(
    move: float, size: float, around: list[float], typical: float
) -> tuple[str, str] | None:
    """The kind of fault, and what to say of it at a date. Sizes are absolute log returns.

    A split is by a whole factor. Round a real move the rows are wild; in a thin market, still.
    """
    if move > _JUMP_UP or move < _JUMP_DOWN:
        return "jump", f"has a return of {move:.3g} (as a fraction) on {{}}"
    if size < _UNUSUAL * typical or len(around) - around.count(0) < max(len(around) / 2, 1):
        return None
    quiet = sum(around) / len(around) < _UNQUIET * typical
    allowed = min(max(4 * typical, _NEAR), _MOST_NEAR) if quiet else _EXACT
    if np.abs(size - _WHOLE_FACTORS).min() < allowed:
        return "split", f"moves by {move:+.0%} on {{}}"
    if quiet and size > max(_LONE, 4 * _UNUSUAL * typical):
        return "jump", f"moves by {move:+.0%} on {{}}, out of calm"
    return None


def _find_stale_prices(history: History, rows_per_year: int) -> Iterator[Finding]:
    """Prices that are frozen, or that move in few rows."""
    values, step = history.values, max(1, _BLOCK // len(history.values))
    blocks = (values[:, k : k + step] for k in range(0, values.shape[1], step))
    moving, longest = np.hstack(
        [_measure_activity(block, min_frozen_rows(rows_per_year)) for block in blocks]
    )
    for i in np.flatnonzero(longest + (moving < _SPARSE * moving.max())).tolist():
        returns, name = values[:, i], history.names[i]
        quoted = np.flatnonzero(~np.isnan(returns))
        if len(quoted) < 2 or (span := quoted[-1] + 1 - quoted[0]) < _ENOUGH:
            continue
        runs = find_frozen_runs(returns, rows_per_year)
        busy = (
            np.count_nonzero(returns[quoted])
            if is_volatile(returns, rows_per_year)
            else len(quoted)
        )
        rest = span - max((run.stop - run.start for run in runs), default=0)
        if busy < _SPARSE * moving.max() * rest:
            since = format_label(history.rows[quoted[0]])
            yield Finding(
                "sparse",
                name,
                f"{name} has a new price in only {busy} of its {span} rows from {since}",
            )
        elif runs:
            start, stop = max(runs, key=lambda run: run.stop - run.start)
            first, last = format_label(history.rows[start]), format_label(history.rows[stop - 1])
            yield Finding("frozen", name, f"{name}'s price stands still from {first} to {last}")


def _measure_activity(block: Array, run: int) -> Array:
    """By asset: the share of its span in which it moves, and whether it may have so long a run."""
    quoted = ~np.isnan(block)
    if (moved := quoted & (block != 0)).all():
        return np.outer((1, 0), np.ones(block.shape[1]))
    span = len(block) - quoted.argmax(axis=0) - quoted[::-1].argmax(axis=0)
    size = max(run // 2, 1)  # any such run covers one whole stretch of this size
    shape = (-1, size, block.shape[1])
    whole = slice(len(block) // size * size)
    still = ~moved[whole].reshape(shape).any(axis=1) & quoted[whole].reshape(shape).any(axis=1)
    return np.stack((moved.sum(axis=0) / span, still.any(axis=0)))


def _find_index_columns(names: list[str]) -> Iterator[Finding]:
    """Where most are named so, they stand for funds."""
    named = [name for name in names if _INDEX.fullmatch(name.strip()[:200])]
    if len(named) < len(names) / 2:
        yield from (Finding("index", name, f"{name} is named like an index") for name in named)


def _find_mixed_currencies(currencies: dict[str, str]) -> Iterator[Finding]:
    members = defaultdict(list)
    for asset, currency in currencies.items():
        members[currency].append(asset)
    if len(members) > 1:
        for currency, assets in members.items():
            yield Finding("currency", None, f"{format_list(assets, 4)} seem(s) to be in {currency}")


def _find_calendar_faults(history: History, rows_per_year: int | None) -> Iterator[Finding]:
    dates, counted = as_dates(history.rows), history.rows_per_year
    if dates is None or not counted or len(dates) < 3:
        return
    if rows_per_year and abs(np.log(rows_per_year / counted)) > _OTHER_YEAR:
        yield Finding("year", None, f"The dates have {counted} rows a year, not {rows_per_year}")
    gaps = measure_gaps(dates)
    long = gaps >= 2 * np.median(gaps) + HOLIDAY_DAYS
    if gaps[long].sum() > 0.05 * gaps.sum():
        usual, first = np.median(gaps), format_label(dates[long.argmax() + 1])
        what = (
            f"The rows are mostly {usual:.0f} day(s) apart, but {gaps[long][0]:.0f} before {first}"
        )
        yield Finding("spacing", None, what)


def diagnose_data(
    history: History, rows_per_year: int | None
) -> Iterator[tuple[str, type[Warning]]]:
    for message in describe_findings(inspect_data(history, rows_per_year)):
        yield message, DataWarning
