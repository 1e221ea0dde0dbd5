"""Values given by asset, matched by name wherever there are names."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, listing
from fusedfolio._validation import Array, frozen
from fusedfolio.data._history import History

NAME_REMEDY = 'Pass X as a DataFrame; in a Pipeline, call set_output(transform="pandas").'


class CarriedWeights(np.ndarray):
    """Nameless holdings that remember the rows they were held through.

    skfolio hands them to the next fold, whose selector may have picked other assets. Finding one of
    those rows in that fold's X shows that the columns are still the same.
    """

    rows: Array | None = None

    def belong_to(self, values: Array) -> bool:
        if self.rows is None:
            return True
        seen = {row.tobytes() for row in self.rows}
        return any(row.tobytes() in seen for row in values)


def named_items(value: Any, parameter: str) -> dict[str, Any] | None:
    """A dict or Series keyed by text; None for anything positional."""
    if not isinstance(value, Mapping | pd.Series):
        return None
    items = {str(name): item for name, item in value.items()}
    if len(items) < len(value):
        names = pd.Index([str(name) for name in value.keys()])  # noqa: SIM118 (a Series iterates values)
        raise InputError(f"{parameter} names {listing(names[names.duplicated()])} twice. Keep one.")
    return items


def by_asset(
    value: Any, names: list[str], named: bool, parameter: str, fill: float, infinite: bool = False
) -> tuple[Array, dict[str, float]]:
    """One number per asset, from one number, a sequence or a mapping; and the names unknown."""
    items = named_items(value, parameter)
    if items is None:
        return frozen(value, parameter, (len(names),), infinite=infinite), {}
    if not named and not set(items) <= set(names):
        raise InputError(f"{parameter} is given by name, but X has no column names. {NAME_REMEDY}")
    for name, item in items.items():
        if (
            not isinstance(item, float | Real)
            or item != item
            or (abs(item) == np.inf and not infinite)
        ):
            raise InputError(f"{parameter} of {name} is {item!r}. Give a number.")
    return np.array([items.pop(name, fill) for name in names], dtype=np.float64), items


def current_holdings(
    previous_weights: Any, history: History
) -> tuple[Array | None, dict[str, float]]:
    """The shares held in X's assets (None from cash), and those held in other assets."""
    if previous_weights is None:
        return None, {}
    if isinstance(previous_weights, CarriedWeights) and not previous_weights.belong_to(
        history.values
    ):
        raise InputError(
            f"previous_weights were held in other columns than X now has. {NAME_REMEDY}"
        )
    held, elsewhere = by_asset(
        previous_weights, history.names, history.named, "previous_weights", 0.0
    )
    total = held.sum() + sum(elsewhere.values())
    if total > 1 + 1e-6:
        raise InputError(
            f"previous_weights sum to {total:,.7g}, but they are shares of initial_wealth and sum "
            "to at most 1. If they are money, divide them by initial_wealth."
        )
    return held, {name: share for name, share in elsewhere.items() if share}
