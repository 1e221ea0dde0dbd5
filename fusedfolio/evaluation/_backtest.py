"""Walk-forward backtests."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, cast

from skfolio.optimization import BaseOptimization
from sklearn.base import clone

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
from fusedfolio._validation import (
    check_count,
    check_flag,
    check_number,
    check_optional_count,
    invalid_parameter,
)
from fusedfolio.accounting import Charge
from fusedfolio.data import (
    ByAsset,
    History,
    Position,
    RealisedEconomy,
    check_requested,
    diagnose_data,
    drop_empty_rows,
    format_label,
    read_history,
)
from fusedfolio.estimator import (
    Estimator,
    MultiPeriodMeanVariance,
    add_safe_assets_of,
    check_optimiser,
    checks_returns,
    find_own_estimator,
    find_rows_per_year,
    get_final_step,
    read_clock,
)
from fusedfolio.evaluation._adapters import adapt
from fusedfolio.evaluation._charges import check_volumes, lacks_wealth, read_walk_charges
from fusedfolio.evaluation._folds import Fold, make_rolling_folds, read_splitter, select_first_fit
from fusedfolio.evaluation._parallel import run_in_parallel
from fusedfolio.evaluation._policy import Adapter, Decision, Policy, summarise_total_failure
from fusedfolio.evaluation._walk import Walk, trim_folds
from fusedfolio.planning import advise_on_leverage
from fusedfolio.simulation import BacktestResult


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
    price_index: Any = None,
    cash_rates: Any = None,
    short_fees: ByAsset = 0.0,
    market_impact: ByAsset = 0.0,
    charges: Sequence[Charge] | None = None,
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
        By default each fit counts them from its own dates, or else takes the estimator's.
    transaction_costs : float, dict, array or DataFrame, default 0
        Per unit of money traded. A DataFrame goes by date, or by rebalancing indexed 1, 2, ...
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
    price_index : Series, optional
        A consumer price index by date. Indexed amounts and Linked follow it, and not `inflation`.
    cash_rates : Series, optional
        The yearly rates on cash by date, in place of `cash_rate`. The estimator's Cash earns them
        too, and each fit starts from the rate of its day.
    short_fees : float, dict, array or DataFrame, default 0
        Per year, on short positions. Each row is charged the fee that is known at its start.
    market_impact : float, dict, array or DataFrame, default 0
        Charges this times σ|x|^1.5/√V for trading the money x. σ is one row's volatility in the
        training rows, and V the `volumes` in `params` until the next rebalancing.
    charges : list of Charge, optional
        Further costs of your own, which the strategy does not plan for.
    params : dict, optional
        Metadata for the fits, such as `factors` and `volumes`. Each gets only its training rows.

    Returns
    -------
    BacktestResult
    """
    strategy, history = _prepare(estimator, X, y, rows_per_year, n_jobs, params or {}, cv)
    _give_wealth(strategy, initial_wealth)
    split = _read_cv(cv, history, train_size, test_size)
    train_size = None if train_size is None else check_count(train_size, "train_size", 2)
    test_size = check_optional_count(test_size, "test_size")
    first_rows = select_first_fit(history, split[0].start if split else train_size)
    policy, history = _adapt(strategy, history, first_rows, rows_per_year)
    all_charges = read_walk_charges(
        history,
        costs=("transaction_costs", transaction_costs),
        short_fees=("short_fees", short_fees),
        market_impact=("market_impact", market_impact),
        own=("charges", charges),
    )
    economy = None
    if price_index is not None or cash_rates is not None:
        economy = RealisedEconomy.read(price_index, cash_rates, past_only=True)
    if cash_rate and cash_rates is not None:
        raise invalid_parameter(
            "cash_rate", format_message("has no use beside {cash_rates}. Drop one.")
        )
    cash_rate = check_number(cash_rate or history.cash_rate or 0.0, "cash_rate", signed=True)
    if abs(cash_rate) >= 1:
        raise invalid_parameter("cash_rate", "must be a fraction: 2% is 0.02.")
    if initial_wealth is not None:
        wealth = check_number(initial_wealth, "initial_wealth", positive=True)
        policy.config = replace(
            policy.config, position=replace(policy.config.position, wealth=wealth)
        )
    elif lacks_wealth(all_charges, policy.config.position.wealth):
        complaint = "is needed to set trades against the {volumes}. Give it in the same money."
        raise invalid_parameter("initial_wealth", format_message(complaint))
    config = policy.config
    if _is_policy(strategy) or checks_returns(cast(Estimator, strategy)):
        check_volumes(history, all_charges, [config])
    all_folds = split or make_rolling_folds(config.clock, train_size, test_size or config.test_size)
    folds, notes = trim_folds(all_folds, [config], history)
    walk = Walk(
        policy, history, folds, all_charges, cash_rate, check_flag(replan, "replan"), economy
    )
    with _decide_ahead(policy, history, folds, n_jobs) as decisions:
        for ready, fold in track_progress(zip(decisions, folds), len(folds), "Backtest"):
            walk.step(history.take(fold.train), ready)
    if history.y is not None and not history.has_index:
        note = "{y} is not one column, so it is passed to the strategy but is no index."
        notes.append(format_message(note))
    return _finish(walk, [*policy.config.notes, *notes])


def _prepare(
    strategy: Estimator | Policy,
    X: Any,
    y: Any,
    rows_per_year: int | None,
    n_jobs: int | None,
    params: dict[str, Any],
    cv: Any,
) -> tuple[Estimator | Policy, History]:
    """Check the strategy and the data, and return a copy of the one with the other."""
    estimator = None
    if not _is_policy(strategy):
        check_optimiser(cast(Estimator, strategy))
        strategy = estimator = clone(strategy)
        check_requested(estimator, {key: params[key] for key in params.keys() - {"volumes"}})
        if getattr(get_final_step(estimator), "n_jobs", 0) is None:
            get_final_step(estimator).set_params(n_jobs=n_jobs)
    is_checked = estimator is None or checks_returns(estimator)
    history = read_history(X, y, is_checked, params)
    if not isinstance(cv, Iterable):  # which would give rows by their positions
        history = drop_empty_rows(history)
    rows_per_year = find_rows_per_year(estimator, history, rows_per_year)
    if is_checked:
        warn_all(diagnose_data(history, rows_per_year), stacklevel=3)
    return strategy, history


def _give_wealth(strategy: Estimator | Policy, wealth: float | None) -> None:
    """Give the backtest's initial wealth to a book inside the strategy, which must be a copy."""
    book = None if _is_policy(strategy) else find_own_estimator(cast(Estimator, strategy))
    if isinstance(book, MultiPeriodMeanVariance) and wealth is not None:
        book.wealth = check_number(wealth, "initial_wealth", positive=True)


def _adapt(
    strategy: Estimator | Policy, history: History, first_rows: History, rows_per_year: int | None
) -> tuple[Adapter, History]:
    """Return the wrapped strategy, and the history with its safe assets."""
    estimator = None if _is_policy(strategy) else cast(Estimator, strategy)
    clock = read_clock(estimator, history, first_rows, rows_per_year)
    history = add_safe_assets_of(estimator, history, clock.rows_per_year)
    return adapt(strategy, history, clock), history


def _is_policy(strategy: Estimator | Policy) -> bool:
    return hasattr(strategy, "decide") and not isinstance(strategy, BaseOptimization | type)


def _read_cv(
    cv: Any, history: History, train_size: int | None, test_size: int | None
) -> list[Fold] | None:
    """Return the folds of `cv`, if it is given."""
    if cv is None:
        return None
    if train_size is not None or test_size is not None:
        raise InputError(
            format_message("Give either {cv}, or {train_size} and {test_size}, not both.")
        )
    return read_splitter(cv, history)


def _decide_ahead(
    policy: Adapter, history: History, folds: Sequence[Fold], n_jobs: int | None
) -> AbstractContextManager[Iterable[Decision | Exception | None]]:
    """Decide in parallel where no decision depends on what the earlier ones left."""
    if n_jobs in (None, 1) or policy.config.needs_position:
        return nullcontext([None] * len(folds))
    tasks = (partial(policy.attempt, history.take(fold.train), Position()) for fold in folds)
    return run_in_parallel(tasks, n_jobs)


def _finish(walk: Walk, notes: list[str]) -> BacktestResult:
    """Return the result of a walk, and warn of what went wrong in it."""
    if walk.first_error and not walk.succeeded:
        raise summarise_total_failure(walk.first_error)
    for text, category in (
        (join_messages(notes), DataWarning),
        (join_messages(walk.describe_missing_signals()), DataWarning),
        (join_messages(walk.journal.diagnose_halts()), DataWarning),
        (walk.describe_failures() if walk.journal.failures else "", FitFailedWarning),
        (join_messages(walk.describe_concessions()), RiskWarning),
    ):
        if text:
            warn(text, category, stacklevel=3)
    result = walk.journal.make_result()
    leverage = result.weights.abs().sum(axis=1)
    if remedy := advise_on_leverage(walk.policy.config.request, leverage.max()):
        note = "The strategy held {:.1f} times its wealth on {}. {}"
        date = format_label(leverage.idxmax())
        warn(format_message(note, leverage.max(), date, remedy), LeverageWarning, stacklevel=3)
    return result
