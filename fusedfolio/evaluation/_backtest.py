"""Walk-forward backtests."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

from skfolio.optimization import BaseOptimization
from sklearn.base import clone
from sklearn.utils.parallel import delayed

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    InputError,
    LeverageWarning,
    RiskWarning,
    format_message,
    join_messages,
    warn,
    warn_all,
)
from fusedfolio._progress import track_progress
from fusedfolio._validation import check_count, check_flag, check_number, check_optional_count
from fusedfolio.data import (
    ByAsset,
    History,
    Position,
    check_requested,
    diagnose_data,
    drop_empty_rows,
    format_label,
    read_history,
)
from fusedfolio.estimator import (
    Estimator,
    check_optimiser,
    checks_returns,
    get_final_step,
    rows_in_a_year,
    with_cash_of,
)
from fusedfolio.evaluation._adapters import adapt
from fusedfolio.evaluation._folds import Fold, rolling_folds, splitter_folds
from fusedfolio.evaluation._parallel import run_in_parallel
from fusedfolio.evaluation._policy import Adapter, Decision, Policy, Terms, nothing_succeeded
from fusedfolio.evaluation._walk import Walk, shared_folds
from fusedfolio.planning import MAX_LEVERAGE
from fusedfolio.simulation import BacktestResult, read_costs

TRAIN_YEARS = 3


def backtest(
    estimator: Estimator | Policy,
    X: Any,
    y: Any = None,
    train_size: int | None = None,
    test_size: int | None = None,
    rows_per_year: int | None = None,
    transaction_costs: ByAsset = 0.0,
    replan: bool = True,
    *,
    cv: Any = None,
    n_jobs: int | None = None,
    initial_wealth: float | None = None,
    cash_rate: float = 0.0,
    short_fees: ByAsset = 0.0,
    params: dict[str, Any] | None = None,
) -> BacktestResult:
    """Judge a strategy on rows it has not seen. Each fit is handed a copy of past rows only.

    Parameters
    ----------
    estimator : skfolio optimiser, a Pipeline or scikit-learn search of one, or a Policy
        The strategy. An estimator is cloned, and left as it is.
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
    transaction_costs : float, dict or array, default 0
        Per unit of money traded.
    replan : bool, default True
        False follows each plan to its end before fitting again.
    cv : forward splitter, optional
        In place of `train_size` and `test_size`.
    n_jobs : int, optional
        Runs fits that need no holdings side by side, and is passed to a nested search.
    initial_wealth : float, optional
        By default the estimator's, else 1.
    cash_rate : float, default 0
        Per year, on money that is not invested, or is borrowed. The Sharpe ratio is over it.
        Left at 0, it is the estimator's `cash_rate`, if that has one.
    short_fees : float, dict or array, default 0
        Per year, on short positions.
    params : dict, optional
        Metadata for the fits, such as `factors`. Each gets only its training rows of it.

    Returns
    -------
    BacktestResult
    """
    policy, history = _prepared(estimator, X, y, rows_per_year, n_jobs, params or {}, cv)
    costs = read_costs(transaction_costs, history).carrying(
        cash_rate or history.cash_rate or 0.0, short_fees, history, policy.terms.year
    )
    if initial_wealth is not None:
        wealth = check_number(initial_wealth, "initial_wealth", positive=True)
        policy.terms = replace(policy.terms, opening=replace(policy.terms.opening, wealth=wealth))
    folds, notes = shared_folds(
        _folds(policy.terms, history, train_size, test_size, cv), [policy.terms], history
    )
    walk = Walk(policy, history, folds, costs, check_flag(replan, "replan"))
    steps = zip(_decided_ahead(policy, history, folds, n_jobs), folds)
    for ready, fold in track_progress(steps, len(folds), "Backtest"):
        walk.step(history.take(fold.train), ready)
    if history.y is not None and not history.has_index:
        notes.append(
            format_message(
                "{y} is not one column, so it is passed to the strategy but is no index."
            )
        )
    return _reported(walk, [*policy.terms.notes, *notes])


def _prepared(
    strategy: Estimator | Policy,
    X: Any,
    y: Any,
    rows_per_year: int | None,
    n_jobs: int | None,
    params: dict[str, Any],
    cv: Any,
) -> tuple[Adapter, History]:
    estimator = None
    if isinstance(strategy, BaseOptimization | type) or not hasattr(strategy, "decide"):
        check_optimiser(cast(Estimator, strategy))
        strategy = estimator = clone(strategy)
        check_requested(estimator, params)
        if getattr(get_final_step(estimator), "n_jobs", 0) is None:
            get_final_step(estimator).set_params(n_jobs=n_jobs)
    checked = estimator is None or checks_returns(estimator)
    history = read_history(X, y, checked, params)
    if not isinstance(cv, Iterable):  # which would give rows by their positions
        history = drop_empty_rows(history)
    year = rows_in_a_year(estimator, history, rows_per_year)
    warn_all(diagnose_data(history, year) if checked else (), stacklevel=3)
    history = with_cash_of(estimator, history, year)
    return adapt(strategy, history, year), history


def _folds(
    terms: Terms, history: History, train_size: int | None, test_size: int | None, cv: Any
) -> list[Fold]:
    if cv is None:
        train = (
            TRAIN_YEARS * terms.year
            if train_size is None
            else check_count(train_size, "train_size", 2)
        )
        test = check_optional_count(test_size, "test_size") or terms.period_length
        return rolling_folds(len(history.values), train, test)
    if train_size is not None or test_size is not None:
        raise InputError(
            format_message("Give either {cv}, or {train_size} and {test_size}, not both.")
        )
    return splitter_folds(cv, history)


def _decided_ahead(
    policy: Adapter, history: History, folds: Sequence[Fold], n_jobs: int | None
) -> Iterable[Decision | Exception | None]:
    """Decide in parallel where no decision depends on what the earlier ones left."""
    if n_jobs in (None, 1) or policy.terms.needs_position:
        return [None] * len(folds)
    return run_in_parallel(
        (delayed(policy.attempt)(history.take(fold.train), Position()) for fold in folds), n_jobs
    )


def _reported(walk: Walk, notes: list[str]) -> BacktestResult:
    if walk.first_error and not walk.succeeded:
        raise nothing_succeeded(walk.first_error)
    if notes:
        warn(join_messages(notes), DataWarning, stacklevel=3)
    if dodged := join_messages(walk.journal.dodged()):
        warn(dodged, DataWarning, stacklevel=3)
    if walk.journal.failures:
        warn(walk.failure_note(), FitFailedWarning, stacklevel=3)
    if concessions := join_messages(walk.concessions()):
        warn(concessions, RiskWarning, stacklevel=3)
    result = walk.result()
    leverage = result.weights.abs().sum(axis=1)
    if leverage.max() > MAX_LEVERAGE:
        date = format_label(leverage.idxmax())
        held = f"The strategy held {leverage.max():.1f} times its wealth on {date}"
        warn(
            format_message("{}. Set {min_weights=0} to bar short sales.", held),
            LeverageWarning,
            stacklevel=3,
        )
    return result
