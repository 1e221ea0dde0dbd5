"""A plan followed through Monte Carlo scenarios."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting import ROUNDING, Charge, State, Step, StepPayments, Universe, simulate
from fusedfolio.forecast import Scenarios
from fusedfolio.planning import Plan
from fusedfolio.simulation._rules import FixedWeights, FollowPlan

INDEX = Universe(["index"])


class Paths(NamedTuple):
    """The outcomes at each exit date, a column per path. Ruin is final."""

    wealth: Array
    ruined: Array
    spending: Array | None  # in each period, if a spending rule decides it
    behind_index: Array | None

    def mark_below(self, levels: Array) -> Array:
        """Mark the wealth that is below each date's level. A ruined path is below any."""
        return self.ruined | (self.wealth < levels[:, None] * (1 - ROUNDING))


def follow_paths(
    plan: Plan, scenarios: Scenarios, charges: Sequence[Charge] = (), with_index: bool = False
) -> Paths:
    """Simulate a plan in every scenario, under its request's charges and any further ones."""
    request = plan.request
    shape = (len(plan.floors), scenarios.n_paths)
    paths = Paths(
        np.empty(shape),
        np.empty(shape, bool),
        np.empty(shape) if request.spending_rule else None,
        np.empty(shape, bool) if with_index else None,
    )
    is_held = plan.holdings.any(axis=0)
    columns = np.flatnonzero(is_held)
    names = plan.names
    universe = Universe([names[i] for i in columns], names)
    leaving = np.flatnonzero(~is_held & (plan.initial_holdings != 0))
    outside = {names[i]: plan.initial_holdings[i] for i in leaving} | plan.sold
    years = np.full(len(plan.floors), request.calendar.years)
    years[0] *= scenarios.first_period
    payments = request.payments.lay_on_periods(len(plan.floors))
    rule = FollowPlan(plan, columns, spending_rule=request.spending_rule)
    for batch, growths in scenarios.draw_batches(columns):
        n_paths = batch.stop - batch.start
        index_steps: list[Step] | None = [] if with_index else None
        steps = _make_steps(growths, universe, years, payments, index_steps)
        state = State.start(
            request.position.wealth, plan.initial_holdings[columns], outside, n_paths
        )
        invested_wealth = []
        for j, result in enumerate(simulate(rule, steps, (*request.charges, *charges), state)):
            paths.wealth[j, batch] = state.wealth
            paths.ruined[j, batch] = state.ruined
            if paths.spending is not None:
                paths.spending[j, batch] = state.spending * ~state.ruined
            if with_index:
                invested_wealth.append(result.wealth[0])
        if paths.behind_index is not None and index_steps:
            state = State.start(request.position.wealth, np.zeros(1), {}, n_paths)
            index = simulate(
                FixedWeights(np.ones(1), request.spending_rule), index_steps, (), state
            )
            paths.behind_index[:, batch] = np.less(
                invested_wealth, [each.wealth[0] for each in index]
            )
    return paths


def _make_steps(
    growths: Iterable[Array],
    universe: Universe,
    years: Array,
    payments: list[StepPayments | None],
    index_steps: list[Step] | None,
) -> Iterator[Step]:
    """Yield a step of one row for each period, and add the index's to `index_steps`."""
    for j, growth in enumerate(growths):
        step = Step(j, universe, growth[None, :, :-1], float(years[j]), payments=payments[j])
        if index_steps is not None:
            index_steps.append(step._replace(universe=INDEX, growth=growth[None, :, -1:].copy()))
        yield step
