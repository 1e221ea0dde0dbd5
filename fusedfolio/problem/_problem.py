"""The optimisation problem."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array, flag, frozen, number
from fusedfolio.problem._covariances import Covariances, DenseCovariance
from fusedfolio.problem._limits import Limits


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Plan the money w_j held in n assets during each of m periods, from a wealth of 1.

        minimise   ½ Σ w_jᵀ C_j w_j + τ1 Σ ‖w_j‖₁ + τ2 Σ ‖w_{j+1} − w_j‖₁
        such that  1ᵀw_1 = 1 + c_1,   1ᵀw_j = (1 + r_{j−1})ᵀ w_{j−1} + c_j,   (1 + r_j)ᵀ w_j ≥ f_j

    Parameters
    ----------
    covariances : array (m, n, n), array (n, n) or FactorCovariance
    returns : array (m, n)
        Expected returns over each period.
    floors : array (m,)
        Least expected wealth at the end of each period. With limits or cash flows, each is
        raised to `max(0, −c_{j+1})`: shares of a debt mean nothing, and withdrawals must be paid.
    tau1, tau2 : float
    previous_weights : array (n,), optional
        Current holdings h. Adds `τ2 ‖w_1 − h‖₁`.
    drift : bool
        Count a trade as `w_{j+1} − (1 + r_j) ∘ w_j`.
    cash_flows : array (m,), optional
        The money c_j that arrives at the start of each period.
    limits : Limits, optional
    """

    covariances: Any
    returns: Array
    floors: Array
    tau1: float
    tau2: float
    _: KW_ONLY
    previous_weights: Array | None = None
    drift: bool = False
    cash_flows: Any = None
    limits: Any = None

    def __post_init__(self) -> None:
        returns = _checked_returns(self.returns)
        m, n = returns.shape
        flows = frozen(0.0 if self.cash_flows is None else self.cash_flows, "cash_flows", (m,))
        if flows[0] <= -1:
            raise InputError("The first cash flow must leave a positive wealth to invest.")
        limits = Limits(n) if self.limits is None else self.limits
        if not isinstance(limits, Limits) or len(limits.lower) != n:
            raise InputError(f"limits must be a Limits for {n} assets.")
        floors = frozen(self.floors, "floors", (m,))
        if limits.restrictive or flows.any():
            floors = frozen(np.maximum(floors, withdrawals(flows)), "floors")
        held = self.previous_weights
        vars(self).update(
            covariances=_checked_covariances(self.covariances, m, n),
            returns=returns,
            floors=floors,
            tau1=number(self.tau1, "tau1"),
            tau2=number(self.tau2, "tau2"),
            previous_weights=None if held is None else frozen(held, "previous_weights", (n,)),
            drift=flag(self.drift, "drift"),
            cash_flows=flows,
            limits=limits,
        )

    def __repr__(self) -> str:
        m, n = self.returns.shape
        return f"Problem({m} periods, {n} assets, tau1={self.tau1:g}, tau2={self.tau2:g})"

    @property
    def penalty_slope(self) -> float:
        """τ1 + τ2, or τ1 alone if there is no trade to penalise."""
        trades = len(self.floors) > 1 or self.previous_weights is not None
        return self.tau1 + self.tau2 * trades

    def wealth(self, holdings: Array) -> Array:
        """Expected wealth at the end of each period."""
        return ((1 + self.returns) * holdings).sum(axis=1)

    def carry(self) -> Array:
        """Row j: what an untraded unit of period j − 1 becomes. Row 0: the current holdings."""
        carry = np.empty(self.returns.shape)
        carry[0] = 0.0 if self.previous_weights is None else self.previous_weights
        carry[1:] = 1 + self.returns[:-1] if self.drift else 1.0
        return carry

    def changes(self, holdings: Array) -> Array:
        """What τ2 penalises, a row per period. Row 0 is zero without current holdings."""
        untraded = self.carry()
        untraded[1:] *= holdings[:-1]
        if self.previous_weights is None:
            untraded[0] = holdings[0]
        return holdings - untraded

    def risk(self, holdings: Array) -> float:
        """Σ w_jᵀ C_j w_j."""
        return float(self.covariances.risks(holdings).sum())

    def penalty(self, holdings: Array) -> float:
        """The objective's two l1 terms."""
        traded = np.abs(self.changes(holdings)).sum()
        return float(self.tau1 * np.abs(holdings).sum() + self.tau2 * traded)


def withdrawals(cash_flows: Array) -> Array:
    """The money that leaves right after each period."""
    return np.maximum(0.0, -np.append(cash_flows[1:], 0.0))


def _checked_returns(value: Any) -> Array:
    returns = frozen(value, "returns")
    if returns.ndim != 2 or not returns.size:
        raise InputError(f"returns must have shape (periods, assets), not {returns.shape}.")
    if returns.min() < -1:
        j, i = np.argwhere(returns < -1)[0]
        raise InputError(
            f"The expected return of asset {i} in period {j + 1} is {returns[j, i]:g}, below "
            "-100%. Give returns as fractions: 0.05 is 5%."
        )
    return returns


def _checked_covariances(value: Any, m: int, n: int) -> Covariances:
    covariances = value if isinstance(value, Covariances) else DenseCovariance(value)
    periods, assets = covariances.variances.shape
    if assets != n or periods not in (1, m):
        raise InputError(
            f"covariances describe {periods} period(s) of {assets} assets, "
            f"but returns describe {m} of {n}."
        )
    return covariances
