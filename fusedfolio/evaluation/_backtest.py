"""Walk-forward backtests."""

from collections.abc import Iterable
from typing import Any

from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from fusedfolio._errors import DataWarning, FitFailedWarning, InputError, LeverageWarning, warn
from fusedfolio._validation import count, flag
from fusedfolio.data import History, label, read_history
from fusedfolio.estimator import MOST_LEVERAGE
from fusedfolio.evaluation._clock import Clock, year_of
from fusedfolio.evaluation._folds import Fold, rolling_folds, splitter_folds
from fusedfolio.evaluation._progress import progress
from fusedfolio.evaluation._strategy import Decision, attempt, nothing_succeeded
from fusedfolio.evaluation._walk import Walk, cost_rates
from fusedfolio.evaluation._wrappers import check_optimiser, checks_returns, final_step
from fusedfolio.simulation import BacktestResult

TRAIN_YEARS = 3


def backtest(
    estimator: Any,
    X: Any,
    y: Any = None,
    train_size: int | None = None,
    test_size: int | None = None,
    rows_per_year: int | None = None,
    transaction_costs: Any = 0.0,
    replan: bool = True,
    *,
    cv: Any = None,
    n_jobs: int | None = None,
) -> BacktestResult:
    """Judge a strategy on rows it has not seen. Each fit is handed a copy of past rows only.

    Parameters
    ----------
    estimator : skfolio optimiser, or a Pipeline that ends in one
    X : DataFrame or array
        Simple returns, a row per date.
    y : Series or array, optional
        The index's returns.
    train_size : int, optional
        Rows that each fit learns from; by default three years.
    test_size : int, optional
        Rows between fits; by default one period of the estimator, else a year.
    rows_per_year : int, optional
        By default from the dates, else from the estimator.
    transaction_costs : float, dict or array
        Per unit of money traded.
    replan : bool
        False follows each plan to its end before fitting again.
    cv : forward splitter, optional
        In place of `train_size` and `test_size`.
    n_jobs : int, optional
        Runs fits that need no holdings side by side, and is passed to a nested search.
    """
    check_optimiser(estimator)
    estimator = clone(estimator)
    if getattr(final_step(estimator), "n_jobs", 0) is None:
        final_step(estimator).n_jobs = n_jobs
    history = read_history(X, y, checks_returns(estimator))
    year = year_of(estimator, history, rows_per_year)
    if cv is None:
        train = TRAIN_YEARS * year if train_size is None else count(train_size, "train_size", 2)
        test = (
            Clock(estimator, history, year).period_length
            if test_size is None
            else count(test_size, "test_size")
        )
        folds = rolling_folds(len(history.values), train, test)
    elif train_size is None and test_size is None:
        folds = splitter_folds(cv, history)
    else:
        raise InputError("Give either cv, or train_size and test_size, not both.")
    rates = cost_rates(transaction_costs, history, "transaction_costs")
    walk = Walk(estimator, history, folds, rates, year, flag(replan, "replan"))
    steps = zip(_fitted_ahead(walk, history, n_jobs), walk.folds)
    for elapsed, (ready, fold) in enumerate(progress(steps, len(walk.folds), "Backtest")):
        walk.step(elapsed, history.take(fold.train), ready=ready)
    return _reported(walk)


def _fitted_ahead(
    walk: Walk, history: History, n_jobs: int | None
) -> Iterable[Decision | Exception | None]:
    """Fit in parallel where no fit depends on what the earlier ones left."""
    if n_jobs in (None, 1) or final_step(walk.estimator).needs_previous_weights:
        return [None] * len(walk.folds)

    def task(fold: Fold) -> Any:
        past = history.take(fold.train)
        return delayed(attempt)(walk.estimator, past, walk.offered(past))

    return Parallel(n_jobs, return_as="generator")(map(task, walk.folds))


def _reported(walk: Walk) -> BacktestResult:
    if walk.first_error and not walk.succeeded:
        raise nothing_succeeded(walk.first_error) from walk.first_error
    if walk.notes:
        warn(" ".join(walk.notes), DataWarning, stacklevel=3)
    if walk.journal.failures:
        warn(walk.failure_note(), FitFailedWarning, stacklevel=3)
    result = walk.result()
    leverage = result.weights.abs().sum(axis=1)
    if leverage.max() > MOST_LEVERAGE:
        message = (
            f"The strategy held {leverage.max():.1f} times its wealth on "
            f"{label(leverage.idxmax())}."
        )
        warn(f"{message} Set min_weights=0 to bar short sales.", LeverageWarning, stacklevel=3)
    return result
