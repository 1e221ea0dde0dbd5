"""Each period's efficient portfolios, from the least risky to the most rewarding."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.forecast import Scenarios
from fusedfolio.planning import Formulation, compute_min_risk_weights, solve_one_period
from fusedfolio.problem import Problem
from fusedfolio.solver import compute_max_growth

_RISK_LEVELS = np.linspace(0, 1, 13)  # at which portfolios are solved for
_FINE_LEVELS = np.linspace(0, 1, 12 * 16 + 1)  # at which their blends are measured
_STEPS_DOWN = 50  # from the highest growth, in search of one that a few assets reach
_SAME = 1e-10  # between two periods' relative growth
_SIMILAR = 0.005  # likewise, where a fading short rate would make every period differ
_INSIDE = 1e-7  # by which growth stays below the most there is, so that a plan has room


def find_max_growth(problem: Problem) -> Array:
    """Return each period's highest growth; under a cardinality, the highest that was solved for."""
    max_growth = compute_max_growth(problem.returns, problem.limits) - _INSIDE
    if not problem.limits.picks_assets:
        return max_growth
    first_periods, kinds = _group_periods(problem, _SAME)
    for j in first_periods.tolist():
        if np.isfinite(max_growth[j]):
            trials = np.linspace(max_growth[j], 1 + problem.returns[j].min(), _STEPS_DOWN)
            reached = (growth for growth in trials if _is_reachable(problem, j, growth))
            max_growth[j] = next(reached, max_growth[j])
    levels = 1 + problem.returns.max(axis=1)
    return (max_growth / levels)[first_periods][kinds] * levels


def find_top_growth(formulation: Formulation, target_growth: Array) -> Array:
    """Return the growth up to which each period's frontier is wanted."""
    first_periods, kinds = _group_forecasts(formulation)
    by_kind = [target_growth[kinds == k].max() for k in range(len(first_periods))]
    return np.maximum(1 + formulation.problem.returns.max(axis=1), np.array(by_kind)[kinds])


def _group_forecasts(formulation: Formulation) -> tuple[Array, Array]:
    """Group the periods that are near enough to share their frontier's portfolios."""
    return _group_periods(formulation.problem, _SIMILAR if formulation.forecast.rates else _SAME)


def _group_periods(problem: Problem, tolerance: float) -> tuple[Array, Array]:
    """Group the periods with the same frontier: each group's first period, and each one's group.

    They have the same limits, and within `tolerance` the same growth but for a common factor.
    """
    labels = problem.limits.label_periods(len(problem.floors))
    relative = (1 + problem.returns) / (1 + problem.returns.max(axis=1, keepdims=True))
    keys = np.column_stack((np.round((relative - relative[-1]) / tolerance) + 0.0, labels))
    _, first_periods, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first_periods, kinds.ravel()


def _is_reachable(problem: Problem, period: int, growth: float) -> bool:
    try:
        solve_one_period(problem, period, growth)
    except InfeasibleError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Frontier:
    """The efficient frontier of each period, at risk levels from 0 to 1."""

    formulation: Formulation
    growth: Array  # expected, by period and risk level
    portfolios: Array  # by kind of period, risk level and asset
    kinds: Array  # of each period
    is_open: Array  # marks the periods in which the limits would allow more growth

    @classmethod
    def trace(cls, formulation: Formulation, target_growth: Array) -> "Frontier":
        """Return the frontier up to the best single asset, or to `target_growth` if that is more.

        Its levels are evenly spaced in return.
        """
        problem = replace(formulation.problem, previous_weights=None)
        first_periods, kinds = _group_forecasts(formulation)
        safest = compute_min_risk_weights(problem)
        min_growth = 1 + (problem.returns * safest).sum(axis=1)
        # Where the safest portfolio also earns most, its rounding must not put it beyond reach.
        min_growth = np.minimum(min_growth, compute_max_growth(problem.returns, problem.limits))
        wanted = find_top_growth(formulation, target_growth)
        max_growth = find_max_growth(problem)
        spread = np.maximum(np.minimum(max_growth, wanted) - min_growth, 0)
        growth = min_growth[:, None] + spread[:, None] * _RISK_LEVELS
        portfolios = [_solve_levels(problem, j, growth[j], safest[j]) for j in first_periods]
        return cls(formulation, growth, np.array(portfolios), kinds, max_growth > wanted)

    @property
    def weights(self) -> Array:
        """The portfolios, by period, risk level and asset."""
        return self.portfolios[self.kinds]

    @cached_property
    def volatilities(self) -> Array:
        """The portfolios' yearly volatilities, by period and risk level. They never fall."""
        return np.array([self._measure_volatility(each) for each in self.portfolios])[self.kinds]

    def compute_growth(self, risk_levels: Array) -> Array:
        """Return each period's expected growth at its risk level."""
        return _look_up(risk_levels, self.growth)

    def compute_volatility(self, risk_levels: Array) -> Array:
        """Return each period's yearly volatility at its risk level."""
        return _look_up(risk_levels, self.volatilities)

    def compute_risks(self, risk_levels: Array) -> Array:
        """Return each period's variance at its risk level, in the problem's scale."""
        return _look_up(risk_levels, self._risks)

    def find_levels_by_growth(self, growth: Array) -> Array:
        """Return the risk level at which each period has some expected growth."""
        return _find_levels(growth, self.growth)

    def find_levels_by_volatility(self, volatility: Array) -> Array:
        """Return the risk level at which each period has some volatility."""
        return _find_levels(volatility, self.volatilities)

    def truncate(self, caps: Array) -> "Frontier":
        """Return the frontier up to a volatility in each period, with levels even in that."""
        growth = np.empty(self.growth.shape)
        portfolios = np.empty((*growth.shape, self.portfolios.shape[2]))
        for j, kind in enumerate(self.kinds):
            volatilities = self._fine_volatilities[kind]
            highest = np.clip(caps[j], volatilities[0], volatilities[-1])
            wanted = volatilities[0] + (highest - volatilities[0]) * _RISK_LEVELS
            levels = np.interp(wanted, volatilities, _FINE_LEVELS)
            growth[j] = np.interp(levels, _RISK_LEVELS, self.growth[j])
            portfolios[j] = _blend(self.portfolios[kind], levels)
        return replace(self, growth=growth, portfolios=portfolios, kinds=np.arange(len(growth)))

    @cached_property
    def _fine_volatilities(self) -> Array:
        """The volatilities of blends of neighbouring portfolios, by kind of period."""
        blends = (_blend(each, _FINE_LEVELS) for each in self.portfolios)
        return np.array([self._measure_volatility(each) for each in blends])

    @cached_property
    def _risks(self) -> Array:
        covariances = self.formulation.problem.covariances
        return np.array([covariances.risks(each) for each in self.portfolios])[self.kinds]

    def _measure_volatility(self, portfolios: Array) -> Array:
        variances = self.formulation.forecast.covariances.risks(portfolios).clip(0)
        return np.sqrt(np.maximum.accumulate(variances) / self.formulation.request.calendar.years)


def _solve_levels(problem: Problem, period: int, growth: Array, safest: Array) -> list[Array]:
    """Return one period's portfolio at each risk level."""
    if growth[-1] == growth[0]:
        return [safest] * len(growth)
    return [safest, *(solve_one_period(problem, period, each) for each in growth[1:])]


def _blend(portfolios: Array, risk_levels: Array) -> Array:
    """Return the portfolios at any risk levels, each a blend of the two that were solved for."""
    places = risk_levels * (len(portfolios) - 1)
    below = np.minimum(places.astype(int), len(portfolios) - 2)
    shares = (places - below)[:, None]
    return (1 - shares) * portfolios[below] + shares * portfolios[below + 1]


def _look_up(risk_levels: Array, table: Array) -> Array:
    return np.array([np.interp(level, _RISK_LEVELS, row) for level, row in zip(risk_levels, table)])


def _find_levels(values: Array, table: Array) -> Array:
    levels = [np.interp(value, row, _RISK_LEVELS) for value, row in zip(values, table)]
    return np.where(table[:, -1] > table[:, 0], levels, 0)


def simulate_returns(
    weights: Array, investable: Array, scenarios: Scenarios, n_paths: int
) -> Array:
    """Return every portfolio's return on the first paths, by period, risk level and path.

    `weights` has the same first two axes. What fees take is left out of them.
    """
    held = np.flatnonzero(weights.any(axis=(0, 1)))
    weights = weights[..., held]
    returns = np.empty((*weights.shape[:2], n_paths), np.float32)
    for paths, growths in scenarios.draw_batches(investable[held]):
        for j, growth in enumerate(growths):
            grown = weights[j] @ growth[: n_paths - paths.start, :-1].T
            np.subtract(grown, 1, out=returns[j, :, paths])
        if paths.stop >= n_paths:
            break
    return returns
