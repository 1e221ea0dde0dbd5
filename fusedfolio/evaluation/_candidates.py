"""Scoring a grid of candidates, with each window's moments estimated once for them all."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.utils.parallel import Parallel, delayed

from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.evaluation._folds import Fold
from fusedfolio.evaluation._progress import progress
from fusedfolio.evaluation._scoring import SCORERS, Scorer
from fusedfolio.evaluation._selection import ranks, unbeaten
from fusedfolio.evaluation._strategy import Decision, attempt, eligible
from fusedfolio.evaluation._walk import Walk
from fusedfolio.evaluation._wrappers import planner_in, variant
from fusedfolio.simulation import BacktestResult

# Candidates that differ in τ2 alone, each warm-starting the next. A chain is never split between
# workers, so the results do not depend on their number.
Chain = list[dict[str, Any]]


class Trial(NamedTuple):
    """How the candidates are judged. With no folds, by their own fits on all the rows."""

    history: History
    folds: Sequence[Fold] | None
    rates: Array
    year: int
    own_scores: dict[str, Callable[[BacktestResult], float]]


class Verdict(NamedTuple):
    scores: dict[str, float]  # empty if no fit succeeded
    failed_fits: int
    error: Exception | None


def judge_all(
    estimator: Any, candidates: list[dict[str, Any]], trial: Trial, n_jobs: int | None
) -> list[Verdict]:
    def all_but_tau2(candidate: dict[str, Any]) -> list[str]:
        return [repr(item) for item in candidate.items() if item[0].split("__")[-1] != "tau2"]

    chains = [list(chain) for _, chain in groupby(candidates, all_but_tau2)]
    workers = min(joblib.effective_n_jobs(n_jobs), len(chains))
    if workers == 1:
        return _judge(estimator, chains, trial)
    shares = np.array_split(np.arange(len(chains)), workers)
    tasks = (
        delayed(_judge)(estimator, [chains[i] for i in share], trial, False) for share in shares
    )
    done = progress(Parallel(n_jobs, return_as="generator")(tasks), workers, "Search")
    return [verdict for verdicts in done for verdict in verdicts]


def _judge(estimator: Any, chains: list[Chain], trial: Trial, shown: bool = True) -> list[Verdict]:
    variants = [[variant(estimator, candidate) for candidate in chain] for chain in chains]
    if trial.folds is None:
        rows = progress(variants, len(variants), "Search") if shown else variants
        return [verdict for chain in rows for verdict in _in_sample(chain, trial)]
    history, folds = trial.history, trial.folds
    walks = [
        [Walk(each, history, folds, trial.rates, trial.year) for each in chain]
        for chain in variants
    ]
    for elapsed, fold in enumerate(progress(folds, len(folds), "Search") if shown else folds):
        past = history.take(fold.train)
        for chain in walks:
            solution = None
            for walk in chain:
                solution = walk.step(elapsed, past, solution)
    return [_walked(walk, trial) for chain in walks for walk in chain]


def _in_sample(chain: list[Any], trial: Trial) -> list[Verdict]:
    verdicts, solution = [], None
    for estimator in chain:
        offered = eligible(
            trial.history, getattr(planner_in(estimator), "min_history", None), trial.year
        )
        outcome = attempt(estimator, trial.history, offered, solution)
        if isinstance(outcome, Decision) and outcome.metrics:
            solution = outcome.solution
            verdicts.append(Verdict(_scores(outcome.metrics), 0, None))
        else:
            error = (
                outcome
                if isinstance(outcome, Exception)
                else RuntimeError("A fallback gives no plan.")
            )
            verdicts.append(Verdict({}, 1, error))
    return verdicts


def _walked(walk: Walk, trial: Trial) -> Verdict:
    scores = _scores(walk.journal.metrics(walk.clock.benchmark)) if walk.succeeded else {}
    if scores and trial.own_scores:
        result = walk.result()
        scores |= {name: float(score(result)) for name, score in trial.own_scores.items()}
    return Verdict(scores, len(walk.journal.failures), walk.first_error)


def _scores(metrics: dict[str, float]) -> dict[str, float]:
    return {name: scorer.of(metrics) for name, scorer in SCORERS.items()}


def tabulate(
    candidates: list[dict[str, Any]], verdicts: list[Verdict], scoring: dict[str, Any]
) -> dict[str, Any]:
    """The verdicts in the layout of scikit-learn's `cv_results_`."""
    results: dict[str, Any] = {"params": candidates}
    results |= {
        f"param_{key}": column.to_numpy() for key, column in pd.DataFrame(candidates).items()
    }
    # Sitting in cash through a failed fold looks like low risk, so it must not be scored.
    fewest = min(verdict.failed_fits for verdict in verdicts if verdict.scores)
    scored = [verdict.scores if verdict.failed_fits == fewest else {} for verdict in verdicts]
    standard = {scorer: name for name, scorer in SCORERS.items()}
    for name, score in (SCORERS | scoring).items():
        source = standard[score] if isinstance(score, Scorer) else name
        scores = results[f"mean_test_{name}"] = np.array(
            [each.get(source, np.nan) for each in scored]
        )
        results[f"rank_test_{name}"] = rankdata(ranks(scores), "min")
    results["failed_fits"] = np.array([verdict.failed_fits for verdict in verdicts])
    return results | {"unbeaten": unbeaten(results)}
