"""The search over τ and any other parameter."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from skfolio import Portfolio
from skfolio.prior import ReturnDistribution
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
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
from fusedfolio._sizes import MAX_CANDIDATES
from fusedfolio._validation import invalid_parameter
from fusedfolio.accounting import Charge
from fusedfolio.data import (
    Clock,
    History,
    fit_with_metadata,
    make_router,
    prepare_frame,
    read_history,
    select_investable,
)
from fusedfolio.estimator import (
    Estimator,
    FusedLassoMultiPeriod,
    MultiPeriodMeanVariance,
    Optimiser,
    add_safe_assets_of,
    allow_best_effort,
    check_optimiser,
    checks_returns,
    find_own_estimator,
    find_planner,
    find_rows_per_year,
    get_final_step,
    get_fitted_planner,
    list_generators,
    make_variant,
    read_clock,
    unpack_pipeline,
)
from fusedfolio.evaluation._adapters import adapt
from fusedfolio.evaluation._candidates import (
    CandidateResult,
    Chain,
    Evaluation,
    make_chains,
    score_chains,
)
from fusedfolio.evaluation._charges import check_volumes, lacks_wealth, read_walk_charges
from fusedfolio.evaluation._cv_results import tabulate_results, tabulate_returns
from fusedfolio.evaluation._folds import (
    TRAIN_YEARS,
    Fold,
    make_rolling_folds,
    read_splitter,
    select_first_fit,
)
from fusedfolio.evaluation._overfitting import deflate_sharpe_ratio, estimate_overfitting
from fusedfolio.evaluation._policy import StrategyConfig, summarise_total_failure
from fusedfolio.evaluation._scoring import SCORERS, Scorer, name_scores
from fusedfolio.evaluation._selection import paper_rule
from fusedfolio.evaluation._steps import fit_steps, key_by_name
from fusedfolio.evaluation._walk import trim_folds
from fusedfolio.forecast import narrow_to_assets
from fusedfolio.planning import Orders, label_hindsight
from fusedfolio.request import MAX_INVESTED, GroupLimits, find_part
from fusedfolio.simulation import Paths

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
    scoring : name, skfolio measure or scorer, callable of a BacktestResult, or several, optional
        Greater is better; a measure of risk is negated. The five `SCORERS` are always reported.
        `MultiPeriodMeanVariance` is scored by "sharpe_ratio" unless told otherwise.
    refit : callable of `cv_results_`, name of a score, or False
        Left at `paper_rule`, a single `scoring` is maximised instead.
    cv_costs : float, dict or array
        Transaction costs in the folds.
    n_jobs : int, optional
        Workers among which the candidates are shared; -1 for all cores. They are threads in a
        short search and processes in a long one, unless `joblib.parallel_config` names a backend.
    previous_weights : dict, Series or array, optional
        Current holdings, for the final fit. The folds lie in the past and do not start from them.
    portfolio_params : dict, optional
        Passed to the `Portfolio` that `predict` gives.
    fallback : skfolio optimiser, list of them or "previous_weights", optional
        Gives `weights_`, and no plan, if the fit fails.
    raise_on_failure : bool
        False turns a failed fit into a warning, with `weights_` None.
    cv_short_fees, cv_market_impact, cv_charges : optional
        Charged in the folds, as `backtest` charges its `short_fees`, `market_impact` and `charges`.
        Impact needs `volumes` in `fit`, and the estimator's `wealth` or `initial_wealth`.

    Attributes
    ----------
    cv_results_ : dict
        As in scikit-learn, with `failed_fits`, `out_of_reach` (of a confidence) and `unbeaten`.
        `mean_test_*` is the score of the whole walk, and `split*` those of its folds, or of 12 runs
        of them.
    pareto_ : DataFrame
        The candidates that no other beats on all four measures.
    candidate_returns_ : DataFrame, test rows × candidates
        Their returns after all charges; NaN for one with no score. "in_sample" gives none.
    overfitting_probability_ : float
        The probability of backtest overfitting: how often the best Sharpe ratio in half of those
        rows is below the median in the rest. About 0.5 if the candidates differ by luck alone.
    deflated_sharpe_ratio_ : float
        The chance that the chosen candidate's true Sharpe ratio is above 0, given all that were
        tried. Without a refit, it is for the candidate with the best one.
    best_index_, best_params_, best_estimator_ : int, dict, estimator
        The candidate chosen, and its fit on all the rows, with `on_infeasible="best_effort"`.
    best_score_ : float
        Its score by `refit`; under a rule, by the first of `scoring`, or else its risk ratio.
    weights_, plan_ : array, DataFrame
        Those of that fit.
    """

    _max_invested = MAX_INVESTED
    __metadata_request__fit: ClassVar = {"volumes": True}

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
        *,
        cv_short_fees: Any = 0.0,
        cv_market_impact: Any = 0.0,
        cv_charges: Sequence[Charge] | None = None,
    ) -> None:
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.refit = refit
        self.cv_costs = cv_costs
        self.n_jobs = n_jobs
        self.cv_short_fees = cv_short_fees
        self.cv_market_impact = cv_market_impact
        self.cv_charges = cv_charges

    def __setattr__(self, name: str, value: Any) -> None:
        """Store the items of generators within the grid too."""
        super().__setattr__(name, list_generators(value) if name == "param_grid" else value)

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Score every candidate, and fit the best on all the rows.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date.
        y : Series or array, optional
            The index's returns.
        **params
            Metadata for the estimator, such as `factors`, and the market's `volumes`. Each fold
            gets its training rows of it.

        Returns
        -------
        self
        """
        check_optimiser(self.estimator)
        history = self._start_fit(X, y, params)
        scoring = name_scores(self._get_scoring())
        candidates = self._list_candidates()
        chooser = self._get_chooser(scoring)
        in_sample = isinstance(self.cv, str) and self.cv == "in_sample"
        split = None if in_sample else self._read_cv(history)
        first_test_row = split[0].start if split else None
        first_rows = history if in_sample else select_first_fit(history, first_test_row)
        clock = read_clock(self.estimator, history, first_rows)
        rows = add_safe_assets_of(self.estimator, history, clock.rows_per_year)
        history = self._offer_safe_assets(history)
        estimator = self._clone_with_holdings() if in_sample else self.estimator
        chains = make_chains(estimator, candidates, rows, clock)
        folds = None if in_sample else self._make_folds(rows, clock, chains, split)
        evaluation = self._make_evaluation(rows, chains, folds, scoring)
        results = score_chains(chains, evaluation, self.n_jobs)
        _report_failures(results)
        self.cv_results_ = tabulate_results(candidates, results, scoring)
        self.pareto_ = self.results_table()[self.cv_results_["unbeaten"]].drop(columns="unbeaten")
        if folds is not None:
            tested = slice(folds[0].start, folds[-1].stop)
            self.candidate_returns_ = tabulate_returns(results, rows.rows[tested])
            self._interest_ = (1 + (rows.cash_rate or 0.0)) ** clock.row_years[tested] - 1
        if chooser is None:
            return self
        if isinstance(chooser, str):
            score = chooser
            self.best_index_ = int(np.argmin(self.cv_results_[f"rank_test_{score}"]))
        else:
            score = next(iter(scoring), "risk_ratio")
            self.best_index_ = int(chooser(self.cv_results_))
        self.best_params_ = candidates[self.best_index_]
        self.best_score_ = float(self.cv_results_[f"mean_test_{score}"][self.best_index_])
        self._refit(X, y, params, history)
        return self

    @property
    def overfitting_probability_(self) -> float:
        """The probability of backtest overfitting; NaN if no two candidates' returns differ."""
        return estimate_overfitting(self._select_excess_returns().to_numpy())

    @property
    def deflated_sharpe_ratio_(self) -> float:
        """The chance that the chosen candidate's true Sharpe ratio is above 0."""
        returns = self._select_excess_returns()
        best = getattr(self, "best_index_", None)
        if best is not None and best not in returns:  # a rule of the user's chose one with no score
            return math.nan
        chosen = None if best is None else returns.columns.get_loc(best)
        return deflate_sharpe_ratio(returns.to_numpy(), chosen)

    def predict(self, X: Any) -> Portfolio:
        """Return the portfolio that holds the best estimator's first weights through X.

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
        if isinstance(X, ReturnDistribution):
            portfolio = self.predict(self._read_scenarios(X))
            portfolio.sample_weight = X.sample_weight
            return portfolio
        history = read_history(X, check=self._checks_returns())
        names, named = self._get_fitted_names()
        frame = history.frame().iloc[:, history.positions(names, named)].set_axis(names, axis=1)
        offered = getattr(best, "feature_names_in_", self._offered_)  # a frozen step needs its own
        return best.predict(frame[offered].fillna(0))

    def results_table(self) -> pd.DataFrame:
        """Return a row per candidate: its parameters, M1 to M4, shorts, and any other score.

        Returns
        -------
        DataFrame
        """
        results = self.cv_results_
        table = pd.DataFrame(results["params"])
        names = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
        for name in names:
            scorer = SCORERS.get(name, Scorer(name, 1))
            table[scorer.metric] = scorer.sign * results[f"mean_test_{name}"] + 0.0
        planner = find_planner(self.estimator)
        hindsight = planner is not None and planner.moments == "hindsight"
        table = table.rename_axis(label_hindsight("candidate", hindsight))
        if np.any(results.get("out_of_reach")):
            table["out_of_reach"] = results["out_of_reach"]
        return table.assign(failed_fits=results["failed_fits"], unbeaten=results["unbeaten"])

    def orders(self, prices: Any, lot_size: Any = 1, quantities: Any = None) -> Orders:
        """Return the best plan's first trades in whole lots.

        Parameters
        ----------
        prices, lot_size, quantities : as in `FusedLassoMultiPeriod.orders`
            By asset.

        Returns
        -------
        Orders
        """
        best = find_own_estimator(self, fitted=True)
        if not isinstance(best, MultiPeriodMeanVariance):
            best = get_fitted_planner(self)
        return best.orders(prices, lot_size, quantities)

    def simulate(self, X: Any, y: Any = None, **options: Any) -> pd.DataFrame:
        """Return the best plan's odds.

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

    def simulate_paths(self, X: Any, **options: Any) -> Paths:
        """Return the paths behind the best plan's odds.

        Parameters
        ----------
        X : as in `FusedLassoMultiPeriod.simulate_paths`
            The returns to draw from.
        **options
            Its other parameters.

        Returns
        -------
        Paths
        """
        return get_fitted_planner(self).simulate_paths(X, **options)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that hands `fit`'s metadata to the estimator and the fallback.

        Returns
        -------
        MetadataRouter
        """
        router = make_router(self, estimator=self.estimator, fallback=self.fallback)
        return router.add_self_request(self)

    def _select_excess_returns(self) -> pd.DataFrame:
        """Return the returns over cash of the candidates that have a score."""
        if not hasattr(self, "candidate_returns_"):
            raise NotFittedError(
                "This search has kept no returns. Call fit, with another cv than 'in_sample'."
            )
        return self.candidate_returns_.dropna(axis=1).sub(self._interest_, axis=0)

    def _add_safe_assets(self, history: History) -> History:
        rows_per_year = find_rows_per_year(self.estimator, history)
        return add_safe_assets_of(self.estimator, history, rows_per_year)

    def _get_scoring(self) -> Any:
        seeks_return = isinstance(find_own_estimator(self.estimator), MultiPeriodMeanVariance)
        return "sharpe_ratio" if self.scoring is None and seeks_return else self.scoring

    def _list_candidates(self) -> list[dict[str, Any]]:
        """Return the points of the grid, with a pipeline's last step named in their keys."""
        known = self.estimator.get_params()
        prefix = ""
        inner = self.estimator
        while isinstance(inner, Pipeline):
            name, inner = inner.steps[-1]
            prefix += f"{name}__"

        def qualify(key: str) -> str:
            if key.split("__")[0] in known:
                return key
            if prefix + key.split("__")[0] not in known:
                complaint = f"names {key!r}, which is no parameter of the estimator."
                raise invalid_parameter("param_grid", complaint)
            return prefix + key

        try:
            grid = ParameterGrid(PAPER_GRID if self.param_grid is None else self.param_grid)
        except (TypeError, ValueError) as error:
            complaint = f"must give a list of values for each parameter. {error}"
            raise invalid_parameter("param_grid", complaint) from None
        size = sum(math.prod(map(len, each.values())) for each in grid.param_grid)
        if size > MAX_CANDIDATES:
            complaint = f"has {size:,} candidates, and the limit is {MAX_CANDIDATES:,}. Thin it."
            raise invalid_parameter("param_grid", complaint)
        return [{qualify(key): value for key, value in candidate.items()} for candidate in grid]

    def _get_chooser(self, scoring: dict[str, Any]) -> Callable[[dict[str, Any]], int] | str | None:
        """Return the rule or the score that picks the best candidate; None for no refit."""
        refit = self.refit
        if len(scoring) == 1 and (refit is True or refit is paper_rule):
            (refit,) = scoring
        if refit is False:
            return None
        if not (callable(refit) or (isinstance(refit, str) and refit in SCORERS | scoring)):
            complaint = f"must be a callable, False, or one of {format_list(SCORERS | scoring)}."
            raise invalid_parameter("refit", complaint)
        return refit

    def _make_evaluation(
        self,
        history: History,
        chains: list[Chain],
        folds: Sequence[Fold] | None,
        scoring: dict[str, Any],
    ) -> Evaluation:
        """Return how the candidates are to be scored, or refuse scores that need a backtest."""
        own = {name: score for name, score in scoring.items() if not isinstance(score, Scorer)}
        if folds is None and (own or find_planner(self.estimator) is None):
            complaint = "scores a FusedLassoMultiPeriod by names from SCORERS only."
            raise invalid_parameter('cv="in_sample"', complaint)
        charges = read_walk_charges(
            history,
            costs=("cv_costs", self.cv_costs),
            short_fees=("cv_short_fees", self.cv_short_fees),
            market_impact=("cv_market_impact", self.cv_market_impact),
            own=("cv_charges", self.cv_charges),
        )
        configs = [policy.config for chain in chains for policy in chain]
        if self._checks_returns():
            check_volumes(history, charges, configs)
        if any(lacks_wealth(charges, config.position.wealth) for config in configs):
            complaint = (
                "sets trades against the {volumes}, which takes the estimator's {wealth} or "
                "{initial_wealth}. Give it in the same money."
            )
            raise invalid_parameter("cv_market_impact", format_message(complaint))
        return Evaluation(history, folds, charges, own)

    def _read_cv(self, history: History) -> list[Fold] | None:
        """Return the folds of `cv`, if it is given."""
        cv = TimeSeriesSplit(self.cv) if isinstance(self.cv, Integral) else self.cv
        return None if cv is None else read_splitter(cv, history)

    def _make_folds(
        self, history: History, clock: Clock, chains: list[Chain], split: list[Fold] | None
    ) -> Sequence[Fold]:
        """Return folds that are the same for every candidate, so that their scores compare."""
        folds = split or _make_default_folds(adapt(self.estimator, history, clock).config)
        configs = [policy.config for chain in chains for policy in chain]
        shared, notes = trim_folds(folds, configs, history)
        if notes:
            warn(join_messages(notes), DataWarning, stacklevel=4)
        return shared

    def _clone_with_holdings(self) -> Estimator:
        """Return a copy of the estimator with the search's holdings and portfolio parameters."""
        estimator = clone(self.estimator)
        last = get_final_step(estimator)
        if self.previous_weights is not None:
            last.previous_weights = self.previous_weights
        if self.portfolio_params:
            last.portfolio_params = (last.portfolio_params or {}) | self.portfolio_params
        return estimator

    def _refit(self, X: Any, y: Any, params: dict[str, Any], history: History) -> None:
        """Fit the best candidate on all the rows, handed over as the folds' were."""
        clock = read_clock(self.estimator, history, history)
        best = make_variant(self._clone_with_holdings(), self.best_params_)
        allow_best_effort(best)
        last = key_by_name(get_final_step(best), history.names)
        names = history.names
        if type(best) is FusedLassoMultiPeriod:  # the history has an in-sample search's estimates
            best.fit(history, y)
        elif isinstance(best, Optimiser):
            fit_with_metadata(best, X, y, params)
        else:
            self._offered_, names = _fit_on_investable(best, history, clock)
        if last.weights_ is None:
            message = f"The best candidate could not be fitted on all the rows: {last.error_}"
            raise RuntimeError(message)
        self.best_estimator_ = best
        weights = pd.Series(last.weights_, names).reindex(history.names, fill_value=0.0)
        self.weights_ = weights.to_numpy(copy=True)
        if hasattr(last, "plan_"):
            self.plan_ = last.plan_

    def _checks_returns(self) -> bool:
        return checks_returns(self.estimator)


def find_chooser(search: TauSearchCV) -> Callable[[dict[str, Any]], int] | str | None:
    """Return the rule, or the name of the score, by which a search picks the best candidate."""
    return search._get_chooser(name_scores(search._get_scoring()))


def _make_default_folds(config: StrategyConfig) -> list[Fold]:
    """Return rolling folds: at least two if the rows allow, so that τ2 has a trade to weigh."""
    n_rows = len(config.clock.row_years)
    usual = TRAIN_YEARS * config.clock.rows_per_year
    train_size = max(min(usual, n_rows // 2), config.min_history or 2)
    test_size = config.test_size
    half = max(1, math.ceil((n_rows - train_size) / 2))
    if config.dated_request is None and half < config.period_length:
        test_size = half
    return make_rolling_folds(config.clock, None if train_size == usual else train_size, test_size)


def _fit_on_investable(
    estimator: Estimator, history: History, clock: Clock
) -> tuple[list[str], list[str]]:
    """Fit on the investable assets. Return their names, and those that the last step weighs."""
    steps, last = unpack_pipeline(estimator)
    config = adapt(estimator, history, clock).config
    shown = select_investable(history, config.mark_investable(history) & history.risky)
    if isinstance(estimator, Pipeline):
        estimator.set_output(transform="pandas")
    planner = find_planner(estimator)
    group_limits = config.request and find_part(config.request, GroupLimits)
    if planner is not None and group_limits:  # whose groups know the assets that are not shown
        planner.set_params(groups=group_limits.groups)
    rows = fit_steps(steps, shown)
    narrow_to_assets(last, rows)
    fit_with_metadata(last, prepare_frame(last, rows), rows.y, rows.params)
    return shown.names, add_safe_assets_of(estimator, rows, clock.rows_per_year).names


def _report_failures(results: list[CandidateResult]) -> None:
    """Warn of the candidates that failed or fell short, or raise if none could be scored."""
    n_short = sum(result.out_of_reach > 0 for result in results)
    if n_short:
        note = (
            "The {confidence} was at times out of reach for {} of {} candidates, which then took "
            "the plan that falls least short."
        )
        warn(format_message(note, n_short, len(results)), RiskWarning, stacklevel=4)
    errors = [result.error for result in results if result.error]
    if errors and not any(result.scores for result in results):
        raise summarise_total_failure(errors[0])
    if errors:
        note = "{} of {} candidates had fits that failed. The first: {}"
        warn(
            format_message(note, len(errors), len(results), errors[0]),
            FitFailedWarning,
            stacklevel=4,
        )
