"""Limits on the shares of each period's wealth."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array, check_optional_count, freeze_array, invalid_parameter

_HUGE = 1e15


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
    cardinality : int, optional
        The most assets that are ever held.
    threshold : float or array (n,), default 0
        The least share of an asset that is held at all. It needs `lower` of at least 0.
    exempt : bool or array (n,), default False
        Marks the assets, such as idle cash, that count toward neither these two nor `NormLimits`.
    """

    # For the pickles of releases without them.
    cardinality: int | None = None
    threshold = exempt = np.zeros(1, bool)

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
        *,
        cardinality: int | None = None,
        threshold: Any = 0.0,
        exempt: Any = False,
    ) -> None:
        self.assets = assets
        self.lower = freeze_array(lower, "lower", (n_assets,), infinite=True)
        self.upper = freeze_array(upper, "upper", (n_assets,), infinite=True)
        if (self.lower == np.inf).any() or (self.upper == -np.inf).any():
            raise InputError("A lower bound cannot be +inf, nor an upper bound -inf.")
        rules = np.empty((0, n_assets)) if rules is None else rules
        q = len(rules)
        self.rules = freeze_array(rules, "rules", (q, n_assets))
        self.bounds = freeze_array(bounds, "bounds", (q,))
        self.equal = freeze_array(equal, "equal", (q,)) != 0
        self.names = tuple(names or (f"rule {k + 1}" for k in range(q)))
        if len(self.names) != q:
            raise InputError(f"names must have one entry for each of the {q} rules.")
        self.norms = np.where(self.rules.any(axis=1), np.abs(self.rules).max(axis=1), 1.0)
        if q and self.norms.max() >= _HUGE:
            raise InputError(
                f"{self.names[self.norms.argmax()]} has a coefficient of {self.norms.max():g}, "
                f"beside which other shares are lost to rounding. Keep all below {_HUGE:g}."
            )
        self.restrictive = bool(q or np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.cardinality = check_optional_count(cardinality, "cardinality")
        self.exempt = freeze_array(exempt, "exempt", (n_assets,)) != 0
        self.threshold = freeze_array(threshold, "threshold", (n_assets,)) * ~self.exempt
        if self.threshold.any() and (
            self.threshold.min() < 0 or self.lower[self.threshold > 0].min() < 0
        ):
            raise invalid_parameter(
                "threshold_long",
                format_message("must be at least 0, and needs {min_weights=0} or more."),
            )

    @property
    def picks_assets(self) -> bool:
        return self.cardinality is not None or bool(np.count_nonzero(self.threshold))

    def between(self, lower: Array, upper: Array) -> "Limits":
        """The same rules within other bounds, and with no cap on holdings."""
        other = copy.copy(self)
        vars(other).update(
            lower=lower,
            upper=upper,
            restrictive=True,
            cardinality=None,
            threshold=0 * self.threshold,
        )
        return other

    def among(self, inside: Array) -> "Limits":
        """With the marked assets held at their thresholds or more, and no others."""
        lower = np.where(self.threshold > 0, np.maximum(self.lower, self.threshold), self.lower)
        return self.between(np.where(inside, lower, 0.0), np.where(inside, self.upper, 0.0))

    def with_cash(self, lower: float, upper: float) -> "Limits":
        """With one more asset, which counts in no other limit."""
        return Limits(
            len(self.lower) + 1,
            np.append(self.lower, lower),
            np.append(self.upper, upper),
            np.pad(self.rules, ((0, 0), (0, 1))),
            self.bounds,
            self.equal,
            self.names,
            self.assets,
            cardinality=self.cardinality,
            threshold=np.append(self.threshold, 0),
            exempt=np.append(self.exempt, True),
        )

    def homogeneous_rules(self) -> Array:
        """The rules as rows D that act on money: `D @ w_j ≤ 0`."""
        return self.rules - self.bounds[:, None]
