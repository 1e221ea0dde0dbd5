"""One strategy's walk through the folds: the clock, the refits and the failures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.data import History, by_asset, current_holdings, label, named_items
from fusedfolio.evaluation._clock import Clock
from fusedfolio.evaluation._folds import Fold
from fusedfolio.evaluation._strategy import Decision, attempt, eligible
from fusedfolio.evaluation._wrappers import final_step, planner_in, variant
from fusedfolio.planning import Plan, read_limits
from fusedfolio.problem import Solution
from fusedfolio.simulation import Account, BacktestResult, Journal, fixed_growth, follower

# What the accounts take from the estimator once, at the start.
_FIXED_AT_START = {"initial_wealth", "previous_weights", "cash_flows", "floors", "benchmark"}


def cost_rates(costs: Any, history: History, parameter: str) -> Array:
    """The cost per unit of money traded in each asset."""
    rates, unknown = by_asset(costs, history.names, history.named, parameter, 0.0)
    if unknown:
        raise InputError(
            f"{parameter} names {next(iter(unknown))}, which X does not have. Correct or drop it."
        )
    if rates.min() < 0 or rates.max() >= 1:
        raise InputError(f"{parameter} must be at least 0 and below 1: 10 bp is 0.001.")
    return rates


class Walk:
    """Carries one strategy's account from fold to fold."""

    def __init__(
        self,
        estimator: Any,
        history: History,
        folds: Sequence[Fold],
        rates: Array,
        year: int,
        replan: bool = True,
    ) -> None:
        self.estimator, self.year, self.replan = estimator, year, replan
        clock = self.clock = Clock(estimator, history, year)
        self.folds = folds[: clock.n_periods] if clock.schedules else folds
        planner, everyone = planner_in(estimator), np.arange(len(history.assets))
        self.notes = read_limits(planner, history, everyone)[1] if planner else []
        held, elsewhere = current_holdings(_opening_weights(estimator), history)
        held = np.zeros(len(history.assets)) if held is None else held * clock.wealth
        outside = clock.wealth * sum(map(abs, elsewhere.values()))
        self.journal = Journal(history, folds[0].start, clock.wealth, held, rates, outside)
        self.first_error: Exception | None = None
        self.succeeded = False
        self._plan: Plan | None = None
        self._period = 0

    def offered(self, past: History) -> Array:
        return eligible(past, self.clock.min_history, self.year)

    def step(
        self,
        elapsed: int,
        past: History,
        warm_start: Solution | None = None,
        ready: Decision | Exception | None = None,
    ) -> Solution | None:
        """Decide from `past` alone, unless that is `ready`; trade; hold through the test rows."""
        if elapsed >= len(self.folds):
            return None
        journal, flow, decision = self.journal, self.clock.flow(elapsed), None
        self._period += 1
        if self.replan or (self._plan and self._period == len(self._plan.floors)):
            self._plan = None
        solvent = journal.account.wealth + flow > 0 and journal.account.ruined_at is None
        if self._plan is None and solvent:
            outcome = ready or attempt(self._now(elapsed), past, self.offered(past), warm_start)
            decision = self._record(outcome)
            self._plan, self._period = decision and decision.plan, 0
        journal.rebalance(flow, self.offered(past), self._target(decision))
        self._hold(elapsed)
        return decision and decision.solution

    def _target(self, decision: Decision | None) -> Callable[[Account], Array] | None:
        if self._plan:
            return follower(self._plan, self._period)
        return decision and (lambda account: decision.weights * account.wealth)

    def _hold(self, elapsed: int) -> None:
        fold, clock = self.folds[elapsed], self.clock
        if self._plan:
            length = self._plan.period_length  # which a search may have chosen
            if clock.schedules or not self.replan:
                _require_whole_periods(self.folds, length)
            self.journal.expect(
                self._plan, self._period, fold.rows if fold.is_one(length) else length
            )
        periods = 1.0 if fold.is_one(clock.period_length) else fold.rows / clock.period_length
        growth = fixed_growth(clock.benchmark, elapsed if clock.schedules else 0, periods)
        self.journal.hold(fold.rows, growth)

    def result(self) -> BacktestResult:
        return self.journal.result(self.year, self.clock.benchmark)

    def _now(self, elapsed: int) -> Any:
        """The estimator as of now: the wealth and holdings reached, and the schedules left."""
        estimator, account = variant(self.estimator, {}), self.journal.account
        last, planner = final_step(estimator), planner_in(estimator)
        if planner is not None:
            planner.__dict__.update(self.clock.after(elapsed), initial_wealth=account.wealth)
            planner.rows_per_year = planner.rows_per_year or self.year
            planner.previous_weights = None if elapsed else planner.previous_weights
            if planner.linear_constraints and np.ndim(planner.groups) == 0:
                # A rule may name an asset that this window does not offer.
                groups = named_items({} if planner.groups is None else planner.groups, "groups")
                planner.groups = {name: [] for name in self.journal.history.names} | (groups or {})
        if account.held.any() and last.needs_previous_weights:
            names, held = self.journal.history.names, np.flatnonzero(account.held)
            shares = account.held[held] / account.wealth
            last.previous_weights = {names[i]: share for i, share in zip(held, shares.tolist())}
        return estimator

    def _record(self, outcome: Decision | Exception) -> Decision | None:
        date = self.journal.history.rows[self.journal.row]
        if isinstance(outcome, Exception):
            self.journal.failures[date] = f"{type(outcome).__name__}: {outcome}"
            self.first_error = self.first_error or outcome
            return None
        if outcome.fallen_back:
            self.journal.failures[date] = f"A fallback was used, after: {outcome.fallen_back}"
        if outcome.chosen:
            if own := {key.split("__")[-1] for key in outcome.chosen} & _FIXED_AT_START:
                raise InputError(
                    f"A search inside a backtest cannot tune {min(own)}. Set it on the estimator."
                )
            self.journal.parameters[date] = outcome.chosen
        self.succeeded = True
        return outcome

    def failure_note(self) -> str:
        (date, error), count = next(iter(self.journal.failures.items())), len(self.journal.failures)
        return (
            f"{count} of {len(self.folds)} fits failed, so the holdings were kept or a fallback "
            f"used; see `failures`. The first, for {label(date)}: {error}"
        )


def _opening_weights(estimator: Any) -> Any:
    own, planner = final_step(estimator).previous_weights, planner_in(estimator)
    return planner.previous_weights if own is None and planner is not None else own


def _require_whole_periods(folds: Sequence[Fold], period_length: int) -> None:
    for fold in folds:
        if not fold.is_one(period_length) and (fold is not folds[-1] or fold.rows > period_length):
            raise InputError(
                f"With a schedule or replan=False, test_size must be one period, {period_length} "
                f"rows, not {fold.rows}."
            )
