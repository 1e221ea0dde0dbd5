"""`fusedfolio backtest`: a plan walked forward through the data."""

from skfolio.optimization import MeanRisk

from fusedfolio._errors import InputError
from fusedfolio.cli._inputs import Context, read_inputs
from fusedfolio.cli._model import build_parameters
from fusedfolio.cli._plan import build_client
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._walk import (
    build_walk_forward,
    describe_walk,
    list_walk_keywords,
    read_opening_account,
)
from fusedfolio.estimator import FusedLassoMultiPeriod, as_estimators
from fusedfolio.evaluation import TauSearchCV, backtest
from fusedfolio.reporting import Document, backtest_report


def run_backtest(settings: Settings, context: Context) -> Document:
    """Walk the plan forward through the data, beside minimum variance if that was asked for."""
    inputs = read_inputs(settings, context)
    cv = build_walk_forward(settings, inputs)
    account = read_opening_account(settings, inputs, context, cv)
    model = FusedLassoMultiPeriod(**as_estimators(build_parameters(settings, inputs, account)))
    if settings.min_variance and model.cash_flows is not None:
        raise InputError(
            "--min-variance takes no cash flows, so it would not compare. Drop one of them."
        )
    if settings.search and settings.fixed_weights:
        raise InputError("--search has nothing to choose for --fixed-weights. Drop one of them.")
    search = TauSearchCV(model, cv_costs=settings.costs, cv_short_fees=settings.short_fees)
    strategy = search if settings.search else model
    keywords = list_walk_keywords(settings, inputs, cv)
    result = backtest(strategy, inputs.X, inputs.y, replan=not settings.follow, **keywords)
    others = {}
    if settings.min_variance:
        optimiser = MeanRisk(previous_weights=model.previous_weights)
        same_rows = inputs.X.loc[: result.wealth.index[-1]]
        others["min. variance"] = backtest(
            optimiser, same_rows, initial_wealth=model.initial_wealth, **keywords
        )
    facts = describe_walk(settings, cv)
    client = build_client(settings, account)
    return backtest_report(
        result, others, estimator=strategy, source=inputs.description, facts=facts, client=client
    )
