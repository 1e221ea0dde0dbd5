"""M1 to M4 and the shorts as scikit-learn scorers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError, listing
from fusedfolio.evaluation._clock import NO_HINDSIGHT
from fusedfolio.evaluation._wrappers import planner_in


@dataclass(frozen=True)
class Scorer:
    """`scorer(estimator, X, y=None)`: greater is better."""

    metric: str
    sign: int

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        planner = planner_in(estimator, fitted=True)
        if planner is None:
            raise InputError(
                "These scorers take a fitted FusedLassoMultiPeriod, alone or at the end of a "
                "Pipeline or search. For any other optimiser, use backtest(...).metrics."
            )
        if planner.moments == "hindsight":
            raise InputError(NO_HINDSIGHT)
        if hasattr(planner, "weights_") and not hasattr(planner, "plan_"):
            return math.nan  # the fit failed
        if self.sign < 0:  # the three counts come from the plan
            return self.of(planner.metrics_)
        # With names, the plan meets the raw returns, and 1/n holds what a selector dropped too.
        while not (
            planner._named_ and isinstance(X, pd.DataFrame) and set(planner.plan_) <= set(X)
        ):
            estimator = getattr(estimator, "best_estimator_", estimator)
            if not isinstance(estimator, Pipeline):
                break
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        return self.of(planner.predict_plan(X, y).metrics)

    def of(self, metrics: dict[str, float]) -> float:
        return float(self.sign * metrics[self.metric])


SCORERS = {
    "risk_ratio": Scorer("risk_ratio", 1),
    "neg_density": Scorer("density", -1),
    "neg_transactions": Scorer("transactions", -1),
    "excess_return": Scorer("excess_return", 1),
    "neg_shorts": Scorer("n_shorts", -1),
}
MEASURES = ("risk_ratio", "neg_density", "neg_transactions", "excess_return")


def named_scores(scoring: Any) -> dict[str, Any]:
    """A search's `scoring`, in any of its forms, as {name: Scorer or callable of a result}."""
    if scoring is None:
        return {}
    if not isinstance(scoring, Mapping):
        several = [scoring] if isinstance(scoring, str) or callable(scoring) else list(scoring)
        known = {scorer: name for name, scorer in SCORERS.items()}
        names = [
            s if isinstance(s, str) else known.get(s) or getattr(s, "__name__", "<")
            for s in several
        ]
        anonymous = ["score"] if len(several) == 1 else [f"score_{k}" for k in range(len(several))]
        scoring = {
            other if name.startswith("<") else name: s
            for name, other, s in zip(names, anonymous, several)
        }
    for score in scoring.values():
        if not callable(score) and score not in SCORERS:
            raise InputError(
                f"scoring takes callables of a BacktestResult, or {listing(SCORERS)}; not "
                f"{score!r}."
            )
    return {name: score if callable(score) else SCORERS[score] for name, score in scoring.items()}
