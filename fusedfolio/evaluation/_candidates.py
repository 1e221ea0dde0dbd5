"""Scoring a grid of candidates, with each window's forecast estimated once for them all."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import joblib
import numpy as np

from fusedfolio._progress import track_progress
from fusedfolio._validation import Array
from fusedfolio.accounting import Charge
from fusedfolio.data import Clock, History
from fusedfolio.estimator import Estimator, make_variant
from fusedfolio.evaluation._adapters import PlanPolicy, TradingPolicy, adapt
from fusedfolio.evaluation._folds import Fold
from fusedfolio.evaluation._parallel import run_in_parallel
from fusedfolio.evaluation._policy import Adapter
from fusedfolio.evaluation._scoring import SCORERS
from fusedfolio.evaluation._walk import Walk
from fusedfolio.simulation import BacktestResult, slice_result

# Candidates that differ in τ2 alone, each warm-starting the next. A chain is never split between
# workers, so the results do not depend on their number.
Chain = list[Adapter]

_MAX_SPLITS = 12  # more folds are scored in so many runs
_MAX_THREADED_FITS = 2_000  # whose Python takes about as long as processes take to start


class Evaluation(NamedTuple):
    """How the candidates are scored. With no folds, by their own fits on all the rows."""

    history: History
    folds: Sequence[Fold] | None
    charges: Sequence[Charge]
    own_scores: dict[str, Callable[[BacktestResult], float]]


class CandidateResult(NamedTuple):
    """A candidate's scores, as a whole and by split, and how its fits went."""

    scores: dict[str, float]  # empty if no fit succeeded
    failed_fits: int
    error: Exception | None
    out_of_reach: int = 0  # fits that could not keep a confidence
    splits: Sequence[dict[str, float]] = ()
    returns: Array | None = None  # of each test row, after all charges


def make_chains(
    estimator: Estimator, candidates: list[dict[str, Any]], history: History, clock: Clock
) -> list[Chain]:
    """Wrap the candidates for the backtester, in runs that differ in τ2 alone."""

    def omit_tau2(candidate: dict[str, Any]) -> list[str]:
        return [repr(item) for item in candidate.items() if item[0].split("__")[-1] != "tau2"]

    return [
        [adapt(make_variant(estimator, candidate), history, clock, k) for candidate in chain]
        for k, (_, chain) in enumerate(groupby(candidates, omit_tau2))
    ]


def score_chains(
    chains: list[Chain], evaluation: Evaluation, n_jobs: int | None
) -> list[CandidateResult]:
    """Score every candidate, with whole chains shared out among the workers."""
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(chains))
    batches = [
        [policy for k in batch for policy in chains[k]]
        for batch in np.array_split(range(len(chains)), n_workers)
    ]
    if n_workers == 1:
        return _score_batch(batches[0], evaluation)
    tasks = (partial(_score_batch, batch, evaluation) for batch in batches)
    with run_in_parallel(tasks, n_workers, _suits_threads(chains, evaluation)) as done:
        return [each for results in track_progress(done, n_workers, "Search") for each in results]


def _suits_threads(chains: list[Chain], evaluation: Evaluation) -> bool:
    """Tell whether a search is too short for processes to make up for their start.

    Threads share out the solves, but take turns at the Python round them, of which each fit has
    about the same.
    """
    policies = [policy for chain in chains for policy in chain]
    n_fits = len(policies) * len(evaluation.folds or [0])
    return n_fits <= _MAX_THREADED_FITS and all(map(_may_use_threads, policies))


def _may_use_threads(policy: Adapter) -> bool:
    """Tell whether a candidate is one of our estimators alone, on our solver, with no confidence.

    Threads lose at a confidence. cvxpy does not promise to be safe in them, and a fallback or a
    subclass may run it.
    """
    if not isinstance(policy, PlanPolicy | TradingPolicy):
        return False
    return not (policy.request.confidence or policy.request.uses_cvxpy)


def _score_batch(policies: list[Adapter], evaluation: Evaluation) -> list[CandidateResult]:
    """Score some candidates fold by fold, so that they share each fold's forecast."""

    def track(items: Sequence[Any]) -> Iterable[Any]:
        return track_progress(items, len(items), "Search")

    history, folds, charges, _ = evaluation
    if folds is None:
        return [_score_in_sample(policy, history) for policy in track(policies)]
    cash_rate = history.cash_rate or 0.0
    walks = [Walk(policy, history, folds, charges, cash_rate) for policy in policies]
    for fold in track(folds):
        past = history.take(fold.train)
        for walk in walks:
            walk.step(past)
    return [_score_walk(walk, evaluation) for walk in walks]


def _score_in_sample(policy: Adapter, history: History) -> CandidateResult:
    """Score a candidate by the measures of its own plan on all the rows."""
    outcome = policy.attempt(history, policy.config.position)
    if isinstance(outcome, Exception):
        return CandidateResult({}, 1, outcome)
    if outcome.plan is None:
        return CandidateResult({}, 1, RuntimeError("A fallback gives no plan."))
    scores = _score_metrics(outcome.plan.metrics)
    return CandidateResult(scores, 0, None, int(not outcome.plan.within_reach))


def _score_walk(walk: Walk, evaluation: Evaluation) -> CandidateResult:
    """Score a finished walk as a whole, and in runs of its folds."""
    journal = walk.journal
    counts = (len(journal.failures), walk.first_error, len(journal.out_of_reach))
    if not walk.succeeded:
        return CandidateResult({}, *counts)
    runs = np.array_split(range(len(walk.folds)), min(len(walk.folds), _MAX_SPLITS))
    splits = [slice(run[0], run[-1] + 1) for run in runs]
    metrics = [journal.measure(journal.account), *map(journal.measure_steps, splits)]
    scores = list(map(_score_metrics, metrics))
    if evaluation.own_scores:
        whole = journal.make_result()
        results = [whole, *map(partial(slice_result, whole), splits, metrics[1:])]
        for each, result in zip(scores, results):
            if len(result.returns):
                each |= {
                    name: float(score(result)) for name, score in evaluation.own_scores.items()
                }
    return CandidateResult(scores[0], *counts, scores[1:], journal.account.compute_returns())


def _score_metrics(metrics: dict[str, float]) -> dict[str, float]:
    """Return the paper's measures as scores, each signed so that higher is better."""
    return {name: scorer.of(metrics) for name, scorer in SCORERS.items()}
