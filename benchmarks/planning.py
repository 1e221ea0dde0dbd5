"""The steady path and a confidence, on random requests: `python -m benchmarks.planning`."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.households import draw_household, load_markets
from benchmarks.markets import SETS, add_cash, load, load_long
from benchmarks.requests import draw_confidence_model, draw_investor
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import read_processor_time, time_in_turns, time_once
from fusedfolio import FusedLassoMultiPeriod, InfeasibleError
from fusedfolio.estimator import get_plan

# By how much the tightest date's chance may differ from the confidence, in other scenarios.
MAX_BELOW = 0.01
MAX_ABOVE = 0.02  # where the confidence changed the plan


class Trial(NamedTuple):
    outcome: str  # "changed", "unchanged", "refused" or "uncertified"
    seconds: float
    excess_chance: float = np.nan  # the tightest date's chance less the confidence


def measure_steady(cases: int = 60, seed: int = 0) -> Results:
    """Time `fit` on the steady path, over `fit` without it."""
    ratios = []
    for k in range(cases):
        rng = np.random.default_rng((seed, k))
        X = load(rng.choice(SETS))[-260:]
        parameters = draw_investor(rng, X, int(rng.choice([5, 10, 30]))) | {"capital_floor": 0}
        steady = FusedLassoMultiPeriod(steady=True, **parameters)
        plain = FusedLassoMultiPeriod(steady=False, **parameters)
        calls = [partial(steady.fit, X), partial(_fit_without_diagnostics, plain, X)]
        try:
            steady_seconds, plain_seconds = time_in_turns(calls, 3, 0.03)
        except InfeasibleError:
            continue
        ratios.append(steady_seconds / plain_seconds)
    yield Figure("median", np.median(ratios), Kind.COST_RATIO, f"{len(ratios)} fits")
    yield Figure("worst", max(ratios), Kind.COST_RATIO, noisy=True)


def _fit_without_diagnostics(model: FusedLassoMultiPeriod, X: pd.DataFrame) -> None:
    """Fit without the extra solve behind a `RiskWarning`, which no public switch turns off."""
    from fusedfolio._errors import suppress_warnings

    with suppress_warnings():
        model.fit(X)


def run_trial(model: FusedLassoMultiPeriod, X: pd.DataFrame) -> Trial:
    """Time a fit at a confidence, and follow its plan through 100,000 other scenarios."""
    started = read_processor_time()
    try:
        model.fit(X)
    except InfeasibleError:
        return Trial("refused", read_processor_time() - started)
    seconds = read_processor_time() - started
    odds = model.simulate(X, n_paths=100_000, random_state=1)
    excess_chance = 1 - odds["p_below_floor"].max() - model.confidence
    if model.solution_.status != "optimal":
        return Trial("uncertified", seconds, excess_chance)
    outcome = "changed" if get_plan(model).confidence_binds else "unchanged"
    return Trial(outcome, seconds, excess_chance)


def measure_confidence(cases: int = 60, seed: int = 0) -> Results:
    """Time plans at a confidence, and check their chances."""
    funds = load_long("etf18_weekly")
    FusedLassoMultiPeriod().fit(funds)  # loads the kernels
    small_markets = [funds, add_cash(funds.drop(columns="PBJ"))]
    for n_assets, markets, n_periods, n_trials in (
        (18, small_markets, 10, cases),
        (18, small_markets, 30, cases),
        (442, [add_cash(load("SP500"))], 10, max(cases // 4, 1)),
    ):
        trials = []
        for k in range(n_trials):
            X = markets[k % len(markets)]
            rng = np.random.default_rng((seed, n_periods, k))
            trials.append(run_trial(draw_confidence_model(rng, X, n_periods), X))
        yield from report_trials(f"{n_assets} assets, {n_periods} periods", trials)


def report_trials(title: str, trials: list[Trial]) -> Results:
    """Yield the times by outcome, and the checks on certificates and chances."""
    table = pd.DataFrame(trials)
    for outcome, group in table.groupby("outcome"):
        detail = f"{len(group)} fits"
        if outcome != "refused":
            points = 100 * group["excess_chance"]
            detail += f", {points.min():+.1f} to {points.max():+.1f} points from the confidence"
        yield Figure(f"{title}, {outcome}, median", group["seconds"].median(), Kind.SECONDS, detail)
        yield Figure(f"{title}, {outcome}, worst", group["seconds"].max(), Kind.SECONDS)
    excess = table["excess_chance"]
    too_safe = excess[table["outcome"] == "changed"] > MAX_ABOVE
    yield Check(f"{title}: all certified", not (table["outcome"] == "uncertified").any())
    yield Check(f"{title}: every plan keeps its confidence", excess.min() >= -MAX_BELOW)
    yield Check(f"{title}: no changed plan is needlessly safe", not too_safe.any())


def draw_demanding_household(rng: np.random.Generator, X: pd.DataFrame) -> FusedLassoMultiPeriod:
    """Draw a household, with or without a risk profile and the economy, and raise its needs."""
    model = draw_household(rng, X)
    if rng.random() < 0.5:
        model.set_params(target_volatility=None, max_drawdown=None)
    if rng.random() < 0.3:
        model.set_params(economy=None)
    return raise_needs(model, rng.uniform(1.1, 1.6))


def raise_needs(model: FusedLassoMultiPeriod, factor: float) -> FusedLassoMultiPeriod:
    """Multiply a household's withdrawals and goals by a factor."""
    flows = [
        replace(flow, amount=factor * flow.amount) if flow.amount < 0 else flow
        for flow in model.cash_flows
    ]
    goals = [replace(goal, amount=factor * goal.amount) for goal in model.goals or ()]
    return model.set_params(cash_flows=flows, goals=goals or None)


def time_refusal(model: FusedLassoMultiPeriod, X: pd.DataFrame) -> tuple[float, InfeasibleError]:
    """Raise a household's needs until they are refused; return that fit's time, and the error."""
    while True:
        started = read_processor_time()
        try:
            model.fit(X)
        except InfeasibleError as error:
            return read_processor_time() - started, error
        raise_needs(model, 1.3)


def time_remedy(model: FusedLassoMultiPeriod, X: pd.DataFrame, changes: dict[str, Any]) -> Trial:
    """Time the fit of a household that has followed a remedy."""
    model = clone(model).set_params(**changes)
    try:
        seconds = time_once(partial(model.fit, X))
    except InfeasibleError:
        return Trial("refused", np.nan)
    return Trial("changed" if get_plan(model).confidence_binds else "unchanged", seconds)


def measure_refusals(cases: int = 60, seed: int = 0) -> Results:
    """Time a refusal with its remedies, over the same household once it has followed them.

    Only the remedies under which the search has to change the plan count, with their mean time.
    """
    markets = load_markets()
    FusedLassoMultiPeriod(confidence=0.6, capital_floor=0.9).fit(markets[0])  # loads what it needs
    refusals = []
    ratios = []
    trials = []
    for k in range(cases):
        rng = np.random.default_rng((seed, k))
        X = markets[rng.random() < 0.3]
        model = draw_demanding_household(rng, X)
        seconds, error = time_refusal(model, X)
        followed = [time_remedy(model, X, changes) for changes in error.changes.values()]
        met = [trial.seconds for trial in followed if trial.outcome == "changed"]
        refusals.append(seconds)
        trials += followed
        if met:
            ratios.append(seconds / np.mean(met))
    detail = f"{len(ratios)} households, of which {np.greater(ratios, 2).sum()} are over 2"
    yield Figure("refused over met, median", np.median(ratios), Kind.COST_RATIO, detail)
    yield Figure("refused over met, worst", max(ratios), Kind.COST_RATIO, noisy=True)
    yield Figure("refused, median", np.median(refusals), Kind.SECONDS, f"{cases} households")
    yield Figure("refused, worst", max(refusals), Kind.SECONDS)
    yield Check("every remedy gives a plan", all(each.outcome != "refused" for each in trials))


PARTS = [
    Part("planning.steady", measure_steady, 0.2, ("bruni2016",)),
    Part("planning.confidence", measure_confidence, 3, ("bruni2016", "long")),
    Part("planning.refusals", measure_refusals, 2.5, ("long",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
