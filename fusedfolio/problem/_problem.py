"""The optimisation problem."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._quantiles import compute_median
from fusedfolio._validation import Array, check_flag, check_number, freeze_array
from fusedfolio.problem._convex_terms import OwnTerms, ScenarioRisk
from fusedfolio.problem._covariances import Covariances, DenseCovariance
from fusedfolio.problem._limits import Limits
from fusedfolio.problem._norm_limits import NormLimits

if TYPE_CHECKING:
    from fusedfolio.problem._cvxpy import CvxpyModel


class Costs(NamedTuple):
    """The objective's terms besides risk, each an array (m, n), per unit of money."""

    long: Array  # held long
    short: Array  # held short
    trade: Array  # bought or sold at the period's start; row 0 is zero without current holdings
    linear: Array  # times the signed holding


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Plan the money w_j held in n assets during each of m periods, from a wealth of 1.

        minimise   Σ_j  ½ w_jᵀ C_j w_j + τ1ᵀ|w_j| + τ2ᵀ|w_j − w_{j−1}| + sᵀ max(−w_j, 0) + qᵀw_j
        such that  1ᵀw_1 = 1 + c_1,   1ᵀw_j = (1 + r_{j−1})ᵀ w_{j−1} + c_j,   (1 + r_j)ᵀ w_j ≥ f_j

    Parameters
    ----------
    covariances : array (m, n, n), array (n, n) or FactorCovariance
        The risk C_j of each period, or one for all.
    returns : array (m, n)
        Expected returns over each period.
    floors : array (m,)
        Minimum expected wealth at the end of each period. With limits or cash flows, each is
        raised to `max(0, −c_{j+1})`: weights in a debt mean nothing, and withdrawals must be paid.
    tau1, tau2 : float, array (n,) or array (m, n)
        The cost of a unit held, and of a unit traded at the start of a period. At least 0.
    previous_weights : array (n,), optional
        Current holdings w_0. Without them, the first period's trades are free.
    drift : bool, default False
        Count a trade as `w_{j+1} − (1 + r_j) ∘ w_j`.
    cash_flows : array (m,), optional
        The money c_j that arrives at the start of each period.
    limits : Limits, optional
        Bounds and rules on each period's weights. A period axis must have length m.
    short_costs : float, array (n,) or array (m, n), default 0
        The further cost s of a unit held short. At least 0.
    linear : float, array (n,) or array (m, n), default 0
        The linear term q, of either sign.
    allowances : NormLimits, optional
        Limits on turnover, leverage and tracking error, as `MultiPeriodMeanVariance` sets them.
    impact : float, array (n,) or array (m, n), default 0
        Market impact: adds kᵀ|w_j − w_{j−1}|^1.5 to the objective. At least 0.
    max_trades : float, array (n,) or array (m, n), optional
        The largest purchase or sale of each asset in each period.
    scenario_risk : ScenarioRisk, optional
        Takes the place of ½ w_jᵀ C_j w_j in the objective. Only `CvxpySolver` takes it.
    own_terms : OwnTerms, optional
        A penalty and constraints that are written in cvxpy. Only `CvxpySolver` takes them.

    Notes
    -----
    `allowances`, `impact` and `max_trades` are for a book, whose wealth stays 1: its `returns` and
    `cash_flows` are 0, and its expected returns are in `linear`.
    """

    covariances: Any
    returns: Array
    floors: Array
    tau1: float | Array
    tau2: float | Array
    _: KW_ONLY
    previous_weights: Array | None = None
    drift: bool = False
    cash_flows: Any = None
    limits: Any = None
    short_costs: float | Array = 0.0
    linear: float | Array = 0.0
    allowances: NormLimits | None = None
    impact: float | Array = 0.0
    max_trades: float | Array = np.inf
    scenario_risk: ScenarioRisk | None = None
    own_terms: OwnTerms | None = None

    def __post_init__(self) -> None:
        returns = _check_returns(self.returns)
        m, n = returns.shape
        flows = 0.0 if self.cash_flows is None else self.cash_flows
        flows = freeze_array(flows, "cash_flows", (m,))
        if flows[0] <= -1:
            raise InputError("The first cash flow must leave a positive wealth to invest.")
        limits = Limits(n) if self.limits is None else self.limits
        if not isinstance(limits, Limits) or limits.n_assets != n:
            raise InputError(f"limits must be a Limits for {n} assets.")
        limits.check_n_periods(m)
        floors = freeze_array(self.floors, "floors", (m,))
        if limits.restrictive or flows.any():
            floors = freeze_array(np.maximum(floors, compute_withdrawals(flows)), "floors")
        held = self.previous_weights
        if held is not None:
            held = freeze_array(held, "previous_weights", (n,))
        vars(self).update(
            covariances=_check_covariances(self.covariances, m, n),
            returns=returns,
            floors=floors,
            tau1=_check_cost(self.tau1, "tau1", m, n),
            tau2=_check_cost(self.tau2, "tau2", m, n),
            short_costs=_check_cost(self.short_costs, "short_costs", m, n),
            linear=_check_cost(self.linear, "linear", m, n, signed=True),
            previous_weights=held,
            drift=check_flag(self.drift, "drift"),
            cash_flows=flows,
            limits=limits,
            impact=_check_cost(self.impact, "impact", m, n),
            max_trades=_check_max_trades(self.max_trades, m, n),
        )
        if self.has_market_terms and not self.is_book:
            raise InputError(
                "impact and max_trades need a wealth that stays 1. Set returns and cash_flows to "
                "0, and give the expected returns, negated, as linear."
            )

    def __repr__(self) -> str:
        m, n = self.returns.shape
        taus = f"tau1={_format_range(self.tau1)}, tau2={_format_range(self.tau2)}"
        return f"Problem({m} periods, {n} assets, {taus})"

    @cached_property
    def costs(self) -> Costs:
        """The costs by period and asset, from which the solver and the certificate read them."""
        table = np.empty((len(Costs._fields), *self.returns.shape))
        costs = Costs(*table)
        costs.long[:] = self.tau1
        costs.short[:] = self.tau1 + self.short_costs
        costs.trade[:] = self.tau2
        costs.linear[:] = self.linear
        if self.previous_weights is None:
            costs.trade[0] = 0.0
        table.flags.writeable = False
        return Costs(*table)

    @cached_property
    def typical_costs(self) -> tuple[float, float]:
        """The usual cost of holding a unit and of trading one: τ1 and τ2 in the paper's problem.

        They are medians, so that a prohibitive cost on a few assets loosens no tolerance.
        """
        holding = _compute_median(self.tau1) + _compute_median(np.abs(self.linear))
        return holding, _compute_median(self.tau2)

    @property
    def penalty_slope(self) -> float:
        """The usual slope of the costs: τ1 + τ2, or τ1 alone if there is no trade to penalise."""
        holding, trading = self.typical_costs
        if len(self.floors) == 1 and self.previous_weights is None:
            return holding
        return holding + trading

    @property
    def is_book(self) -> bool:
        """Whether wealth stays 1, so that the holdings are weights."""
        return not (np.count_nonzero(self.returns) or np.count_nonzero(self.cash_flows))

    @property
    def has_market_terms(self) -> bool:
        """Whether there is market impact, or a limit on any trade."""
        if isinstance(self.impact, float) and isinstance(self.max_trades, float):
            return self.impact > 0 or self.max_trades < np.inf
        return bool(np.any(self.impact) or np.isfinite(self.max_trades).any())

    def tabulate_trading(self) -> tuple[Array, Array]:
        """Return the impact and the largest trade, by period and asset.

        Returns
        -------
        tuple of two arrays (m, n)
            Without current holdings, the first period has no impact and no limit.
        """
        impact = np.full(self.returns.shape, self.impact)
        max_trades = np.full(self.returns.shape, self.max_trades)
        if self.previous_weights is None:
            impact[0] = 0.0
            max_trades[0] = np.inf
        return impact, max_trades

    def changed(self, **fields: Any) -> "Problem":
        """Return a copy with new fields, like `dataclasses.replace` but with no checks.

        Parameters
        ----------
        **fields
            The new values, by name.

        Returns
        -------
        Problem
        """
        other = object.__new__(Problem)
        vars(other).update(vars(self) | fields)
        if fields.keys() - {"limits"}:
            for cached in ("costs", "typical_costs"):
                vars(other).pop(cached, None)
        return other

    def wealth(self, holdings: Array) -> Array:
        """Return the expected wealth at the end of each period.

        Parameters
        ----------
        holdings : array (m, n)
            The money in each asset in each period.

        Returns
        -------
        array (m,)
        """
        return ((1 + self.returns) * holdings).sum(axis=1)

    def carry(self) -> Array:
        """Return in row j what an untraded unit of period j − 1 becomes; in row 0, what is held.

        Returns
        -------
        array (m, n)
        """
        carry = np.empty(self.returns.shape)
        carry[0] = 0.0 if self.previous_weights is None else self.previous_weights
        carry[1:] = 1 + self.returns[:-1] if self.drift else 1.0
        return carry

    def changes(self, holdings: Array) -> Array:
        """Return the trades that τ2 penalises. Row 0 is zero without current holdings.

        Parameters
        ----------
        holdings : array (m, n)
            The money in each asset in each period.

        Returns
        -------
        array (m, n)
        """
        untraded = self.carry()
        untraded[1:] *= holdings[:-1]
        if self.previous_weights is None:
            untraded[0] = holdings[0]
        return holdings - untraded

    def risk(self, holdings: Array) -> float:
        """Return the total risk, Σ w_jᵀ C_j w_j.

        Parameters
        ----------
        holdings : array (m, n)
            The money in each asset in each period.

        Returns
        -------
        float
        """
        return float(self.covariances.risks(holdings).sum())

    def penalty(self, holdings: Array) -> float:
        """Return the costs of holding and of trading: the l1 terms, and the market impact.

        Parameters
        ----------
        holdings : array (m, n)
            The money in each asset in each period.

        Returns
        -------
        float
        """
        costs = self.costs
        held = np.where(holdings > 0, costs.long, -costs.short)
        traded = np.abs(self.changes(holdings))
        penalty = np.vdot(held, holdings) + np.vdot(costs.trade, traded)
        if self.has_market_terms:
            penalty += (self.impact * traded * np.sqrt(traded)).sum()
        return float(penalty)

    def objective(self, holdings: Array) -> float:
        """Return half the risk, or the scenario risk, plus the costs and any penalty of your own.

        Parameters
        ----------
        holdings : array (m, n)
            The money in each asset in each period.

        Returns
        -------
        float
        """
        linear = float(np.vdot(self.costs.linear, holdings))
        if self.scenario_risk is None:
            risk = self.risk(holdings) / 2
        else:
            risks = self.scenario_risk.compute_risks(holdings)
            risk = self.scenario_risk.aversion * float(risks.sum())
        objective = risk + self.penalty(holdings) + linear
        if self.own_terms is None:
            return objective
        from fusedfolio.problem._cvxpy import evaluate_own_penalty

        return objective + evaluate_own_penalty(self.own_terms, holdings)

    def to_cvxpy(self) -> Any:
        """Return the same problem in cvxpy, to solve or to extend there.

        Returns
        -------
        cvxpy.Problem
            Its `var_dict["holdings"]` is the variable (m, n), and its value is `objective`. A cap
            on holdings or a minimum position is not convex, and raises an `InputError`.
        """
        return write_in_cvxpy(self).build()


def write_in_cvxpy(problem: Problem) -> "CvxpyModel":
    """Return a problem's parts in cvxpy, which is imported now and not before."""
    from fusedfolio.problem._cvxpy import CvxpyModel

    return CvxpyModel(problem)


def compute_withdrawals(cash_flows: Array) -> Array:
    """Return the money that leaves right after each period."""
    return np.maximum(0.0, -np.append(cash_flows[1:], 0.0))


def _check_returns(value: Any) -> Array:
    """Return expected returns by period and asset, none below -100%."""
    returns = freeze_array(value, "returns")
    if returns.ndim != 2 or not returns.size:
        raise InputError(f"returns must have shape (periods, assets), not {returns.shape}.")
    if returns.min() < -1:
        j, i = np.argwhere(returns < -1)[0]
        raise InputError(
            f"The expected return of asset {i} in period {j + 1} is {returns[j, i]:g}, below "
            "-100%. Give returns as fractions: 0.05 is 5%."
        )
    return returns


def _check_covariances(value: Any, m: int, n: int) -> Covariances:
    """Return covariances of n assets: one for each of m periods, or one for all."""
    covariances = value if isinstance(value, Covariances) else DenseCovariance(value)
    periods, assets = covariances.variances.shape
    if assets != n or periods not in (1, m):
        raise InputError(
            f"covariances describe {periods} period(s) of {assets} assets, "
            f"but returns describe {m} of {n}."
        )
    return covariances


def _check_cost(value: Any, name: str, m: int, n: int, signed: bool = False) -> float | Array:
    """Return a cost as a number, or as a read-only array (n,) or (m, n)."""
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return check_number(value, name, signed=signed)
    cost = freeze_array(value, name)
    if cost.shape not in ((n,), (m, n)):
        raise InputError(
            f"{name} must be a number, or have shape {(n,)} or {(m, n)}, not {cost.shape}."
        )
    if not signed and cost.min() < 0:
        place = np.argwhere(cost < 0)[0].tolist()
        raise InputError(
            f"{name} is negative at {place}. A cost is at least 0; a gain goes in linear."
        )
    return cost


def _check_max_trades(value: Any, m: int, n: int) -> float | Array:
    """Return the limits on trades as a number, or as a read-only array (n,) or (m, n)."""
    if isinstance(value, float) and value == np.inf:
        return value
    limits = freeze_array(value, "max_trades", infinite=True)
    if limits.shape not in ((), (n,), (m, n)) or limits.min() < 0:
        raise InputError(
            f"max_trades must be at least 0: a number, or of shape {(n,)} or {(m, n)}."
        )
    return limits if limits.ndim else float(limits)


def _compute_median(cost: float | Array) -> float:
    return float(cost) if isinstance(cost, float) else compute_median(cost)


def _format_range(cost: float | Array) -> str:
    if np.ptp(cost) == 0:
        return f"{np.min(cost):g}"
    return f"{np.min(cost):g} to {np.max(cost):g}"
