"""What a solver gives back."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fusedfolio._validation import Array

Status = Literal["optimal", "local", "solved", "feasible", "max_iter", "fixed"]


class Duals(NamedTuple):
    """The duals of a problem's constraints, for m periods, n assets and q linear rules.

    The bounds and the rules act on money, as in `rules @ w_j ≤ bounds · 1ᵀw_j`. The dual of an
    inequality is at least 0: the objective's fall per unit of money by which it is relaxed.

    Attributes
    ----------
    budgets, floors : array (m,)
        A solution's `budget_prices` and `floor_prices`.
    rules : array (m, q)
        For an equality, the objective's fall per unit by which its right side is raised.
    bounds : array (2, m, n)
        Of the lower and the upper bounds. A solver may leave 0 for a bound of 0.
    norms : array (3, m), optional
        Of the limits on turnover, leverage and tracking error.
    trades : array (m, n), optional
        Of the limits on each trade.
    scenario_risk, own_terms : array (m, n), optional
        From `CvxpySolver`: what those parts of the problem add to each holding's marginal cost.
    """

    budgets: Array
    floors: Array
    rules: Array
    bounds: Array
    norms: Array | None = None
    trades: Array | None = None
    scenario_risk: Array | None = None
    own_terms: Array | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan with its certificate.

    Attributes
    ----------
    holdings : array (m, n)
        The money in each asset in each period, from a wealth of 1.
    objective : float
        Their value in the problem.
    status : str
        "optimal" only if the certificate holds; "local" if it holds for the best set of assets
        that was found under a cap on holdings; "feasible" if Algorithm 1's own rule stopped it
        short of that; "solved" if cvxpy's solver found an optimum, which is not certified; "fixed"
        for weights that were given, and not solved for; "max_iter" otherwise.
    n_iter : int
        The iterations taken.
    violation : float
        The worst breach of a constraint, as a fraction of that period's wealth.
    kkt_residual : float
        The worst relative breach of the optimality conditions; for an uncertified plan of
        Algorithm 1, of those of its split problem. NaN from `CvxpySolver`.
    floor_prices : array (m,)
        The floors' duals: the objective's rise per unit rise of each; 0 where it does not bind.
    budget_prices : array (m,)
        The budgets' duals: the same, per unit of money added at the start of each period.
    gap : float
        For "local": the fraction by which the objective exceeds that of the plan with no such cap.
    history : structured array or None
        With `record=True`: `iteration`, `objective`, `violation`, `kkt_residual` and `phase`.
        Algorithm 1 has a row for every iteration ("algorithm1"). The accelerated mode has one for
        any start ("admm", "closed_form" or "warm_start") and for every run of "active_set" or
        "interior_point".
    duals : Duals or None
        Of all the constraints, as the solver found them. An estimator's `duals_` has them by name.
    """

    holdings: Array = field(repr=False)
    objective: float
    status: Status
    n_iter: int
    violation: float
    kkt_residual: float
    floor_prices: Array = field(repr=False)
    budget_prices: Array = field(repr=False)
    gap: float = 0.0
    history: Array | None = field(default=None, repr=False)
    duals: Duals | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for array in (self.holdings, self.floor_prices, self.budget_prices):
            array.setflags(write=False)
