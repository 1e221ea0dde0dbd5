"""Seeded problems meant to break the solver, each with the truth about its feasibility."""

from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from fusedfolio import FactorCovariance, Limits, Problem


class Case(NamedTuple):
    problem: Problem
    feasible: bool | None  # None: too close to call
    traits: list[str]


def draw_hostile_case(seed: int, most_cells: int = 1200) -> Case:
    """With at most `most_cells` holdings: up to 300 assets and 120 periods, or if more than
    1,200 holdings are allowed, up to 442 and 480, with at least that many.
    """
    rng, traits = np.random.default_rng(seed), []
    tops, least_cells = ((480, 442), 1200) if most_cells > 1200 else ((120, 300), 1)
    while True:
        m, n = (int(np.exp(rng.uniform(0, np.log(top + 1)))) for top in tops)
        if least_cells <= m * n <= most_cells:
            break

    def chance(probability: float, trait: str) -> bool:
        happens = rng.random() < probability
        traits.extend([trait] * happens)
        return happens

    covariances, returns = _market(rng, m, n, chance)
    tau1, tau2 = (
        0.0 if chance(0.15, f"tau{k}=0") else min(10 ** rng.uniform(-6, 1.2), 10) for k in "12"
    )
    flows = np.zeros(m)
    if chance(0.3, "flows"):
        flows = rng.normal(0.02, 0.15, m).clip(-0.9) * (rng.random(m) < 0.6)
    holdings = None
    if chance(0.4, "holdings"):
        holdings = (
            rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.7) * rng.choice([1, 1, 1, -0.3], n)
        )
    limits = _limits(rng, n, chance)
    floors, feasible = _floors(rng, returns, flows, limits, chance)
    extensions = {"previous_weights": holdings, "cash_flows": flows, "limits": limits}
    problem = Problem(
        covariances, returns, floors, tau1, tau2, drift=chance(0.4, "drift"), **extensions
    )
    return Case(problem, feasible, traits)


def compute_min_growth(problem: Problem) -> float:
    """How far wealth grows in every plan: by its floors, or as no allowed portfolio earns less."""
    wealth, most = 1.0, 1.0
    for returns, floor, flow in zip(problem.returns, problem.floors, problem.cash_flows):
        worst = 2 - _best_growth(-returns, problem.limits)
        wealth = max(floor, (wealth + flow) * worst) if worst > 0 else floor
        most = max(most, wealth)
    return most


def _market(rng, m, n, chance):
    periods = 1 if chance(0.3, "one forecast") else m
    years = min(1.0, 10 / m) if rng.random() < 0.8 else 1.0
    rank = int(rng.integers(1, min(n, 30) + 1))
    loadings = rng.normal(0.3, 1, (periods, n, rank)) * 0.03 * np.sqrt(years / rank)
    diagonal = rng.uniform(0.1, 1, (periods, n)) * 1e-3 * years * (not chance(0.25, "singular"))
    returns = rng.normal(0.06 * years, 0.15 * np.sqrt(years), (periods, n)).clip(-0.9)
    if chance(0.2, "badly scaled"):
        scale = 10 ** rng.uniform(-3, 2, n)
        loadings, diagonal = loadings * scale[:, None], diagonal * scale**2
    if chance(0.15, "crashes"):
        returns.flat[rng.integers(returns.size, size=3)] = rng.choice([-1, -0.9999, -0.99], 3)
    if chance(0.15, "booms"):
        returns.flat[rng.integers(returns.size, size=2)] = rng.uniform(10, 30, 2)
    if chance(0.15, "cash"):
        loadings[:, -1], diagonal[:, -1], returns[:, -1] = 0, 0, rng.choice([0, 0.02 * years])
    if n > 1 and chance(0.2, "duplicates"):
        loadings[:, 1], returns[:, 1], diagonal[:, :2] = loadings[:, 0], returns[:, 0], 0
    if chance(0.05, "equal returns"):
        returns[rng.integers(periods)] = 0.03 * years
    covariances = FactorCovariance(diagonal, loadings)
    dense = m * n * n < 2e6 and chance(0.4, "dense")
    return covariances.matrices if dense else covariances, np.broadcast_to(returns, (m, n))


def _limits(rng, n, chance) -> Limits:
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    if chance(0.35, "long only"):
        lower[:] = 0
    elif chance(0.2, "lower bounds"):
        lower = rng.choice([-np.inf, -0.2, 0, 0.3 / n], n)
    if chance(0.3, "caps"):
        upper[:] = rng.choice([0.99, 1, 1.5, 2, 4, 8], p=[0.04, 0.06, 0.2, 0.2, 0.25, 0.25]) / n
    elif chance(0.1, "some caps"):
        upper = np.maximum(rng.choice([np.inf, 0, 0.5], n), lower)
    if n < 3 or not chance(0.25, "groups"):
        return Limits(n, lower, upper)
    q = int(rng.integers(1, 4))
    rules = (rng.random((q, n)) < 0.4) * rng.choice([1.0, -1.0], (q, 1))
    equal = rng.random(q) < 0.2
    bounds = rules.mean(axis=1) + np.where(equal, 0, rng.uniform(-0.03, 0.2, q))
    return Limits(n, lower, upper, rules, bounds, equal)


def _floors(rng, returns, flows, limits, chance):
    m = len(returns)
    known = {row.tobytes(): _best_growth(row, limits) for row in np.unique(returns, axis=0)}
    best = np.array([known[row.tobytes()] for row in returns])
    if np.isnan(best).any() or (best == -np.inf).any():
        return np.ones(m), None if np.isnan(best).any() else False
    reach, naive = _compound(best, flows), _compound(1 + returns.mean(axis=1), flows)
    floors = np.maximum(naive, rng.choice([0, 0.8, 1.0]))
    if chance(0.1, "no floors"):
        floors = np.zeros(m)
    elif chance(0.15, "ambitious"):
        floors = floors * (1 + 0.3 / m) ** np.arange(1, m + 1)
    if rng.random() < 0.8:
        floors = np.minimum(floors, reach * 0.99)
    bounded = np.flatnonzero(np.isfinite(reach))
    if bounded.size and chance(0.3, "barely"):
        j = rng.choice(bounded)
        floors[j] = reach[j] * (1 + rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-7, -3))
    floors = np.minimum(floors, 1e100)  # which compounding can pass
    floors = np.maximum(floors, np.maximum(0, -np.append(flows[1:], 0)))
    with np.errstate(invalid="ignore"):
        margin = np.where(
            np.isfinite(reach), (reach - floors) / np.maximum(floors, 1e-3), reach
        ).min()
    return floors, None if abs(margin) < 2e-8 else bool(margin > 0)


def _compound(growth, flows):
    wealth, path = 1.0, []
    for factor, flow in zip(growth.tolist(), flows.tolist()):
        wealth = factor if factor in (0, np.inf) else (wealth + flow) * factor
        path.append(wealth)
    return np.array(path)


def _without_empty_rules(limits: Limits) -> Limits:
    kept = limits.rules.any(axis=1)
    rules = limits.rules[kept], limits.bounds[kept], limits.equal[kept]
    return Limits(len(limits.lower), limits.lower, limits.upper, *rules)


def _best_growth(returns, limits) -> float:
    """By an interior-point method, and so independently of the solver's own verdict."""
    n, eye = len(returns), np.eye(len(returns))
    if not limits.restrictive:
        return np.inf if np.ptp(returns) else 1 + returns[0]
    above, below, equal = np.isfinite(limits.upper), np.isfinite(limits.lower), limits.equal
    rows = np.vstack(
        (np.ones(n), limits.rules[equal], limits.rules[~equal], eye[above], -eye[below])
    )
    rhs = np.hstack(
        (1, limits.bounds[equal], limits.bounds[~equal], limits.upper[above], -limits.lower[below])
    )
    if (rhs[~rows.any(axis=1)] != 0).any():  # an empty group, which Clarabel mishandles
        return (
            _best_growth(returns, _without_empty_rules(limits))
            if (rhs[~rows.any(axis=1)] >= 0).all()
            else -np.inf
        )
    cones = [
        clarabel.ZeroConeT(1 + equal.sum()),
        clarabel.NonnegativeConeT(len(rhs) - 1 - equal.sum()),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
        False,
        1e-11,
        1e-11,
        1e-11,
    )
    for cost in (np.zeros(n), -returns):
        solver = clarabel.DefaultSolver(
            sp.csc_matrix((n, n)), cost, sp.csc_matrix(rows), rhs, cones, settings
        )
        result = solver.solve()
        if str(result.status) != "Solved":
            return {"PrimalInfeasible": -np.inf, "DualInfeasible": np.inf}.get(
                str(result.status), np.nan
            )
    growth = 1 - result.obj_val
    return growth if abs(growth) > 1e-9 else 0.0
