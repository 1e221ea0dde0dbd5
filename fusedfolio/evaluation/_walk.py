"""One strategy's walk through the folds: the clock, the decisions and the failures."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, Parameter, advise, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History, Position, as_dates, format_label
from fusedfolio.evaluation._folds import Fold
from fusedfolio.evaluation._policy import Adapter, Decision, Terms
from fusedfolio.planning import Plan
from fusedfolio.simulation import Account, BacktestResult, CostModel, Journal, follower

NO_HINDSIGHT = format_message(
    '{moments="hindsight"} plans the past, and cannot be judged on later rows. Drop it, or search '
    'with {cv="in_sample"}.'
)
# What the accounts take from the estimator once, at the start.
_FIXED_AT_START = {"initial_wealth", "previous_weights", "cash_flows", "floors", "benchmark"}
_FIXED_AT_START |= {"goals", "inflation", "fee", "cash_rate"}


class Walk:
    """Carries one strategy's account from fold to fold."""

    def __init__(
        self,
        policy: Adapter,
        history: History,
        folds: Sequence[Fold],
        costs: CostModel,
        replan: bool = True,
    ) -> None:
        self.policy, self.terms, self.folds, self.replan = policy, policy.terms, folds, replan
        if self.terms.hindsight:
            raise InputError(NO_HINDSIGHT)
        wealth, (held, elsewhere) = (
            self.terms.opening.wealth,
            self.terms.opening.split(history.names),
        )
        outside = wealth * sum(map(abs, elsewhere.values()))
        costs = costs.with_fee(1 - self.terms.fee, self.terms.year)
        self.journal = Journal(
            history, folds[0].start, wealth, held * wealth, outside, costs, self.terms.benchmark
        )
        self.first_error: Exception | None = None
        self.succeeded, self._tau2_lowered = False, 0
        self._plan: Plan | None = None
        self._elapsed = self._period = 0  # folds, and periods of the plan

    def step(self, past: History, ready: Decision | Exception | None = None) -> None:
        """Decide from `past` alone, unless that is `ready`; trade; hold through the test rows."""
        account, flow, decision = self.journal.account, self.terms.flow(self._elapsed), None
        self._period += 1
        if self.replan or (self._plan and self._period == len(self._plan.floors)):
            self._plan = None
        if self._plan is None and account.wealth + flow > 0 and account.ruined_at is None:
            decision = self._record(ready or self.policy.attempt(past, self._position()))
            self._plan, self._period = decision.plan if decision else None, 0
        self.journal.rebalance(flow, self.terms.offered(past), self._target(decision))
        self._hold(self.folds[self._elapsed])
        self._elapsed += 1

    def result(self) -> BacktestResult:
        return self.journal.result(self.terms.year)

    def failure_note(self) -> str:
        (date, error), failed = (
            next(iter(self.journal.failures.items())),
            len(self.journal.failures),
        )
        outcome = (
            f"{failed} of {len(self.folds)} fits failed, so the holdings were kept or a fallback "
            "used"
        )
        return format_message(
            "{}{}. The first, for {}: {}",
            outcome,
            advise("; see `failures`"),
            format_label(date),
            error,
        )

    def concessions(self) -> Iterator[str]:
        """What a confidence cost, or where it could not be kept."""
        fits, missed = len(self.folds), self.journal.out_of_reach
        if missed:
            yield format_message(
                "The {confidence} was out of reach in {} of {} fits, first for {}. The plan that "
                "falls least short was taken{}.",
                len(missed),
                fits,
                format_label(next(iter(missed))),
                advise("; see `out_of_reach`"),
            )
        if self._tau2_lowered:
            yield format_message(
                "To keep the confidence, {tau2} was lowered in {} of {} fits.",
                self._tau2_lowered,
                fits,
            )

    def _position(self) -> Position:
        account, names = self.journal.account, self.journal.history.names
        if not account.held.any():
            return Position(
                account.wealth, None if self._elapsed else self.terms.opening.weights, self._elapsed
            )
        weights = {
            names[i]: float(account.held[i] / account.wealth) for i in np.flatnonzero(account.held)
        }
        return Position(account.wealth, weights, self._elapsed)

    def _target(self, decision: Decision | None) -> Callable[[Account], Array] | None:
        if self._plan:
            return follower(self._plan, self._period)
        if decision:
            return lambda account: decision.weights * account.wealth
        return None

    def _hold(self, fold: Fold) -> None:
        terms = self.terms
        closing = terms.closing[self._elapsed] if terms.closing.any() else 0.0
        if self._plan:
            length = self._plan.period_length  # which a search may have chosen
            if terms.schedules or not self.replan:
                _require_whole_periods(self.folds, length)
            self.journal.expect(
                self._plan, self._period, fold.rows if fold.is_one(length) else length, closing
            )
        periods = 1.0 if fold.is_one(terms.period_length) else fold.rows / terms.period_length
        self.journal.hold(fold.rows, self._elapsed if terms.schedules else 0, periods)
        if closing and fold is self.folds[-1] and periods == 1:
            self.journal.close(closing)

    def _record(self, outcome: Decision | Exception) -> Decision | None:
        date = self.journal.history.rows[self.journal.row]
        if isinstance(outcome, Exception):
            self.journal.failures[date] = format_message("{}: {}", type(outcome).__name__, outcome)
            self.first_error = self.first_error or outcome
            return None
        if outcome.fallen_back:
            self.journal.failures[date] = f"A fallback was used, after: {outcome.fallen_back}"
        if outcome.chosen:
            if own := {key.split("__")[-1] for key in outcome.chosen} & _FIXED_AT_START:
                raise InputError(
                    format_message(
                        "A search inside a backtest cannot tune {}. Set it on the estimator.",
                        Parameter(min(own)),
                    )
                )
            self.journal.parameters[date] = outcome.chosen
        if outcome.plan is not None and not outcome.plan.within_reach:
            self.journal.out_of_reach[date] = np.min(cast(Array, outcome.plan.chances))
        elif outcome.plan is not None:
            self._tau2_lowered += outcome.plan.tau2_lowered
        self.succeeded = True
        return outcome


def shared_folds(
    folds: Sequence[Fold], everyone: Sequence[Terms], history: History
) -> tuple[Sequence[Fold], list[str]]:
    """The folds that all these strategies last through, and notes on their schedules."""
    notes: list[str] = []
    shortest = min(
        (each for each in everyone if each.schedules),
        key=lambda each: len(each.cash_flows),
        default=None,
    )
    if shortest is not None and (periods := len(shortest.cash_flows)) < len(folds):
        untested, folds = sum(fold.rows for fold in folds[periods:]), folds[:periods]
        last = format_label(history.rows[folds[-1].start + folds[-1].rows - 1])
        notes.append(
            format_message(
                "The test ends on {} with the {} period(s) of {}, and leaves {} rows untested. To "
                "go on, raise {n_periods}.",
                last,
                periods,
                Parameter(shortest.schedules[0]),
                untested,
            )
        )
    if any(_dated_within(each.view_dates, folds, history) for each in everyone):
        notes.append(
            format_message(
                "{expected_returns} has dates inside the tested span. Each row is taken as one "
                "period's view, and all as known from the start. If any was made later, these "
                "results look ahead."
            )
        )
    return folds, notes


def _dated_within(dates: pd.DatetimeIndex | None, folds: Sequence[Fold], history: History) -> bool:
    rows = as_dates(history.rows)
    if dates is None or rows is None:
        return False
    days, rows = dates.tz_localize(None), rows.tz_localize(None)
    first, last = rows[folds[0].start], rows[folds[-1].start + folds[-1].rows - 1]
    return bool(((days >= first) & (days <= last)).any())


def _require_whole_periods(folds: Sequence[Fold], period_length: int) -> None:
    for fold in folds:
        if not fold.is_one(period_length) and (fold is not folds[-1] or fold.rows > period_length):
            raise invalid_parameter(
                "test_size",
                format_message(
                    "must be one period, {} rows, with a schedule or {replan=False}; not {}.",
                    period_length,
                    fold.rows,
                ),
            )
