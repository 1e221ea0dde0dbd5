"""The search over τ and any other parameter."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio import Portfolio
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter

from fusedfolio._errors import (
    DataWarning,
    FitFailedWarning,
    RiskWarning,
    format_list,
    format_message,
    join_messages,
    warn,
)
from fusedfolio._validation import invalid_parameter
from fusedfolio.data import (
    History,
    fit_with_metadata,
    make_router,
    prepare_frame,
    read_history,
    select_investable,
)
from fusedfolio.estimator import (
    MAX_INVESTED,
    Estimator,
    FusedLassoMultiPeriod,
    MultiPeriodMeanVariance,
    Optimiser,
    allow_best_effort,
    check_optimiser,
    checks_returns,
    find_own_estimator,
    find_planner,
    get_final_step,
    get_fitted_planner,
    make_variant,
    rows_in_a_year,
    unpack_pipeline,
    with_cash_of,
)
from fusedfolio.evaluation._adapters import adapt
from fusedfolio.evaluation._backtest import TRAIN_YEARS
from fusedfolio.evaluation._candidates import Chain, Trial, Verdict, chains_of, judge_all, tabulate
from fusedfolio.evaluation._folds import Fold, rolling_folds, splitter_folds
from fusedfolio.evaluation._policy import Terms, nothing_succeeded
from fusedfolio.evaluation._scoring import SCORERS, Scorer, named_scores
from fusedfolio.evaluation._selection import paper_rule
from fusedfolio.evaluation._steps import fit_steps, keyed_by_name
from fusedfolio.evaluation._walk import shared_folds
from fusedfolio.planning import Orders, label_hindsight, read_spec
from fusedfolio.simulation import read_costs

PAPER_GRID = {"tau1": (1e-4, 1e-3, 1e-2), "tau2": (1e-4, 1e-3, 1e-2)}


class TauSearchCV(Optimiser):
    """Chooses τ1, τ2 or any other parameter by backtests that carry holdings from fold to fold.

    Parameters
    ----------
    estimator : skfolio optimiser, or a Pipeline that ends in one
        What the candidates are variants of.
    param_grid : dict or list of dicts, default the paper's 3 × 3 grid
        In a Pipeline, the last step's parameters need no prefix.
    cv : forward splitter, int or "in_sample", optional
        By default, rolling windows sized to the rows given. "in_sample" scores each fit's own
        `metrics_`, as the paper does.
    scoring : name, skfolio measure, callable of a BacktestResult, or several, optional
        Greater is better; a measure of risk is negated. The five `SCORERS` are always reported.
        `MultiPeriodMeanVariance` is scored by "sharpe_ratio" unless told otherwise.
    refit : callable of `cv_results_`, name of a score, or False
        Left at `paper_rule`, a single `scoring` is maximised instead.
    cv_costs : float, dict or array
        Transaction costs in the folds.
    n_jobs : int, optional
        Workers among which the candidates are shared; -1 for all cores.
    previous_weights : dict, Series or array, optional
        Current holdings, for the final fit. The folds lie in the past and do not start from them.
    portfolio_params : dict, optional
        Passed to the `Portfolio` that `predict` gives.
    fallback : skfolio optimiser, list of them or "previous_weights", optional
        Gives `weights_`, and no plan, if the fit fails.
    raise_on_failure : bool
        False turns a failed fit into a warning, with `weights_` None.

    Attributes
    ----------
    cv_results_ : dict
        As in scikit-learn, with `failed_fits`, `out_of_reach` (of a confidence) and `unbeaten`.
        `mean_test_*` is the score of the whole walk, and `split*` those of its folds, or of 12 runs
        of them.
    pareto_ : DataFrame
        The candidates that no other beats on all four measures.
    best_index_, best_params_, best_estimator_ : int, dict, estimator
        The candidate chosen, and its fit on all the rows.
    best_score_ : float
        Its score by `refit`; under a rule, by the first of `scoring`, or else its risk ratio.
    weights_, plan_ : array, DataFrame
        Those of that fit.
    """

    _most_invested = MAX_INVESTED

    def __init__(
        self,
        estimator: Estimator,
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

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Score every candidate, and fit the best on all the rows.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date.
        y : Series or array, optional
            The index's returns.
        **params
            Metadata for the estimator, such as `factors`. Each fold gets its training rows of it.

        Returns
        -------
        self
        """
        check_optimiser(self.estimator)
        history = self._start_fit(X, y, params)
        scoring, candidates = named_scores(self._scoring()), self._candidates()
        choose, year = self._chooser(scoring), rows_in_a_year(self.estimator, history)
        history = with_cash_of(self.estimator, history, year)
        in_sample = isinstance(self.cv, str) and self.cv == "in_sample"
        chains = chains_of(
            self._as_of_now() if in_sample else self.estimator, candidates, history, year
        )
        folds = None if in_sample else self._folds(history, year, chains)
        verdicts = judge_all(chains, self._trial(history, folds, scoring), self.n_jobs)
        _report_failures(verdicts)
        self.cv_results_ = tabulate(candidates, verdicts, scoring)
        self.pareto_ = self.results_table()[self.cv_results_["unbeaten"]].drop(columns="unbeaten")
        if choose is not None:
            self.best_index_ = int(
                np.argmin(self.cv_results_[f"rank_test_{choose}"])
                if isinstance(choose, str)
                else choose(self.cv_results_)
            )
            self.best_params_ = candidates[self.best_index_]
            judged = choose if isinstance(choose, str) else next(iter(scoring), "risk_ratio")
            self.best_score_ = float(self.cv_results_[f"mean_test_{judged}"][self.best_index_])
            self._refit(X, y, params, history, year)
        return self

    def predict(self, X: Any) -> Portfolio:
        """The best estimator's first period, held through X.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns of at least the fitted assets.

        Returns
        -------
        skfolio.Portfolio
        """
        best = getattr(self, "best_estimator_", None)
        if best is None or isinstance(best, Optimiser):
            return super().predict(X) if best is None else best.predict(X)
        history = read_history(X, check=self._checks_returns())
        names, named = self._fitted_names()
        frame = history.frame().iloc[:, history.positions(names, named)].set_axis(names, axis=1)
        return best.predict(frame[self._offered_].fillna(0))

    def results_table(self) -> pd.DataFrame:
        """A row per candidate: its parameters, M1 to M4, shorts, and any other score.

        Returns
        -------
        DataFrame
        """
        results, planner = self.cv_results_, find_planner(self.estimator)
        table = pd.DataFrame(results["params"])
        for name in (
            key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")
        ):
            scorer = SCORERS.get(name, Scorer(name, 1))
            table[scorer.metric] = scorer.sign * results[f"mean_test_{name}"] + 0.0
        hindsight = planner is not None and planner.moments == "hindsight"
        table = table.rename_axis(label_hindsight("candidate", hindsight))
        if np.any(results.get("out_of_reach")):
            table["out_of_reach"] = results["out_of_reach"]
        return table.assign(failed_fits=results["failed_fits"], unbeaten=results["unbeaten"])

    def orders(self, prices: Any, lot_size: Any = 1, quantities: Any = None) -> Orders:
        """The best plan's first trades in whole lots.

        Parameters
        ----------
        prices, lot_size, quantities : as in `FusedLassoMultiPeriod.orders`
            By asset.

        Returns
        -------
        Orders
        """
        return get_fitted_planner(self).orders(prices, lot_size, quantities)

    def simulate(self, X: Any, y: Any = None, **options: Any) -> pd.DataFrame:
        """The best plan's odds.

        Parameters
        ----------
        X, y : as in `FusedLassoMultiPeriod.simulate`
            The returns to draw from, and the index's.
        **options
            Its other parameters.

        Returns
        -------
        DataFrame
        """
        return get_fitted_planner(self).simulate(X, y, **options)

    def get_metadata_routing(self) -> MetadataRouter:
        """As in scikit-learn: what `fit` is given goes to the estimator.

        Returns
        -------
        MetadataRouter
        """
        return make_router(self, estimator=self.estimator)

    def _scoring(self) -> Any:
        seeks_return = isinstance(find_own_estimator(self.estimator), MultiPeriodMeanVariance)
        return "sharpe_ratio" if self.scoring is None and seeks_return else self.scoring

    def _candidates(self) -> list[dict[str, Any]]:
        known, prefix, inner = self.estimator.get_params(), "", self.estimator
        while isinstance(inner, Pipeline):
            prefix, inner = f"{prefix}{inner.steps[-1][0]}__", inner.steps[-1][1]

        def placed(key: str) -> str:
            if key.split("__")[0] in known:
                return key
            if prefix + key.split("__")[0] not in known:
                raise invalid_parameter(
                    "param_grid", f"names {key!r}, which is no parameter of the estimator."
                )
            return prefix + key

        grid = ParameterGrid(PAPER_GRID if self.param_grid is None else self.param_grid)
        return [{placed(key): value for key, value in candidate.items()} for candidate in grid]

    def _chooser(self, scoring: dict[str, Any]) -> Callable[[dict[str, Any]], int] | str | None:
        name = self.refit
        if len(scoring) == 1 and (name is True or name is paper_rule):
            (name,) = scoring
        if name is False:
            return None
        if callable(name):
            return name
        if not isinstance(name, str) or name not in SCORERS | scoring:
            raise invalid_parameter(
                "refit", f"must be a callable, False, or one of {format_list(SCORERS | scoring)}."
            )
        return name

    def _trial(
        self, history: History, folds: Sequence[Fold] | None, scoring: dict[str, Any]
    ) -> Trial:
        own = {name: score for name, score in scoring.items() if not isinstance(score, Scorer)}
        if folds is None and (own or find_planner(self.estimator) is None):
            raise invalid_parameter(
                'cv="in_sample"', "scores a FusedLassoMultiPeriod by names from SCORERS only."
            )
        return Trial(history, folds, read_costs(self.cv_costs, history, "cv_costs"), own)

    def _folds(self, history: History, year: int, chains: list[Chain]) -> Sequence[Fold]:
        """The same for every candidate, so that their scores compare."""
        if self.cv is None:
            folds = _default_folds(adapt(self.estimator, history, year).terms, len(history.values))
        else:
            cv = TimeSeriesSplit(self.cv) if isinstance(self.cv, Integral) else self.cv
            folds = splitter_folds(cv, history)
        shared, notes = shared_folds(
            folds, [policy.terms for chain in chains for policy in chain], history
        )
        if notes:
            warn(join_messages(notes), DataWarning, stacklevel=4)
        return shared

    def _as_of_now(self) -> Estimator:
        estimator = clone(self.estimator)
        last = get_final_step(estimator)
        if self.previous_weights is not None:
            last.previous_weights = self.previous_weights
        if self.portfolio_params:
            last.portfolio_params = (last.portfolio_params or {}) | self.portfolio_params
        return estimator

    def _refit(self, X: Any, y: Any, params: dict[str, Any], history: History, year: int) -> None:
        """On all the rows, handed over as the folds' were."""
        best = make_variant(self._as_of_now(), self.best_params_)
        allow_best_effort(best)
        last, names = keyed_by_name(get_final_step(best), history.names), history.names
        if isinstance(best, Optimiser):
            # The history has the estimates of an in-sample search; a subclass expects a table.
            given: Any = history if type(best) is FusedLassoMultiPeriod else X
            fit_with_metadata(best, given, y, {} if given is history else params)
        else:
            self._offered_, names = _fit_on_offered(best, history, year)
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


def _default_folds(terms: Terms, rows: int) -> list[Fold]:
    """At least two if the rows allow, so that τ2 has a trade to weigh."""
    train = max(min(TRAIN_YEARS * terms.year, rows // 2), terms.min_history or 2)
    half = max(1, math.ceil((rows - train) / 2))
    return rolling_folds(
        rows, train, terms.period_length if terms.schedules else min(terms.period_length, half)
    )


def _fit_on_offered(
    estimator: Estimator, history: History, year: int
) -> tuple[list[str], list[str]]:
    """Returns the names of the assets that it was shown, and of those that its last step was."""
    (steps, last), planner = unpack_pipeline(estimator), find_planner(estimator)
    shown = select_investable(history, adapt(estimator, history, year).terms.offered(history))
    if isinstance(estimator, Pipeline):
        estimator.set_output(transform="pandas")
    if planner is not None and (mandate := read_spec(planner, history, year).mandate).rules:
        planner.set_params(groups=mandate.groups)  # which knows the assets that are not shown
    rows = fit_steps(steps, shown)
    fit_with_metadata(last, prepare_frame(last, rows), rows.y, rows.params)
    return shown.names, rows.names


def _report_failures(verdicts: list[Verdict]) -> None:
    if missed := sum(verdict.out_of_reach > 0 for verdict in verdicts):
        message = format_message(
            "The {confidence} was at times out of reach for {} of {} candidates, which then took "
            "the plan that falls least short.",
            missed,
            len(verdicts),
        )
        warn(message, RiskWarning, stacklevel=4)
    errors = [verdict.error for verdict in verdicts if verdict.error]
    if errors and not any(verdict.scores for verdict in verdicts):
        raise nothing_succeeded(errors[0])
    if errors:
        message = format_message(
            "{} of {} candidates had fits that failed. The first: {}",
            len(errors),
            len(verdicts),
            errors[0],
        )
        warn(message, FitFailedWarning, stacklevel=4)
