"""Scoring a grid of candidates, with each window's forecast estimated once for them all."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.utils.parallel import delayed

from fusedfolio._progress import track_progress
from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.estimator import Estimator, make_variant
from fusedfolio.evaluation._adapters import adapt
from fusedfolio.evaluation._folds import Fold
from fusedfolio.evaluation._parallel import run_in_parallel
from fusedfolio.evaluation._policy import Adapter
from fusedfolio.evaluation._scoring import SCORERS, Scorer
from fusedfolio.evaluation._selection import ranks, unbeaten
from fusedfolio.evaluation._walk import Walk
from fusedfolio.simulation import BacktestResult, CostModel, part_of

# Candidates that differ in τ2 alone, each warm-starting the next. A chain is never split between
# workers, so the results do not depend on their number.
Chain = list[Adapter]

_MOST_SPLITS = 12  # more folds are scored in so many runs


class Trial(NamedTuple):
    """How the candidates are judged. With no folds, by their own fits on all the rows."""

    history: History
    folds: Sequence[Fold] | None
    costs: CostModel
    own_scores: dict[str, Callable[[BacktestResult], float]]


class Verdict(NamedTuple):
    scores: dict[str, float]  # empty if no fit succeeded
    failed_fits: int
    error: Exception | None
    out_of_reach: int = 0  # fits that could not keep a confidence
    splits: Sequence[dict[str, float]] = ()


def chains_of(
    estimator: Estimator, candidates: list[dict[str, Any]], history: History, year: int
) -> list[Chain]:
    def all_but_tau2(candidate: dict[str, Any]) -> list[str]:
        return [repr(item) for item in candidate.items() if item[0].split("__")[-1] != "tau2"]

    return [
        [adapt(make_variant(estimator, candidate), history, year, k) for candidate in chain]
        for k, (_, chain) in enumerate(groupby(candidates, all_but_tau2))
    ]


def judge_all(chains: list[Chain], trial: Trial, n_jobs: int | None) -> list[Verdict]:
    workers = min(joblib.effective_n_jobs(n_jobs), len(chains))
    shares = [
        [policy for k in share for policy in chains[k]]
        for share in np.array_split(range(len(chains)), workers)
    ]
    if workers == 1:
        return _judge(shares[0], trial)
    tasks = (delayed(_judge)(share, trial, False) for share in shares)
    done = track_progress(run_in_parallel(tasks, n_jobs), workers, "Search")
    return [verdict for verdicts in done for verdict in verdicts]


def _judge(policies: list[Adapter], trial: Trial, shown: bool = True) -> list[Verdict]:
    history, folds = trial.history, trial.folds
    if folds is None:
        each = track_progress(policies, len(policies), "Search") if shown else policies
        return [_in_sample(policy, history) for policy in each]
    walks = [Walk(policy, history, folds, trial.costs) for policy in policies]
    for fold in track_progress(folds, len(folds), "Search") if shown else folds:
        past = history.take(fold.train)
        for walk in walks:
            walk.step(past)
    return [_walked(walk, trial) for walk in walks]


def _in_sample(policy: Adapter, history: History) -> Verdict:
    outcome = policy.attempt(history, policy.terms.opening)
    if isinstance(outcome, Exception):
        return Verdict({}, 1, outcome)
    if outcome.plan is None:
        return Verdict({}, 1, RuntimeError("A fallback gives no plan."))
    return Verdict(_scores(outcome.plan.metrics), 0, None, int(not outcome.plan.within_reach))


def _walked(walk: Walk, trial: Trial) -> Verdict:
    journal, scores = walk.journal, []
    if walk.succeeded:
        runs = np.array_split(range(len(walk.folds)), min(len(walk.folds), _MOST_SPLITS))
        splits = [slice(run[0], run[-1] + 1) for run in runs]
        metrics = [journal.metrics(), *map(journal.metrics_of, splits)]
        scores = list(map(_scores, metrics))
        if trial.own_scores:
            whole = walk.result()
            results = [whole, *map(partial(part_of, whole), splits, metrics[1:])]
            for each, result in zip(scores, results):
                alive = len(result.returns) > 0
                each |= {
                    name: float(score(result)) for name, score in trial.own_scores.items() if alive
                }
    counts = len(journal.failures), walk.first_error, len(journal.out_of_reach)
    return Verdict(scores[0] if scores else {}, *counts, scores[1:])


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
        results |= _by_split(verdicts, name, source)
    results["failed_fits"] = np.array([verdict.failed_fits for verdict in verdicts])
    results["out_of_reach"] = np.array([verdict.out_of_reach for verdict in verdicts])
    return results | {"unbeaten": unbeaten(results)}


def _by_split(verdicts: list[Verdict], name: str, source: str) -> dict[str, Array]:
    splits = max(len(verdict.splits) for verdict in verdicts)
    table = np.full((splits, len(verdicts)), np.nan)
    for candidate, verdict in enumerate(verdicts):
        table[: len(verdict.splits), candidate] = [
            each.get(source, np.nan) for each in verdict.splits
        ]
    with np.errstate(invalid="ignore"):
        spread = {f"std_test_{name}": table.std(axis=0)} if splits else {}
    return {f"split{k}_test_{name}": row for k, row in enumerate(table)} | spread
