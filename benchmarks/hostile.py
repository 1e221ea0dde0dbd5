"""Seeded problems meant to break the solver, each with the truth about its feasibility."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

import fusedfolio
from benchmarks.programs import LEVERAGE
from fusedfolio import FactorCovariance, Limits, Problem

DrawTrait = Callable[[float, str], bool]  # (probability, name) to whether the case has that trait


class Case(NamedTuple):
    problem: Problem
    feasible: bool | None  # None: too close to call, or left to Clarabel
    traits: list[str]


def draw_hostile_case(seed: int, max_cells: int = 1200) -> Case:
    """Draw a problem whose assets times periods are at most `max_cells`."""
    rng = np.random.default_rng(seed)
    traits = []

    def draw_trait(probability: float, name: str) -> bool:
        drawn = rng.random() < probability
        if drawn:
            traits.append(name)
        return drawn

    m, n = _draw_shape(rng, max_cells)
    covariances, returns = _draw_market(rng, m, n, draw_trait)
    tau1 = _draw_tau(rng, "tau1", draw_trait)
    tau2 = _draw_tau(rng, "tau2", draw_trait)
    flows = np.zeros(m)
    if draw_trait(0.3, "flows"):
        flows = rng.normal(0.02, 0.15, m).clip(-0.9)
        flows[rng.random(m) >= 0.6] = 0
    holdings = None
    if draw_trait(0.4, "holdings"):
        holdings = rng.dirichlet(np.ones(n))
        holdings[rng.random(n) >= 0.7] = 0
        holdings *= rng.choice([1, 1, 1, -0.3], n)
    limits = _draw_limits(rng, n, draw_trait)
    floors, feasible = _draw_floors(rng, returns, flows, limits, draw_trait)
    drift = draw_trait(0.4, "drift")
    extensions = {"previous_weights": holdings, "cash_flows": flows, "limits": limits}
    problem = Problem(covariances, returns, floors, tau1, tau2, drift=drift, **extensions)
    return Case(problem, feasible, traits)


def draw_hostile_book(seed: int, max_cells: int = 1200) -> Case:
    """Draw a book with a hostile case's risk, costs and limits, and with limits on its norms."""
    plan, _, traits = draw_hostile_case(seed, max_cells)
    rng = np.random.default_rng((seed, 1))
    m, n = plan.returns.shape
    volatility = np.sqrt(plan.covariances.mean_variance.mean()) or 1.0
    turnover = rng.choice([0, 1, 1, 1, 1]) * 10 ** rng.uniform(-2, 0.5)
    leverage = rng.choice([1, 1.01, 1.5, 3, 100])
    max_norms = np.outer([turnover, leverage, volatility * 10 ** rng.uniform(-2, 0)], np.ones(m))
    if rng.random() < 0.3:
        max_norms *= rng.choice([1, 2], (3, m))
        max_norms[rng.random((3, m)) < 0.3] = np.inf
    max_norms[rng.random(3) < 0.5] = np.inf
    is_bounded = np.isfinite(plan.limits.lower).all() or np.isfinite(max_norms[LEVERAGE]).all()
    held = plan.previous_weights
    if held is not None and held.sum() > 0.1 and rng.random() < 0.8:
        held = held / held.sum()
    book = replace(
        plan,
        returns=np.zeros((m, n)),
        floors=np.zeros(m),
        cash_flows=None,
        previous_weights=held,
        linear=-plan.returns * is_bounded * volatility**2 * 10 ** rng.uniform(-1, 3),
        allowances=fusedfolio.NormLimits(max_norms, np.zeros(m), np.full(n, 1 / n), 1.0),
    )
    return Case(book, None, traits)


def compute_min_growth(problem: Problem) -> float:
    """Return the peak wealth that every plan reaches, by its floors or by the worst returns."""
    wealth = peak = 1.0
    for returns, floor, flow in zip(problem.returns, problem.floors, problem.cash_flows):
        worst = 2 - _compute_max_growth(-returns, problem.limits)
        wealth = max(floor, (wealth + flow) * worst) if worst > 0 else floor
        peak = max(peak, wealth)
    return peak


def _draw_shape(rng: Generator, max_cells: int) -> tuple[int, int]:
    """Draw the numbers of periods and assets. A limit above 1,200 cells gives at least 1,200."""
    max_shape = (120, 300)
    min_cells = 1
    if max_cells > 1200:
        max_shape = (480, 442)
        min_cells = 1200
    while True:
        m, n = (int(np.exp(rng.uniform(0, np.log(size + 1)))) for size in max_shape)
        if min_cells <= m * n <= max_cells:
            return m, n


def _draw_tau(rng: Generator, name: str, draw_trait: DrawTrait) -> float:
    if draw_trait(0.15, f"{name}=0"):
        return 0.0
    return min(10 ** rng.uniform(-6, 1.2), 10)


def _draw_market(
    rng: Generator, m: int, n: int, draw_trait: DrawTrait
) -> tuple[FactorCovariance | np.ndarray, np.ndarray]:
    """Draw the covariances and expected returns of `m` periods and `n` assets."""
    n_forecasts = 1 if draw_trait(0.3, "one forecast") else m
    years = min(1.0, 10 / m) if rng.random() < 0.8 else 1.0
    rank = int(rng.integers(1, min(n, 30) + 1))
    loadings = rng.normal(0.3, 1, (n_forecasts, n, rank)) * 0.03 * np.sqrt(years / rank)
    diagonal = rng.uniform(0.1, 1, (n_forecasts, n)) * 1e-3 * years
    if draw_trait(0.25, "singular"):
        diagonal[:] = 0
    returns = rng.normal(0.06 * years, 0.15 * np.sqrt(years), (n_forecasts, n)).clip(-0.9)
    if draw_trait(0.2, "badly scaled"):
        scale = 10 ** rng.uniform(-3, 2, n)
        loadings *= scale[:, None]
        diagonal *= scale**2
    if draw_trait(0.15, "crashes"):
        returns.flat[rng.integers(returns.size, size=3)] = rng.choice([-1, -0.9999, -0.99], 3)
    if draw_trait(0.15, "booms"):
        returns.flat[rng.integers(returns.size, size=2)] = rng.uniform(10, 30, 2)
    if draw_trait(0.15, "cash"):
        loadings[:, -1] = 0
        diagonal[:, -1] = 0
        returns[:, -1] = rng.choice([0, 0.02 * years])
    if n > 1 and draw_trait(0.2, "duplicates"):
        loadings[:, 1] = loadings[:, 0]
        returns[:, 1] = returns[:, 0]
        diagonal[:, :2] = 0
    if draw_trait(0.05, "equal returns"):
        returns[rng.integers(n_forecasts)] = 0.03 * years
    covariances = FactorCovariance(diagonal, loadings)
    if m * n * n < 2e6 and draw_trait(0.4, "dense"):
        covariances = covariances.matrices
    return covariances, np.broadcast_to(returns, (m, n))


def _draw_limits(rng: Generator, n: int, draw_trait: DrawTrait) -> Limits:
    lower = np.full(n, -np.inf)
    upper = np.full(n, np.inf)
    if draw_trait(0.35, "long only"):
        lower[:] = 0
    elif draw_trait(0.2, "lower bounds"):
        lower = rng.choice([-np.inf, -0.2, 0, 0.3 / n], n)
    if draw_trait(0.3, "caps"):
        upper[:] = rng.choice([0.99, 1, 1.5, 2, 4, 8], p=[0.04, 0.06, 0.2, 0.2, 0.25, 0.25]) / n
    elif draw_trait(0.1, "some caps"):
        upper = np.maximum(rng.choice([np.inf, 0, 0.5], n), lower)
    if n < 3 or not draw_trait(0.25, "groups"):
        return Limits(n, lower, upper)
    n_rules = int(rng.integers(1, 4))
    members = rng.random((n_rules, n)) < 0.4
    rules = np.where(members, rng.choice([1.0, -1.0], (n_rules, 1)), 0)
    equal = rng.random(n_rules) < 0.2
    bounds = rules.mean(axis=1) + np.where(equal, 0, rng.uniform(-0.03, 0.2, n_rules))
    return Limits(n, lower, upper, rules, bounds, equal)


def _draw_floors(
    rng: Generator, returns: np.ndarray, flows: np.ndarray, limits: Limits, draw_trait: DrawTrait
) -> tuple[np.ndarray, bool | None]:
    """Draw floors, and return them with whether they can be met: None if too close to call."""
    m = len(returns)
    by_row = {row.tobytes(): _compute_max_growth(row, limits) for row in np.unique(returns, axis=0)}
    max_growth = np.array([by_row[row.tobytes()] for row in returns])
    if np.isnan(max_growth).any():
        return np.ones(m), None
    if (max_growth == -np.inf).any():
        return np.ones(m), False
    max_wealth = _compound(max_growth, flows)
    equal_weight_wealth = _compound(1 + returns.mean(axis=1), flows)
    floors = np.maximum(equal_weight_wealth, rng.choice([0, 0.8, 1.0]))
    if draw_trait(0.1, "no floors"):
        floors = np.zeros(m)
    elif draw_trait(0.15, "ambitious"):
        floors = floors * (1 + 0.3 / m) ** np.arange(1, m + 1)
    if rng.random() < 0.8:
        floors = np.minimum(floors, max_wealth * 0.99)
    bounded = np.isfinite(max_wealth)
    if bounded.any() and draw_trait(0.3, "barely"):
        j = rng.choice(np.flatnonzero(bounded))
        floors[j] = max_wealth[j] * (1 + rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-7, -3))
    floors = np.minimum(floors, 1e100)  # which compounding can pass
    floors = np.maximum(floors, np.maximum(0, -np.append(flows[1:], 0)))
    with np.errstate(invalid="ignore"):
        slack = (max_wealth - floors) / np.maximum(floors, 1e-3)
    min_slack = np.where(bounded, slack, max_wealth).min()
    if abs(min_slack) < 2e-8:
        return floors, None
    return floors, bool(min_slack > 0)


def _compound(growth: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Return the wealth at the end of each period, from a wealth of 1."""
    wealth = 1.0
    path = []
    for factor, flow in zip(growth.tolist(), flows.tolist()):
        wealth = factor if factor in (0, np.inf) else (wealth + flow) * factor
        path.append(wealth)
    return np.array(path)


def _drop_empty_rules(limits: Limits) -> Limits:
    kept = limits.rules.any(axis=1)
    rules = (limits.rules[kept], limits.bounds[kept], limits.equal[kept])
    return Limits(len(limits.lower), limits.lower, limits.upper, *rules)


def _compute_max_growth(returns: np.ndarray, limits: Limits) -> float:
    """Return one period's highest growth within the limits: -inf if none is feasible.

    Clarabel finds it, and so independently of the solver's own verdict. NaN means that it failed.
    """
    if not limits.restrictive:
        return np.inf if np.ptp(returns) else 1 + returns[0]
    rows, rhs = _stack_limits(limits)
    empty_rhs = rhs[~rows.any(axis=1)]  # of groups with no member, which Clarabel mishandles
    if (empty_rhs < 0).any():
        return -np.inf
    if (empty_rhs > 0).any():
        return _compute_max_growth(returns, _drop_empty_rules(limits))
    n_equalities = 1 + limits.equal.sum()
    cones = [clarabel.ZeroConeT(n_equalities), clarabel.NonnegativeConeT(len(rhs) - n_equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    n = len(returns)
    hessian = sp.csc_matrix((n, n))
    for cost in (np.zeros(n), -returns):  # feasibility first
        solver = clarabel.DefaultSolver(hessian, cost, sp.csc_matrix(rows), rhs, cones, settings)
        result = solver.solve()
        status = str(result.status)
        if status != "Solved":
            return {"PrimalInfeasible": -np.inf, "DualInfeasible": np.inf}.get(status, np.nan)
    growth = 1 - result.obj_val
    return growth if abs(growth) > 1e-9 else 0.0


def _stack_limits(limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """Return the budget and the limits as rows and their right side, equalities first."""
    n = len(limits.lower)
    has_upper = np.isfinite(limits.upper)
    has_lower = np.isfinite(limits.lower)
    rows, rhs = zip(
        (np.ones(n), 1),
        (limits.rules[limits.equal], limits.bounds[limits.equal]),
        (limits.rules[~limits.equal], limits.bounds[~limits.equal]),
        (np.eye(n)[has_upper], limits.upper[has_upper]),
        (-np.eye(n)[has_lower], -limits.lower[has_lower]),
    )
    return np.vstack(rows), np.hstack(rhs)
