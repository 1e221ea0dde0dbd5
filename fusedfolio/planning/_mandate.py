"""Bounds and group limits, from the forms that skfolio's users write."""

from typing import Any

import numpy as np
from skfolio.exceptions import SkfolioError
from skfolio.utils.equations import equations_to_matrix

from fusedfolio._errors import InputError, listing
from fusedfolio._validation import Array
from fusedfolio.data import NAME_REMEDY, History, by_asset, named_items
from fusedfolio.problem import Limits


def read_limits(
    estimator: Any, history: History, offered: Array
) -> tuple[Limits | None, list[str]]:
    """The limits on the offered assets, and notes on names that matched none."""
    if estimator.min_weights is estimator.max_weights is estimator.linear_constraints is None:
        return None, []
    bounds, notes = [], []
    for parameter, absent, fill in (("min_weights", -np.inf, 0.0), ("max_weights", np.inf, 1.0)):
        value = absent if getattr(estimator, parameter) is None else getattr(estimator, parameter)
        values, unknown = by_asset(
            value, history.names, history.named, parameter, fill, infinite=True
        )
        bounds.append(values[offered])
        if unknown:
            notes.append(f"{parameter} names {listing(unknown)}, which X does not have.")
    rules, limits, equal, names = _rules(estimator.groups, estimator.linear_constraints, history)
    assets = [history.names[i] for i in offered]
    lower, upper = bounds
    return Limits(
        len(offered), lower, upper, rules[:, offered], limits, equal, names, assets
    ), notes


def _rules(
    groups: Any, constraints: Any, history: History
) -> tuple[Array, list[float], list[bool], list[str]]:
    texts = (
        []
        if constraints is None
        else [constraints]
        if isinstance(constraints, str)
        else list(constraints)
    )
    table = _group_table(groups, history) if texts else np.empty((0, 0))
    rules, bounds, equal = np.empty((len(texts), len(history.names))), [], []
    for k, text in enumerate(texts):
        try:
            a_equal, b_equal, a_most, b_most = equations_to_matrix(
                table, [text], raise_if_group_missing=True
            )
        except (SkfolioError, ValueError, TypeError, StopIteration, IndexError) as error:
            known = listing(dict.fromkeys(name for name in np.ravel(table[::-1]) if name))
            raise InputError(
                f"Cannot use the linear constraint {text!r}: {str(error)[:200].rstrip('.')}. Write "
                f'it like "Tech <= 0.3", with shares as fractions and names among {known}.'
            ) from None
        rules[k] = np.vstack((a_equal, a_most))[0, : rules.shape[1]]
        bounds.append(float(np.append(b_equal, b_most)[0]))
        equal.append(bool(len(b_equal)))
    return rules, bounds, equal, [f'"{text}"' for text in texts]


def _group_table(groups: Any, history: History) -> Array:
    """A row per level, a column per asset. Assets that only `groups` names come last, so that a
    group whose members a selector has dropped is empty rather than unknown.
    """
    names, items = history.names, named_items({} if groups is None else groups, "groups")
    if items is None:
        table = np.atleast_2d(np.asarray(groups, dtype=str))
        if table.shape[1:] != (len(names),):
            raise InputError(f"groups must have shape (levels, {len(names)}), not {table.shape}.")
        return (
            table
            if set(names) & set(table.ravel()) or not history.named
            else np.vstack((names, table))
        )
    if not history.named:
        raise InputError(f"linear_constraints need groups as an array, or names. {NAME_REMEDY}")
    everyone = list(dict.fromkeys([*names, *items]))
    paths = [[name, *map(str, np.atleast_1d(items.get(name, [])))] for name in everyone]
    depth = max(map(len, paths))
    return np.array(
        [path + [f"(no group at level {k})" for k in range(len(path), depth)] for path in paths]
    ).T
