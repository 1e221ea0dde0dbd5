"""How much can be drawn, how much must be saved, and what can be counted on."""

from contextlib import suppress
from numbers import Integral
from typing import Any

from sklearn.base import clone

from fusedfolio._errors import InfeasibleError, format_list, format_message, join_messages, reword
from fusedfolio._validation import draw_seed, invalid_parameter
from fusedfolio.confidence import VARIABLES, Scaling, Setting, make_plan
from fusedfolio.data import drop_empty_rows, read_history
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.planning import Request

_SLIVER = 0.005  # a year's volatility


def affordable(
    estimator: FusedLassoMultiPeriod,
    X: Any,
    y: Any = None,
    vary: str = "withdrawals",
    **params: Any,
) -> FusedLassoMultiPeriod:
    """The largest withdrawals, smallest deposits or highest floors that keep the confidence.

    One factor scales the flows of that sign, or the floors. With no such flow, an equal amount goes
    in every period that has none. With no `floors` or `goals`, `capital_floor` is what varies.

    Parameters
    ----------
    estimator : FusedLassoMultiPeriod
        With a `confidence`. It is left as it is.
    X : DataFrame or array
        Simple returns, a row per date.
    y : Series or array, optional
        The index's returns.
    vary : "withdrawals", "deposits" or "floors"
        What to solve for.
    **params
        Metadata for the inner estimators.

    Returns
    -------
    FusedLassoMultiPeriod
        A fitted copy, whose `cash_flows`, `floors`, `goals` or `capital_floor` is the answer, and
        whose `solved_for_` is `vary`.
    """
    if not isinstance(estimator, FusedLassoMultiPeriod):
        raise invalid_parameter("estimator", f"must be a FusedLassoMultiPeriod, not {estimator!r}.")
    if vary not in VARIABLES:
        raise invalid_parameter("vary", f"must be one of {format_list(VARIABLES)}, not {vary!r}.")
    if estimator.confidence is None:
        raise invalid_parameter(
            "vary", format_message("needs a {confidence} to keep, such as 90%.")
        )
    model = clone(estimator)
    if not isinstance(model.random_state, Integral):  # the copy must meet the same scenarios
        model.random_state = draw_seed(model.random_state)
    if vary == "deposits" and model.cash_flows is None:  # so that there is something to invest
        model.cash_flows = 1.0
    request = model._request(drop_empty_rows(read_history(X, y, model._checks_returns(), params)))
    scaling = Scaling(request, vary)
    if (factor := scaling.best_factor(Setting(request, aiming=False))) is None:
        raise _no_answer(request, vary)
    model.set_params(**scaling.parameters(factor)).fit(X, y, **params)
    at_stake = model.volatility_[model.floors_[::-1].cumsum()[::-1] > 0]
    if 0 < at_stake.max() < _SLIVER:  # which would spend all the risk allowed, for nothing
        with suppress(InfeasibleError):
            model = clone(model).set_params(benchmark=None, tau2=0.0).fit(X, y, **params)
    model.solved_for_ = vary
    return model


def _no_answer(request: Request, vary: str) -> InfeasibleError:
    lead = f"No {vary} keep the confidence."
    try:
        make_plan(request)
    except InfeasibleError as error:
        return reword(error, join_messages((lead, error)))
    raise invalid_parameter(
        "vary", f"finds no {vary} to scale in this request. Give some, and floors to keep."
    )
