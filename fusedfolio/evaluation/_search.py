"""The search over τ and any other parameter."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio import Portfolio
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from fusedfolio._errors import FitFailedWarning, InputError, listing, warn
from fusedfolio.data import History, read_history
from fusedfolio.estimator import FusedLassoMultiPeriod, Optimiser
from fusedfolio.evaluation._backtest import TRAIN_YEARS
from fusedfolio.evaluation._candidates import Trial, Verdict, judge_all, tabulate
from fusedfolio.evaluation._clock import Clock, year_of
from fusedfolio.evaluation._folds import Fold, rolling_folds, splitter_folds
from fusedfolio.evaluation._scoring import SCORERS, Scorer, named_scores
from fusedfolio.evaluation._selection import paper_rule
from fusedfolio.evaluation._strategy import complete_rows, eligible, nothing_succeeded
from fusedfolio.evaluation._walk import cost_rates
from fusedfolio.evaluation._wrappers import (
    check_optimiser,
    checks_returns,
    final_step,
    planner_in,
    variant,
    with_text_keys,
)

PAPER_GRID = {"tau1": (1e-4, 1e-3, 1e-2), "tau2": (1e-4, 1e-3, 1e-2)}


class TauSearchCV(Optimiser):
    """Chooses τ1, τ2 or any other parameter by backtests that carry holdings from fold to fold.

    Parameters
    ----------
    estimator : FusedLassoMultiPeriod, or a Pipeline that ends in one
    param_grid : dict or list of dicts, default the paper's 3 × 3 grid
        In a Pipeline, the last step's parameters need no prefix.
    cv : forward splitter, int or "in_sample", optional
        By default, rolling windows sized to the rows given. "in_sample" scores each fit's own
        `metrics_`, as the paper does.
    scoring : name, callable of a BacktestResult, or a list or dict of them, optional
        Greater is better. The five `SCORERS` are always reported.
    refit : callable of `cv_results_`, name of a score, or False
        Left at `paper_rule`, a single `scoring` is maximised instead.
    cv_costs : float, dict or array
        Transaction costs in the folds.
    n_jobs : int, optional
    previous_weights : optional
        Current holdings, for the final fit. The folds lie in the past and do not start from them.
    portfolio_params, fallback, raise_on_failure
        As in skfolio.

    Attributes
    ----------
    cv_results_ : dict
        As in scikit-learn, with `failed_fits` and `unbeaten`.
    pareto_ : DataFrame
        The candidates that no other beats on all four measures.
    best_index_, best_params_, best_estimator_, weights_, plan_
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any = None,
        cv: Any = None,
        scoring: Any = None,
        refit: Any = paper_rule,
        cv_costs: Any = 0.0,
        n_jobs: int | None = None,
        previous_weights: Any = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.refit = refit
        self.cv_costs = cv_costs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Score every candidate, and fit the best on all the rows."""
        check_optimiser(self.estimator)
        history = self._start_fit(X, y)
        scoring, candidates = named_scores(self.scoring), self._candidates()
        choose, trial = self._chooser(scoring), self._trial(history, scoring)
        base = self._as_of_now() if trial.folds is None else clone(self.estimator)
        verdicts = judge_all(base, candidates, trial, self.n_jobs)
        _report_failures(verdicts)
        self.cv_results_ = tabulate(candidates, verdicts, scoring)
        self.pareto_ = self.results_table()[self.cv_results_["unbeaten"]].drop(columns="unbeaten")
        if choose is not None:
            self.best_index_ = int(choose(self.cv_results_))
            self.best_params_ = candidates[self.best_index_]
            self._refit(X, y, history, trial.year)
        return self

    def predict(self, X: Any) -> Portfolio:
        """The best estimator's."""
        best = getattr(self, "best_estimator_", None)
        if best is None or isinstance(best, Optimiser):
            return super().predict(X) if best is None else best.predict(X)
        history = read_history(X, check=self._checks_returns())
        names, named = self._fitted_names()
        frame = history.frame().iloc[:, history.positions(names, named)].set_axis(names, axis=1)
        return best.predict(frame[self._offered_].fillna(0))

    def results_table(self) -> pd.DataFrame:
        """A row per candidate: its parameters, M1 to M4, shorts, and any other score."""
        results, planner = self.cv_results_, planner_in(self.estimator)
        table = pd.DataFrame(results["params"])
        for name in (
            key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")
        ):
            scorer = SCORERS.get(name, Scorer(name, 1))
            table[scorer.metric] = scorer.sign * results[f"mean_test_{name}"] + 0.0
        hindsight = planner is not None and planner.moments == "hindsight"
        table = table.rename_axis("candidate (hindsight)" if hindsight else "candidate")
        return table.assign(failed_fits=results["failed_fits"], unbeaten=results["unbeaten"])

    def _candidates(self) -> list[dict[str, Any]]:
        known, prefix, inner = self.estimator.get_params(), "", self.estimator
        while isinstance(inner, Pipeline):
            prefix, inner = f"{prefix}{inner.steps[-1][0]}__", inner.steps[-1][1]

        def placed(key: str) -> str:
            if key.split("__")[0] in known:
                return key
            if prefix + key.split("__")[0] not in known:
                raise InputError(
                    f"param_grid names {key!r}, which is no parameter of the estimator."
                )
            return prefix + key

        grid = ParameterGrid(PAPER_GRID if self.param_grid is None else self.param_grid)
        return [{placed(key): value for key, value in candidate.items()} for candidate in grid]

    def _chooser(self, scoring: dict[str, Any]) -> Callable[[dict[str, Any]], int] | None:
        name = self.refit
        if len(scoring) == 1 and (name is True or name is paper_rule):
            (name,) = scoring
        if name is False or callable(name):
            return name or None
        if not isinstance(name, str) or name not in SCORERS | scoring:
            raise InputError(
                f"refit must be a callable, False, or one of {listing(SCORERS | scoring)}."
            )
        return lambda results: int(np.argmin(results[f"rank_test_{name}"]))

    def _trial(self, history: History, scoring: dict[str, Any]) -> Trial:
        own = {name: score for name, score in scoring.items() if not isinstance(score, Scorer)}
        year, folds = year_of(self.estimator, history), None
        if not (isinstance(self.cv, str) and self.cv == "in_sample"):
            folds = self._folds(history, year)
        elif own or planner_in(self.estimator) is None:
            raise InputError(
                'cv="in_sample" scores a FusedLassoMultiPeriod by names from SCORERS only.'
            )
        return Trial(history, folds, cost_rates(self.cv_costs, history, "cv_costs"), year, own)

    def _folds(self, history: History, year: int) -> list[Fold]:
        """By default, at least two folds if the rows allow, so that τ2 has a trade to weigh."""
        if self.cv is not None:
            return splitter_folds(
                TimeSeriesSplit(self.cv) if isinstance(self.cv, Integral) else self.cv, history
            )
        clock, rows = Clock(self.estimator, history, year), len(history.values)
        train = max(min(TRAIN_YEARS * year, rows // 2), clock.min_history or 2)
        test = (
            clock.period_length
            if clock.schedules
            else min(clock.period_length, max(1, -((train - rows) // 2)))
        )
        return rolling_folds(rows, train, test)

    def _as_of_now(self) -> Any:
        estimator = clone(self.estimator)
        last = final_step(estimator)
        if self.previous_weights is not None:
            last.previous_weights = self.previous_weights
        if self.portfolio_params:
            last.portfolio_params = (last.portfolio_params or {}) | self.portfolio_params
        return estimator

    def _refit(self, X: Any, y: Any, history: History, year: int) -> None:
        """On the rows as the folds saw theirs: in order, and complete unless it is ours."""
        best = variant(self._as_of_now(), self.best_params_)
        last, names = with_text_keys(final_step(best)), history.names
        if isinstance(best, Optimiser):
            plain = type(best) is FusedLassoMultiPeriod and best.fallback is None
            best.fit(
                history if plain else X, y
            )  # the history has the moments of an in-sample search
        else:
            rows = complete_rows(
                history, eligible(history, getattr(planner_in(best), "min_history", None), year)
            )
            best = best.set_output(transform="pandas") if isinstance(best, Pipeline) else best
            best.fit(rows.frame(), rows.y)
            self._offered_, names = rows.names, getattr(last, "feature_names_in_", rows.names)
        if last.weights_ is None:
            raise RuntimeError(
                f"The best candidate could not be fitted on all the rows: {last.error_}"
            )
        self.best_estimator_ = best
        self.weights_ = (
            pd.Series(last.weights_, names)
            .reindex(history.names, fill_value=0.0)
            .to_numpy(copy=True)
        )
        if hasattr(last, "plan_"):
            self.plan_ = last.plan_

    def _checks_returns(self) -> bool:
        return checks_returns(self.estimator)


def _report_failures(verdicts: list[Verdict]) -> None:
    errors = [verdict.error for verdict in verdicts if verdict.error]
    if errors and not any(verdict.scores for verdict in verdicts):
        raise nothing_succeeded(errors[0]) from errors[0]
    if errors:
        message = (
            f"{len(errors)} of {len(verdicts)} candidates had fits that failed. The first: "
            f"{errors[0]}"
        )
        warn(message, FitFailedWarning, stacklevel=4)
