"""A list of holdings as wealth and its shares."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, phrase, warn
from fusedfolio._validation import wrong
from fusedfolio.data._position import Position

_ROUNDING = 1e-9


def value_holdings(
    holdings: pd.Series,
    assets: Iterable[str],
    prices: pd.DataFrame | pd.Series | None = None,
    wealth: float | None = None,
) -> Position:
    """Holdings as the estimator's `initial_wealth` and `previous_weights` take them.

    Parameters
    ----------
    holdings : Series
        As from `read_holdings`: by asset, and named "value", "shares" or "weight". A row with the
        word Cash in its name is money to invest, unless it is one of the `assets`.
    assets : iterable of str
        Those that can be planned with, such as X. Other holdings get a `DataWarning`.
    prices : Series or DataFrame, optional
        By asset, or a table whose last prices count. Needed for shares.
    wealth : float, optional
        Holdings plus cash; by default what the list adds up to, or 1 for weights.

    Returns
    -------
    Position
        With its `wealth` and `weights`.
    """
    unit, known = holdings.name, set(assets)
    if unit not in ("value", "shares", "weight"):
        raise wrong("holdings", f'must be named "value", "shares" or "weight", not {unit!r}.')
    is_cash = np.array([_means_cash(name) and name not in known for name in holdings.index], bool)
    cash, held = holdings[is_cash].sum(), holdings[~is_cash & (holdings != 0)]
    if unknown := listing(name for name in held.index if name not in known):
        warn(f"The data have no {unknown}, so the plan sells what is held of that.", DataWarning)
    if unit == "weight":
        return Position(1.0 if wealth is None else wealth, held.to_dict())
    if unit == "shares":
        held = held * _last_prices(prices, held.index)
    wealth = float(held.sum() + cash if wealth is None else wealth)
    if wealth <= 0 or held.sum() > wealth * (1 + _ROUNDING):
        worth = f"The holdings are worth {held.sum():,.2f}, but the wealth is {wealth:,.2f}."
        raise InputError(phrase("{} Set {wealth} to holdings plus cash.", worth))
    return Position(wealth, (held / wealth).to_dict())


def _means_cash(name: object) -> bool:
    return "cash" in re.sub(r"[^\w\s]", "", str(name)).lower().split()


def _last_prices(prices: pd.DataFrame | pd.Series | None, assets: pd.Index) -> pd.Series:
    if isinstance(prices, pd.DataFrame):
        prices = prices.sort_index().ffill().iloc[-1]
    last = pd.Series(prices, dtype=float).reindex(assets)
    if last.isna().any():
        raise InputError(
            phrase(
                "The holdings are in shares, and there is no price for {}. Give {prices}, or "
                "their value.",
                listing(assets[last.isna()]),
            )
        )
    return last
