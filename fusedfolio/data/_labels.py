"""Values given by asset, matched by name wherever there are names."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array, freeze_array, invalid_parameter

ByAsset = ArrayLike | Mapping[Any, Any]  # by position, or by name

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


def as_named_items(value: Any, parameter: str) -> dict[str, Any] | None:
    """A dict or Series keyed by text; None for anything positional."""
    if not isinstance(value, Mapping | pd.Series):
        return None
    items = {str(name): item for name, item in value.items()}
    if len(items) < len(value):
        names = pd.Index([str(name) for name in value.keys()])  # noqa: SIM118 (a Series iterates values)
        raise invalid_parameter(
            parameter, f"names {format_list(names[names.duplicated()])} twice. Keep one."
        )
    return items


def align_to_assets(
    value: Any, names: list[str], named: bool, parameter: str, fill: float, infinite: bool = False
) -> tuple[Array, dict[str, float]]:
    """One number per asset, from one number, a sequence or a mapping; and the names unknown."""
    items = as_named_items(value, parameter)
    if items is None:
        return freeze_array(value, parameter, (len(names),), infinite=infinite), {}
    if not named and not set(items) <= set(names):
        raise invalid_parameter(
            parameter, f"is given by name, but X has no column names. {NAME_REMEDY}"
        )
    for name, item in items.items():
        if (
            not isinstance(item, float | Real)
            or item != item
            or (abs(item) == np.inf and not infinite)
        ):
            raise invalid_parameter(parameter, f"of {name} is {item!r}. Give a number.")
    return np.array([items.pop(name, fill) for name in names], dtype=np.float64), items


def align_to_known_assets(
    value: Any, names: list[str], named: bool, parameter: str, fill: float
) -> Array:
    """Like `by_asset`, where an unknown name can only be a slip."""
    values, unknown = align_to_assets(value, names, named, parameter, fill)
    if unknown:
        raise invalid_parameter(
            parameter,
            format_message(
                "names {}, which {X} does not have. Correct or drop it.", format_list(unknown)
            ),
        )
    return values
