"""From a spec, a forecast and a position to a `Problem`, and from its `Solution` to a plan."""

import math
from functools import partial
from typing import Any

import numpy as np

from fusedfolio._errors import InfeasibleError, Parameter, format_list, format_message, reword
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History, Position, as_dates, name_period
from fusedfolio.forecast import Forecast
from fusedfolio.planning._floors import in_range
from fusedfolio.planning._keep import Kept
from fusedfolio.planning._metrics import plan_measures
from fusedfolio.planning._parameters import forecast_of
from fusedfolio.planning._plan import Plan
from fusedfolio.planning._spec import Spec
from fusedfolio.problem import Covariances, Problem, Solution, compute_withdrawals
from fusedfolio.solver import check_feasible

# The paper's C is the covariance of a week, for periods of a year. Its τ carry over to any period
# and any frequency if the problem's risk is this share of the period's true one.
PAPER_SCALE = 1 / 52
_DECIMALS = 8  # of money


class Request:
    """A spec, applied to some rows and a position. Its `problem` has the floors as asked for.

    Problems are in units of the wealth invested in the first period.
    """

    def __init__(self, spec: Spec, history: History, position: Position) -> None:
        self.spec, self.history, self.position = spec, history, position
        self.unit, forecast = spec.invested(position), forecast_of(history, spec.recipe, spec.views)
        if spec.fee:
            forecast = forecast.less_fee((1 - spec.fee) ** spec.timeline.years)
        if spec.first_period != 1:
            forecast = forecast.with_first_period(spec.first_period, spec.n_periods)
        self.forecast, offered, wealth = forecast, forecast.offered, position.wealth
        held, self._elsewhere = position.split(history.names)
        if forecast.has_cash:  # what is not invested is in it
            held[-1] += max(1 - held.sum() - sum(self._elsewhere.values()), 0)
        self._opening, shares = held * wealth, held[offered] * wealth / self.unit
        self._benchmark = spec.benchmark.wealth(forecast, wealth, spec.cash_flows)
        risk, self._naive_risks = history.cached(
            forecast.covariances, lambda: _in_paper_scale(forecast)
        )
        self.kept, limits = self._kept(shares), spec.mandate.limits(history, offered)
        self.notes_on_kept = list(self.kept.notes(limits)) if self.kept and limits else []
        self.problem = Problem(
            risk,
            forecast.by_period(spec.n_periods),
            in_range(self._floors() / self.unit),
            spec.tau1.of(history, offered),
            spec.tau2.of(history, offered),
            previous_weights=None if position.weights is None else shares,
            drift=spec.drift,
            cash_flows=np.append(0.0, spec.cash_flows[1:] / self.unit),
            limits=self.kept.allowed(limits) if self.kept and limits else limits,
        )

    def changed(self, **fields: Any) -> "Request":
        return Request(self.spec.changed(**fields), self.history, self.position)

    def solved(self, problem: Problem, warm_start: Solution | None = None) -> Plan:
        """The plan, in money, that solves this request's problem or one with other targets."""
        spec, offered, opening, unit = self.spec, self.forecast.offered, self._opening, self.unit
        lowered = bool(np.any(problem.tau2 < self.problem.tau2))
        solve, wealth = partial(self._solve, warm_start=warm_start), self.position.wealth
        posed, solution = (
            self.kept.solved(problem, solve) if self.kept else (problem, solve(problem))
        )
        holdings, grown = _in_money(posed, solution, unit, offered, opening)
        last_floor = float(self.problem.floors[-1])
        return Plan(
            assets=self.history.assets,
            named=self.history.named,
            holdings=holdings,
            trades=holdings - np.vstack((opening, grown[:-1])),
            expected_wealth=grown.sum(axis=1) + spec.closing,
            floors=self._in_full(self.problem.floors * unit),
            own_floors=self._in_full(
                np.maximum(spec.own_floors(wealth), compute_withdrawals(spec.cash_flows))
            ),
            targets=problem.floors * unit + spec.closing,
            benchmark_wealth=None if self._benchmark is None else self._benchmark + spec.closing,
            cash_flows=spec.cash_flows,
            closing=spec.closing,
            date=None if (dates := as_dates(self.history.rows)) is None else dates[-1],
            initial_wealth=wealth,
            opening=opening,
            sold={name: share * wealth for name, share in self._elsewhere.items()},
            offered=np.bincount(offered, minlength=len(opening)) > 0,
            drift=spec.drift,
            period_length=spec.recipe.period_length,
            rows_per_year=spec.recipe.rows_per_year,
            benchmark=spec.benchmark,
            hindsight=bool(spec.recipe.hindsight_periods),
            forecast=self.forecast,
            problem=problem,
            solution=solution,
            tau2_lowered=lowered,
            metrics=plan_measures(
                problem, solution.holdings, self.forecast.even_split, self._naive_risks, last_floor
            ),
        )

    def _in_full(self, floors: Array) -> Array:
        """With the closing flows, as the investor sees them."""
        return (
            np.where(floors > 0, np.maximum(floors + self.spec.closing, 0), 0).round(_DECIMALS)
            if self.spec.closing.any()
            else floors
        )

    def _kept(self, shares: Array) -> Kept | None:
        """One that is no longer quoted cannot be kept, which must not end a backtest."""
        names = [self.history.names[i] for i in self.forecast.offered] if self.spec.keep else []
        if (
            lacking := [name for name in self.spec.keep if name not in names]
        ) and not self.position.period:
            raise invalid_parameter(
                "keep",
                f"names {format_list(lacking)}, which lacks the prices to be planned with. Drop "
                "it.",
            )
        columns = np.flatnonzero([name in self.spec.keep for name in names])
        return Kept(columns, shares[columns], [names[i] for i in columns]) if columns.size else None

    def _floors(self) -> Array:
        """f_j = max(B_j, κ × the money paid in, 0). A confidence is not about the benchmark."""
        own = self.spec.own_floors(self.position.wealth)
        if self._benchmark is None or self.spec.floors is not None or self.spec.confidence:
            return own
        return np.maximum(self._benchmark, own)

    def _solve(self, problem: Problem, warm_start: Solution | None) -> Solution:
        try:
            if warm_start is not None and warm_start.holdings.shape == problem.returns.shape:
                return self.spec.solver.solve(problem, warm_start)
            return self.spec.solver.solve(problem)
        except InfeasibleError as error:
            in_units = error
        try:
            check_feasible(self.problem, self.unit)  # raises the same, in the user's money
        except InfeasibleError as error:
            raise self._with_source(error) from None
        raise in_units

    def _with_source(self, error: InfeasibleError) -> InfeasibleError:
        if error.rule != "floor" or self.spec.floors is not None:
            return error
        capital = self.spec.own_floors(self.position.wealth)[error.period - 1]
        if self.spec.timeline.floors(self.spec.goals)[error.period - 1] and math.isclose(
            capital, error.required
        ):
            return reword(error, format_message("{} It is set by {goals}.", error))
        source = "capital_floor" if math.isclose(capital, error.required) else "benchmark"
        recipe, benchmark, rate = self.spec.recipe, self.spec.benchmark, ""
        if source == "benchmark" and benchmark.kind == "fixed":
            period = name_period(recipe.rows_per_year, recipe.period_length)
            rate = f", which asks for {benchmark.returns[error.period - 1]:.2%} a {period}"
        return reword(
            error, format_message("{} It is set by {}{}.", error, Parameter(source), rate)
        )


def _in_paper_scale(forecast: Forecast) -> tuple[Covariances, Array]:
    """The problem's covariances, and their risk of one unit split evenly."""
    risk = forecast.covariances.scaled(PAPER_SCALE)
    return risk, risk.risks(np.tile(forecast.even_split, (len(risk.variances), 1)))


def _in_money(
    problem: Problem, solution: Solution, unit: float, offered: Array, opening: Array
) -> tuple[Array, Array]:
    """All assets' holdings, and what they grow to. What was exactly unchanged still is."""
    m, n = len(problem.floors), len(opening)
    holdings, growth, untraded = np.zeros((m, n)), np.ones((m, n)), np.zeros((m, n), bool)
    holdings[:, offered], growth[:, offered] = solution.holdings * unit, 1 + problem.returns
    untraded[:, offered] = problem.changes(solution.holdings) == 0
    if problem.previous_weights is not None:
        holdings[0] = np.where(untraded[0], opening, holdings[0])
    for j in range(1, m if problem.drift else 0):
        holdings[j] = np.where(untraded[j], growth[j - 1] * holdings[j - 1], holdings[j])
    return holdings, growth * holdings
