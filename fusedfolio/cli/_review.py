"""`fusedfolio review`: a saved plan against what has happened."""

from dataclasses import replace
from typing import Any

from sklearn.base import clone

from fusedfolio._errors import InputError
from fusedfolio.cli._inputs import (
    Account,
    Context,
    Inputs,
    list_assets,
    list_kept_assets,
    read_account,
    read_inputs,
)
from fusedfolio.cli._orders import build_orders
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._side_files import read_economic_series
from fusedfolio.data import Position
from fusedfolio.estimator import FusedLassoMultiPeriod, get_plan, load_plan
from fusedfolio.reporting import Document, review_report
from fusedfolio.request import as_names
from fusedfolio.reviewing import review


def run_review(settings: Settings, context: Context) -> Document:
    """Compare a saved plan with what has happened, and plan the periods that are left."""
    saved = load_plan(settings.plan)
    if not isinstance(saved, FusedLassoMultiPeriod):
        raise InputError(
            f"{settings.plan} is a trading plan, which has no floors to review. Run `fusedfolio "
            "trade` again, with today's prices and holdings."
        )
    settings = settings.with_values(real_rate=saved.real_rate)  # so that Linked is known by name
    inputs = read_inputs(settings, context)
    client = getattr(saved, "client_", None)  # a plan that was saved without one has none
    set_aside = client.set_aside if client else ()
    if not settings.keep:
        settings = settings.with_values(keep=[*as_names(saved.keep), *set_aside])
    account, position = _read_position_at_review(settings, inputs, context, saved, set_aside)
    changes = _list_changes(settings, inputs, account) | _change_solver(settings, saved)
    options = {"n_paths": settings.paths, "random_state": settings.seed, "changes": changes}
    options |= read_economic_series(settings) | {"replan": bool(settings.replan)}
    result = review(saved, inputs.X, inputs.y, position, **options)
    if client:
        client = replace(client, set_aside=account.set_aside)
    orders = None
    if result.model is not None:
        orders = build_orders(settings, inputs, get_plan(result.model), account)
        if settings.save:
            result.model.save(settings.save, client, result.odds)
    sampling = {"X": inputs.X, "n_paths": settings.paths, "random_state": settings.seed}
    return review_report(result, orders, source=inputs.description, client=client, **sampling)


def _list_changes(settings: Settings, inputs: Inputs, account: Account) -> dict[str, Any]:
    """Return the parameters in which a review's new plan may differ from the saved one."""
    assets = list_assets(settings, inputs.X)
    keep = [name for name in list_kept_assets(settings, inputs, account) if name in assets]
    if inputs.assumptions is None:
        return {"keep": keep}
    estimators = dict.fromkeys(("mu_estimator", "covariance_estimator", "prior_estimator"))
    return {"keep": keep, "assumptions": inputs.assumptions, **estimators}


def _change_solver(settings: Settings, saved: FusedLassoMultiPeriod) -> dict[str, Any]:
    """Return a review's change of solver, if --max-iter or --time-limit was typed."""
    limits = {name: settings.values[name] for name in settings.typed & {"max_iter", "time_limit"}}
    return {"solver": clone(saved.request_.solver).set_params(**limits)} if limits else {}


def _read_position_at_review(
    settings: Settings,
    inputs: Inputs,
    context: Context,
    saved: FusedLassoMultiPeriod,
    set_aside: tuple[str, ...],
) -> tuple[Account, Position | None]:
    """Return today's account and position. With no --holdings, the position is None."""
    saved_wealth = None if saved.initial_wealth == 1 else saved.initial_wealth
    if not settings.holdings:
        if settings.wealth is not None:
            raise InputError("--wealth does not say what is held. Give --holdings too.")
        return Account(saved_wealth, set_aside=set_aside), None
    account = read_account(settings, inputs, context)
    if account.wealth is None or saved_wealth is None:
        raise InputError(
            "The plan and the holdings must both be in money, to be compared. Give --wealth where "
            "they are not."
        )
    return account, Position(account.wealth, account.weights, cost_basis=account.cost_basis)
