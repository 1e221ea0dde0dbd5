"""Bounds and group limits, from the forms that skfolio's users write."""

from dataclasses import dataclass

import numpy as np

from fusedfolio._validation import Array, check_optional_count
from fusedfolio.data import CASH, ByAsset, History, align_to_assets, as_named_items
from fusedfolio.planning._keep import as_names
from fusedfolio.planning._parameters import PerAsset, Shared, read_per_asset, unknown_names
from fusedfolio.planning._rules import doubtful_numbers, rule_rows
from fusedfolio.problem import Limits


@dataclass(frozen=True, kw_only=True, eq=False)
class Mandate:
    """The limits as given. They are matched to the assets anew whenever those change."""

    min_weights: ByAsset | None
    max_weights: ByAsset | None
    groups: dict[str, list[str]] | Array  # by name, with every asset first given; or by position
    rules: tuple[str, ...]
    cardinality: int | None
    threshold: PerAsset

    def limits(self, history: History, offered: Array) -> Limits | None:
        """On the offered assets."""
        free = self.min_weights is None and self.max_weights is None and not self.rules
        if (
            free
            and self.cardinality is None
            and not self.threshold.value
            and history.cash_rate is None
        ):
            return None
        lower = _bounds(self.min_weights, "min_weights", history, -np.inf, 0.0)
        upper = _bounds(self.max_weights, "max_weights", history, np.inf, 1.0)
        if history.cash_rate is not None:  # only bounds that name it are on Cash
            lower[-1] = (as_named_items(self.min_weights, "min_weights") or {}).get(CASH, 0.0)
            upper[-1] = (as_named_items(self.max_weights, "max_weights") or {}).get(CASH, np.inf)
        rules, bounds, equal = rule_rows(self.rules, self.groups, history)
        names, assets = [f'"{text}"' for text in self.rules], [history.names[i] for i in offered]
        return Limits(
            len(offered),
            lower[offered],
            upper[offered],
            rules[:, offered],
            bounds,
            equal,
            names,
            assets,
            cardinality=self.cardinality,
            threshold=self.threshold.of(history, offered),
            exempt=~history.risky[offered],
        )

    def notes(self, history: History) -> list[str]:
        """On names that match no asset, and numbers that were read as one."""
        notes = self.threshold.notes(history)
        for parameter in ("min_weights", "max_weights"):
            notes += unknown_names(getattr(self, parameter), parameter, history)
        return notes + doubtful_numbers(self.rules, history.names)


def read_mandate(given: Shared, history: History) -> Mandate:
    texts, least = as_names(given.linear_constraints), given.threshold_long
    return Mandate(
        min_weights=given.min_weights,
        max_weights=given.max_weights,
        groups=_groups(given.groups, history) if texts else {},
        rules=texts,
        cardinality=check_optional_count(given.cardinality, "cardinality"),
        threshold=read_per_asset(0.0 if least is None else least, "threshold_long", history),
    )


def _bounds(
    value: ByAsset | None, parameter: str, history: History, absent: float, fill: float
) -> Array:
    value = absent if value is None else value
    return align_to_assets(value, history.names, history.named, parameter, fill, infinite=True)[
        0
    ].copy()


def _groups(groups: ByAsset | None, history: History) -> dict[str, list[str]] | Array:
    """By name wherever that can be, so that a rule may name an asset that is later dropped."""
    items = as_named_items({} if groups is None else groups, "groups")
    if items is None:
        table = np.atleast_2d(np.asarray(groups, dtype=str))
        if not history.named or table.shape[1:] != (len(history.names),):
            return table
        items = dict(zip(history.names, table.T))
    everyone = dict.fromkeys([*history.names, *items])
    return {name: [str(group) for group in np.atleast_1d(items.get(name, []))] for name in everyone}
