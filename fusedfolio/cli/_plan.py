"""`fusedfolio plan`: from its settings to a document. It builds no estimator."""

import pandas as pd

from fusedfolio._errors import InfeasibleError, suppress_warnings
from fusedfolio._sizes import check_paths, check_periods
from fusedfolio._validation import check_optional_count
from fusedfolio.cli._alternatives import fit_alternatives, fit_or_solve
from fusedfolio.cli._inputs import Account, Context, Inputs, read_account, read_inputs
from fusedfolio.cli._model import build_parameters
from fusedfolio.cli._orders import build_orders
from fusedfolio.cli._replay import ReplayInputs, read_replay_inputs, replay_if_possible
from fusedfolio.cli._settings import Settings
from fusedfolio.fitting import Fit, Sampling, fit_parameters, save_fit
from fusedfolio.planning import Client
from fusedfolio.reporting import Document, PlanView, add_simulations, build_plan_document


def run_plan(settings: Settings, context: Context) -> Document:
    """Plan from FILE or --assumptions, and replay the plan if there is history enough."""
    inputs = read_inputs(settings, context)
    return fit_and_report(settings, inputs, context, read_replay_inputs(settings, inputs, context))


def fit_and_report(
    settings: Settings, inputs: Inputs, context: Context, history: ReplayInputs | None = None
) -> Document:
    """Fit the plan that was asked for, or the one that --solve-for finds, and report it."""
    account = read_account(settings, inputs, context)
    parameters = build_parameters(settings, inputs, account)
    check_paths_option(settings, inputs, parameters["n_periods"])
    try:
        fit = fit_or_solve(settings, inputs, parameters)
    except InfeasibleError as error:
        if error.rule != "confidence" or not (settings.client_file and settings.paths):
            raise
        with suppress_warnings():
            best_effort = parameters | {"on_infeasible": "best_effort"}
            fit = fit_parameters(best_effort, inputs.data, inputs.y)
        return report_fit(settings, inputs, context, fit, account, shortfall=error)
    starts = None if history is None else replay_if_possible(fit, history, settings)
    return report_fit(settings, inputs, context, fit, account, starts)


def check_paths_option(settings: Settings, inputs: Inputs, n_periods: int) -> None:
    """Refuse too many --paths before the plan is made."""
    if settings.paths:
        n_assets = inputs.X.shape[1]
        n_periods = check_periods(n_periods, n_assets)
        n_rows = check_optional_count(settings.period_length, "period_length")
        check_paths(settings.paths, n_periods, n_rows or inputs.rows_per_year or 1, n_assets)


def report_fit(
    settings: Settings,
    inputs: Inputs,
    context: Context,
    fit: Fit,
    account: Account,
    starts: pd.DataFrame | None = None,
    shortfall: InfeasibleError | None = None,
) -> Document:
    """Return a fitted plan's report, with its odds and orders, and write the plan to --save.

    With a `shortfall` the plan is only the best effort, so it has no orders and is not saved.
    """
    client = build_client(settings, account)
    alternatives = {}
    if settings.paths and not settings.hindsight:
        with suppress_warnings():
            alternatives = dict(fit_alternatives(settings, context))
    orders = None if shortfall else build_orders(settings, inputs, fit.plan, account)
    view = PlanView(fit, None, orders, client or Client(), starts, shortfall=shortfall)
    if settings.paths:
        sampling = Sampling(settings.paths, settings.seed, settings.block_size, settings.scenarios)
        view = add_simulations(view, inputs.data, inputs.y, alternatives, sampling, client)
    document = build_plan_document(view, inputs.description, client)
    if settings.save and not shortfall:
        save_fit(fit, settings.save, client, view.odds)
    return document


def build_client(settings: Settings, account: Account) -> Client | None:
    """Return the client's details for the report, or None if the run is for no client."""
    details = (settings.name, settings.adviser, settings.currency, settings.notes)
    if not (any(details) or settings.client_file or account.set_aside):
        return None
    name, adviser, currency, notes = (detail or "" for detail in details)
    return Client(name, adviser, currency, notes, account.set_aside)
