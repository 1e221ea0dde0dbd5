"""A fitted estimator's report, with a search's grid ahead of the plan that it chose."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import pandas as pd

from fusedfolio._errors import InfeasibleError, format_message
from fusedfolio._validation import draw_seed, invalid_parameter
from fusedfolio.estimator import (
    Estimator,
    MultiPeriodMeanVariance,
    as_fit,
    find_own_estimator,
    get_fitted_planner,
)
from fusedfolio.evaluation import TauSearchCV
from fusedfolio.fitting import Fit, Sampling
from fusedfolio.planning import Client, Orders
from fusedfolio.reporting._book_document import build_book_document
from fusedfolio.reporting._document import Document
from fusedfolio.reporting._plan_document import build_plan_document
from fusedfolio.reporting._plan_replay import check_replay
from fusedfolio.reporting._search_report import add_search
from fusedfolio.reporting._simulating import add_simulations, make_alternatives_error
from fusedfolio.reporting._view import PlanView
from fusedfolio.simulation import Paths


def plan_report(
    model: Estimator,
    odds: pd.DataFrame | None = None,
    orders: Orders | None = None,
    *,
    source: str = "",
    client: Client | None = None,
    replay: pd.DataFrame | None = None,
    paths: Paths | None = None,
    comparison: pd.DataFrame | None = None,
    shortfall: InfeasibleError | None = None,
    X: Any = None,
    y: Any = None,
    alternatives: Mapping[str, Any] | None = None,
    n_paths: int = 10_000,
    random_state: Any = 0,
    block_size: int | None = None,
    scenarios: str = "auto",
) -> Document:
    """Return the report that `fusedfolio plan`, `search` and `trade` print and write.

    Parameters
    ----------
    model : either estimator, or a Pipeline or TauSearchCV that ends in one
        Fitted. A `MultiPeriodMeanVariance` has no odds and no replay.
    odds : DataFrame, optional
        From `simulate`.
    orders : Orders, optional
        From `orders`.
    source : str, optional
        Where the data come from.
    client : Client, optional
        Whose plan it is; by default the one it was saved with.
    replay : DataFrame, optional
        From `replay`. Its `attrs` tell the report whether inflation and the cash rate were real.
    paths : Paths, optional
        From `simulate_paths`, with the seed of the odds: for the spending, the cuts and the falls.
    comparison : DataFrame, optional
        From `compare_plans`, with this plan as "proposed" and any present mix as "now".
    shortfall : InfeasibleError, optional
        Why the request was refused, if the model is only the best effort.
    X : DataFrame, array or Assumptions, optional
        As for the fit. The report then simulates the odds and the paths itself, and compares the
        plan with the present mix, with a shortfall's remedies and with the alternatives.
    y : Series or array, optional
        The index's returns, with X.
    alternatives : dict of FusedLassoMultiPeriod, optional
        Fitted what-ifs by title, with X. One that has other data is a pair of it and those.
    n_paths, random_state, block_size, scenarios : optional
        As in `simulate`, with X. The seed is 0 by default.

    Returns
    -------
    Document
    """
    book = find_own_estimator(model, fitted=True)
    if isinstance(book, MultiPeriodMeanVariance):
        for name, given in {"odds": odds, "replay": replay, "X": X}.items():
            if given is not None:
                complaint = (
                    "has no meaning for a trading plan. Drop it, and give any orders by name."
                )
                raise invalid_parameter(name, complaint)
        document = build_book_document(book, orders, source, client)
    else:
        if replay is not None:
            check_replay(replay)
        planner = get_fitted_planner(model)
        client = client or getattr(planner, "client_", None)
        view = PlanView(
            as_fit(planner), odds, orders, client or Client(), replay, paths, comparison, shortfall
        )
        if X is not None:
            seed = random_state if isinstance(random_state, Integral) else draw_seed(random_state)
            sampling = Sampling(n_paths, int(seed), block_size, scenarios)
            _check_not_drawn(view)
            view = add_simulations(
                view, X, y, _read_alternatives(alternatives, X), sampling, client
            )
        elif alternatives:
            raise invalid_parameter("alternatives", format_message("need {X}, to be simulated."))
        document = build_plan_document(view, source, client)
    return add_search(model, document) if isinstance(model, TauSearchCV) else document


def _check_not_drawn(view: PlanView) -> None:
    """Refuse figures that were given, where the report is to simulate its own."""
    for name in ("odds", "paths", "comparison"):
        if getattr(view, name) is not None:
            complaint = format_message("would be drawn again from {X}. Drop one.")
            raise invalid_parameter(name, complaint)


def _read_alternatives(alternatives: Any, X: Any) -> dict[str, tuple[Fit, Any]]:
    """Return each alternative's fit with its data, which by default are X."""
    if alternatives and not isinstance(alternatives, Mapping):
        raise make_alternatives_error()
    read = {}
    for title, given in (alternatives or {}).items():
        other, data = given if isinstance(given, tuple) else (given, X)
        read[title] = as_fit(other), data
    return read
