"""Whether a table holds prices, returns or percent."""

import re

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.data import (
    as_dates,
    find_price_columns,
    infer_rows_per_year,
    looks_like_percent,
    prices_to_returns,
)
from fusedfolio.files._table import Table
from fusedfolio.files._words import PRICE_FIELDS, RETURN_FIELDS

_SAMPLE, _LEAST_COLUMNS = 100_000, 10  # values


def infer_kind(table: Table, prices: pd.DataFrame | None = None) -> str:
    """What the numbers must be. Where they could be two things, and no `prices` tell, ask."""
    frame = _sample(table.frame).dropna(axis=1, how="all")
    values, notes = frame.to_numpy(), table.notes.lower()
    if re.search(r"\blog(arithmic)?[ _-]?ret", notes):
        raise _ask("The notes speak of log returns, which must first be converted with exp(r) - 1")
    if table.percent_signs or not values.size:
        return "percent"
    if prices is not None:
        scale = (
            (table.frame / prices_to_returns(prices))
            .stack()
            .replace([np.inf, -np.inf], np.nan)
            .median()
        )
        if 0.5 < scale < 2 or 50 < scale < 200:
            return "returns" if scale < 2 else "percent"
    says_returns = table.field in RETURN_FIELDS or bool(re.search(r"\breturns?\b(?! ind)", notes))
    negative = np.count_nonzero(values < 0)
    if table.field in PRICE_FIELDS or (negative <= values.size / 20 and _move_like_prices(values)):
        if _look_like_gross_returns(values):
            raise _ask(
                "All values hover round 1, like gross returns, from which 1 must first be "
                "subtracted"
            )
        if np.nanmax(values) > 0.03 or table.field or "price" in notes:
            return "prices"
    year = infer_rows_per_year(as_dates(frame.index))
    large = looks_like_percent(values, year) or _wild_as_fractions(values, year)
    says_percent = bool(re.search(r"per ?cent|\bin %|[(\[]%[)\]]|prozent", notes))
    if not negative and not (says_returns or says_percent):
        raise _ask("No value is negative, yet they do not move like prices")
    if says_percent and (large or np.nanmax(np.abs(values)) > 0.5):
        return "percent"
    if not large and (prices := find_price_columns(values)).size:
        raise _ask(
            f"{format_list(frame.columns[prices])} look like prices, and the other columns like "
            "returns"
        )
    if large or says_percent:
        raise _ask(
            "The values are too large for fractions; they look like percent"
            if large
            else "The notes say percent, but the values look like fractions"
        )
    return "returns"


def _sample(frame: pd.DataFrame) -> pd.DataFrame:
    """Whole columns of a large table, evenly spread."""
    columns = max(_SAMPLE // max(len(frame), 1), _LEAST_COLUMNS)
    return frame.iloc[:, :: max(frame.shape[1] // columns, 1)]


def _wild_as_fractions(values: Array, year: int | None) -> bool:
    """Bonds' returns in percent can all lie within ±1. As fractions, they would be as wild as a
    coin's, without its rare great gains.
    """
    typical = float(np.median(np.sqrt(np.nanmean(np.clip(values, -1e3, 1e3) ** 2, axis=0))))
    wild = typical > max(0.15, 0.6 / np.sqrt(year or 4))
    return bool(wild and np.isfinite(values).sum() >= 20 and np.nanmax(values) < 2)


def _move_like_prices(values: Array) -> bool:
    """Whether each column's steps are small beside its level."""
    values = np.clip(values, -1e150, 1e150)
    if len(values) < 2:
        return bool(np.nanmin(values) > 0.5)
    level = pd.DataFrame(values).median()
    steps = pd.DataFrame(values).ffill().diff().abs().median().fillna(0)
    return bool(
        (level >= 0).all()
        and (steps <= 0.25 * level).mean() >= 0.75
        and (steps.any() or level.max() > 0.5)
    )


def _look_like_gross_returns(values: Array) -> bool:
    """Prices wander, so that their steps are smaller than their spread. Gross returns do not."""
    frame = pd.DataFrame(np.clip(values, -1e150, 1e150))
    near_one = ((frame.median() - 1).abs() < 0.05).all()
    return bool(values.size >= 20 and near_one and (frame.diff().std() > frame.std()).all())


def _ask(cause: str) -> InputError:
    return InputError(
        format_message(
            '{}. Set {kind} to "prices", "returns" or "percent" to say what they are.', cause
        )
    )
