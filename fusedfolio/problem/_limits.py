"""Limits on the shares of each period's wealth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array, frozen


class Limits:
    """`lower ≤ u ≤ upper` and `rules @ u ≤ bounds`, for the shares u of every period's wealth.

    Parameters
    ----------
    n_assets : int
        How many assets there are.
    lower, upper : float or array (n,)
        Infinite where there is no bound.
    rules : array (q, n), optional
        A row of coefficients per rule.
    bounds : array (q,)
        The rules' right sides.
    equal : bool or array (q,)
        The rules that must hold with equality.
    names, assets : sequences of q and of n str, optional
        How errors name the rules and the assets.
    """

    def __init__(
        self,
        n_assets: int,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        rules: Any = None,
        bounds: Any = (),
        equal: Any = False,
        names: Sequence[str] | None = None,
        assets: Sequence[str] | None = None,
    ) -> None:
        self.assets = assets
        self.lower = frozen(lower, "lower", (n_assets,), infinite=True)
        self.upper = frozen(upper, "upper", (n_assets,), infinite=True)
        if (self.lower == np.inf).any() or (self.upper == -np.inf).any():
            raise InputError("A lower bound cannot be +inf, nor an upper bound -inf.")
        rules = np.empty((0, n_assets)) if rules is None else rules
        q = len(rules)
        self.rules = frozen(rules, "rules", (q, n_assets))
        self.bounds = frozen(bounds, "bounds", (q,))
        self.equal = frozen(equal, "equal", (q,)) != 0
        self.names = tuple(names or (f"rule {k + 1}" for k in range(q)))
        if len(self.names) != q:
            raise InputError(f"names must have one entry for each of the {q} rules.")
        self.norms = np.where(self.rules.any(axis=1), np.abs(self.rules).max(axis=1), 1.0)
        self.restrictive = bool(q or np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def homogeneous_rules(self) -> Array:
        """The rules as rows D that act on money: `D @ w_j ≤ 0`."""
        return self.rules - self.bounds[:, None]
