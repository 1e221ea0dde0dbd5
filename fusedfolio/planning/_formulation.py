"""From a request to a `Problem`, and from its `Solution` to a plan in money."""

from dataclasses import replace

import numpy as np

from fusedfolio._errors import InfeasibleError, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.accounting import ROUNDING
from fusedfolio.data import History, as_dates
from fusedfolio.forecast import Forecast
from fusedfolio.planning._metrics import measure_plan
from fusedfolio.planning._plan import Plan
from fusedfolio.planning._refusals import (
    blame_keep,
    make_early_withdrawal_error,
    name_left_out,
    name_source,
)
from fusedfolio.planning._setup import add_parts, check_growth, make_forecast, solve_from
from fusedfolio.problem import Covariances, Problem, Solution
from fusedfolio.request import NoTrade, Request, build_limits, compound_wealth, find_part
from fusedfolio.solver import check_feasible

# The paper's C is the covariance of a week, for periods of a year. Its τ carry over to any period
# and any frequency if the problem's risk is this share of the period's true one.
PAPER_SCALE = 1 / 52
_DECIMALS = 8  # of money


class Formulation:
    """A request applied to some rows. Its `problem` has the floors as they were asked for.

    Problems are in units of the money invested in the first period, which is `unit`.
    """

    def __init__(self, request: Request, history: History) -> None:
        self.request = request
        self.history = history
        self.unit = check_invested(request)
        self.forecast = forecast = make_forecast(request, history)
        position = request.position
        weights, outside = position.split(history.names)
        if forecast.has_cash:  # which holds what is not invested
            weights[-1] += max(1 - weights.sum() - sum(outside.values()), 0)
        self._initial_holdings = weights * position.wealth
        self._sold = {name: weight * position.wealth for name, weight in outside.items()}
        previous_weights = self._initial_holdings[forecast.investable] / self.unit
        builder = add_parts(request, history, forecast, previous_weights)
        self.notes = builder.notes
        self.no_trade = find_part(request, NoTrade)
        if self.no_trade and not position.period:  # later, a delisting must not end a backtest
            self.no_trade.check_investable(builder.universe.names)
        cash_flows = request.by_period.cash_flows
        self._benchmark_wealth = None
        if request.yardstick.kind != "none":
            growth = request.yardstick.compute_growth(forecast, builder.returns)
            self._benchmark_wealth = compound_wealth(growth, position.wealth, cash_flows)
        self._own_floors = floors = request.own_floors
        if self._benchmark_wealth is not None and request.benchmark_role == "floor":
            floors = np.maximum(self._benchmark_wealth, floors)
        covariances, self._naive_risks = history.cached(
            forecast.planning_covariances, lambda: _convert_to_paper_scale(forecast)
        )
        self.problem = Problem(
            covariances,
            builder.returns,
            check_growth(floors / self.unit),
            builder.holding_costs,
            builder.trading_costs,
            previous_weights=None if position.weights is None else previous_weights,
            drift=request.drift,
            cash_flows=np.concatenate(((0.0,), cash_flows[1:] / self.unit)),
            limits=build_limits(builder),
            short_costs=builder.short_costs,
            linear=builder.linear_costs,
            own_terms=builder.own_terms,
        )

    @property
    def share_after_fees(self) -> Array:
        """The share of each investable holding that each period's fees leave."""
        gross = 1 + self.forecast.expand_returns(len(self.problem.floors))
        return np.divide(1 + self.problem.returns, gross, out=gross * 0, where=gross > 0)

    def solve(self, problem: Problem, warm_start: Solution | None = None) -> Plan:
        """Return the plan that solves this formulation's problem, or one with other targets."""
        return self.make_plan(problem, self._call_solver(problem, warm_start))

    def make_plan(self, problem: Problem, solution: Solution) -> Plan:
        """Return a problem's solution as a plan in money."""
        request = self.request
        holdings, grown = self._convert_to_money(problem, solution)
        at_end = request.by_period.at_end
        dates = as_dates(self.history.rows)
        equal_weights = self.forecast.equal_weights
        last_floor = float(self.problem.floors[-1])
        benchmark_wealth = self._benchmark_wealth
        return Plan(
            request=request,
            assets=self.history.assets,
            named=self.history.named,
            investable=np.bincount(self.forecast.investable, minlength=holdings.shape[1]) > 0,
            date=None if dates is None else dates[-1],
            initial_holdings=self._initial_holdings,
            sold=self._sold,
            holdings=holdings,
            trades=holdings - np.concatenate((self._initial_holdings[None], grown[:-1])),
            expected_wealth=grown.sum(axis=1) + at_end,
            floors=self._add_end_payments(self.problem.floors * self.unit),
            own_floors=self._add_end_payments(self._own_floors),
            targets=problem.floors * self.unit + at_end,
            benchmark_wealth=None if benchmark_wealth is None else benchmark_wealth + at_end,
            forecast=self.forecast,
            problem=problem,
            solution=solution,
            metrics=measure_plan(
                problem, solution.holdings, equal_weights, self._naive_risks, last_floor
            ),
            tau2_lowered=bool(np.count_nonzero(problem.tau2 < self.problem.tau2)),
        )

    def explain(self, error: InfeasibleError) -> InfeasibleError:
        """Return a refusal with its other causes: assets that were left out, and `keep`."""
        if error.rule not in ("floor", "withdrawal"):
            error = name_left_out(error, self.forecast, self.history)
        if self.no_trade is None:
            return error
        freed = self.drop_keep()
        try:
            freed.solve(freed.problem)
        except InfeasibleError as other:
            if (other.rule, other.period) == (error.rule, error.period):
                return error
        return blame_keep(error, self.no_trade.names)

    def drop_keep(self) -> "Formulation":
        """Return the formulation in which the kept assets may be traded."""
        others = tuple(each for each in self.request.constraints if each is not self.no_trade)
        return Formulation(replace(self.request, constraints=others), self.history)

    def _add_end_payments(self, floors: Array) -> Array:
        """Return floors on the investments as floors on the wealth that the investor sees."""
        at_end = self.request.by_period.at_end
        if not at_end.any():
            return floors
        return np.where(floors > 0, np.maximum(floors + at_end, 0), 0).round(_DECIMALS)

    def _call_solver(self, problem: Problem, warm_start: Solution | None) -> Solution:
        """Solve, and reword an infeasibility in the user's money."""
        try:
            return solve_from(self.request.solver, problem, warm_start)
        except InfeasibleError as error:
            in_units = error
        try:
            check_feasible(self.problem, self.unit)
        except InfeasibleError as error:
            if error.rule not in ("floor", "withdrawal"):
                raise
            raise name_source(error, self.request, self.problem.limits.restrictive) from None
        raise in_units

    def _convert_to_money(self, problem: Problem, solution: Solution) -> tuple[Array, Array]:
        """Return all assets' holdings, and what they grow to. What was not traded stays exact."""
        investable = self.forecast.investable
        shape = (len(problem.floors), len(self._initial_holdings))
        holdings = np.zeros(shape)
        holdings[:, investable] = solution.holdings * self.unit
        growth = np.ones(shape)
        growth[:, investable] = 1 + problem.returns
        untraded = np.zeros(shape, bool)
        untraded[:, investable] = problem.changes(solution.holdings) == 0
        if problem.previous_weights is None:
            untraded[0] = False
        if self.no_trade and solution.status in ("optimal", "local", "solved"):
            names = np.array(self.history.names)[investable]
            untraded[0, investable] |= np.isin(names, self.no_trade.names)
        holdings[0] = np.where(untraded[0], self._initial_holdings, holdings[0])
        for j in range(1, len(holdings) if problem.drift else 0):
            holdings[j] = np.where(untraded[j], growth[j - 1] * holdings[j - 1], holdings[j])
        return holdings, growth * holdings


def check_invested(request: Request) -> float:
    """Return the money invested in the first period, or refuse a request that has none."""
    if request.invested <= 0:
        complaint = (
            "plus the first cash flow is {:g}, which leaves nothing to invest. Raise "
            "{initial_wealth}."
        )
        raise invalid_parameter("initial_wealth", format_message(complaint, request.invested))
    wealth = request.position.wealth
    needed = request.by_period.pending[0] - request.by_period.at_start[0]
    if wealth < needed * (1 - ROUNDING):
        raise make_early_withdrawal_error(1, needed, wealth)
    return request.invested


def _convert_to_paper_scale(forecast: Forecast) -> tuple[Covariances, Array]:
    """Return the problem's covariances, and the risk of 1/n under each."""
    covariances = forecast.planning_covariances.scaled(PAPER_SCALE)
    equal_weights = forecast.equal_weights[None].repeat(len(covariances.variances), axis=0)
    return covariances, covariances.risks(equal_weights)
