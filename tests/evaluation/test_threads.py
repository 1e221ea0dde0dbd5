"""Searches and backtests on threads."""

import os
import threading
import time
import warnings
from functools import partial

import joblib
import pandas as pd
import pytest
from skfolio.optimization import InverseVolatility, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from sklearn.pipeline import Pipeline

from fusedfolio import DataWarning, FusedLassoMultiPeriod, TauSearchCV, backtest
from fusedfolio._errors import suppress_warnings, warn
from fusedfolio.evaluation import run_in_parallel

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.RiskWarning")

GRID = {"tau1": [1e-3, 1e-2], "tau2": [1e-4, 1e-2]}


def search_at_a_confidence(X, n_jobs):
    """Candidates that share one history, and draw its economy from different seeds."""
    model = FusedLassoMultiPeriod(
        n_periods=2, confidence=0.8, capital_floor=0.9, cash_rate=0.02, min_weights=0
    )
    grid = {"random_state": [0, 1], "tau2": [1e-4, 1e-2]}
    return TauSearchCV(model, grid, cv="in_sample", n_jobs=n_jobs).fit(X).results_table()


def search_a_pipeline(X, n_jobs):
    steps = [("select", SelectKExtremes(k=5)), ("plan", FusedLassoMultiPeriod(n_periods=3))]
    grid = {f"plan__{name}": values for name, values in GRID.items()}
    return TauSearchCV(Pipeline(steps), grid, cv="in_sample", n_jobs=n_jobs).fit(X).results_table()


def backtest_a_search(X, n_jobs):
    return backtest(TauSearchCV(FusedLassoMultiPeriod(n_periods=2), GRID), X, n_jobs=n_jobs).weights


def backtest_ahead(X, n_jobs):
    return backtest(InverseVolatility(), X, test_size=26, n_jobs=n_jobs).weights


@pytest.mark.slow
@pytest.mark.parametrize(
    "run", [search_at_a_confidence, search_a_pipeline, backtest_a_search, backtest_ahead]
)
def test_threads_give_the_serial_results_and_leave_the_filters_alone(X, run):
    serial = run(X, None)
    filters = list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(run(X, 2), serial, check_exact=True)
    assert warnings.filters == filters


@pytest.mark.parametrize(("n_jobs", "configured"), [(2, 1), (None, 2)])
def test_a_small_search_starts_no_process(X, n_jobs, configured):
    scored_by = set()

    def score(result):
        scored_by.add(threading.current_thread())
        return 0.0

    with joblib.parallel_config(n_jobs=configured):
        TauSearchCV(FusedLassoMultiPeriod(n_periods=2), GRID, scoring=score, n_jobs=n_jobs).fit(X)
    assert scored_by - {threading.main_thread()}


@pytest.mark.slow
def test_a_fallback_that_may_run_cvxpy_is_searched_in_processes(X):
    model = FusedLassoMultiPeriod(n_periods=2, fallback=MeanRisk())
    search = TauSearchCV(model, GRID, scoring=lambda result: os.getpid(), n_jobs=2).fit(X)
    assert search.best_score_ != os.getpid()


def test_threads_warn_unless_their_caller_is_silenced():
    def run():
        with run_in_parallel([partial(warn, "A gap.", DataWarning)], 2, True) as results:
            list(results)

    with pytest.warns(DataWarning):
        run()
    with warnings.catch_warnings(action="error"), suppress_warnings():
        run()


def test_an_interrupt_stops_the_threads_at_their_next_solve(X):
    has_begun = threading.Event()
    endings = []

    def fit_on():
        deadline = time.monotonic() + 30
        try:
            while time.monotonic() < deadline:
                FusedLassoMultiPeriod(n_periods=2).fit(X)
                has_begun.set()
        finally:
            endings.append(time.monotonic() < deadline)
            has_ended.set()

    has_ended = threading.Event()
    tasks = [has_begun.wait, fit_on]
    with (
        pytest.raises(KeyboardInterrupt),
        warnings.catch_warnings(action="ignore"),  # joblib's, of the task that is cancelled
        run_in_parallel(tasks, 2, True) as results,
    ):
        next(results)
        raise KeyboardInterrupt
    assert has_ended.wait(40) and endings == [True]
