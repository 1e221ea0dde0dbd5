"""`fusedfolio search`: the choice of the penalties."""

from skfolio.model_selection import WalkForward

from fusedfolio.cli._inputs import Context, read_account, read_inputs
from fusedfolio.cli._model import build_parameters
from fusedfolio.cli._plan import check_paths_option, report_fit
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._walk import build_walk_forward
from fusedfolio.estimator import FusedLassoMultiPeriod, as_estimators, as_fit
from fusedfolio.evaluation import TauSearchCV, paper_rule
from fusedfolio.reporting import Document, add_search


def run_search(settings: Settings, context: Context) -> Document:
    """Score the grid of --tau1 and --tau2, and report the plan with the best pair."""
    inputs = read_inputs(settings, context)
    account = read_account(settings, inputs, context)
    # Today's holdings go to the search, for its last fit: the folds' dates are in the past.
    parameters = build_parameters(settings, inputs, account)
    parameters["previous_weights"] = None
    check_paths_option(settings, inputs, parameters["n_periods"])
    cv: WalkForward | str | None = None
    if settings.train is not None or settings.test is not None or settings.expanding:
        cv = build_walk_forward(settings, inputs)
    if settings.in_sample or settings.hindsight:
        cv = "in_sample"
    search = TauSearchCV(
        FusedLassoMultiPeriod(**as_estimators(parameters)),
        {"tau1": settings.tau1, "tau2": settings.tau2},
        cv,
        refit=settings.score or paper_rule,
        cv_costs=settings.costs,
        n_jobs=settings.jobs,
        previous_weights=account.weights,
        cv_short_fees=settings.short_fees,
    )
    fit = as_fit(search.fit(inputs.X, inputs.y))
    return add_search(search, report_fit(settings, inputs, context, fit, account))
