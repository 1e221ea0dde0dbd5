"""The order list that the options ask for."""

from fusedfolio._errors import InputError
from fusedfolio.cli._inputs import Account, Inputs, list_assets
from fusedfolio.cli._model import list_safe_assets, resolve_by_asset
from fusedfolio.cli._settings import Settings
from fusedfolio.planning import Orders, Plan, TradingPlan, make_book_orders, make_orders


def build_orders(
    settings: Settings,
    inputs: Inputs,
    plan: Plan | TradingPlan,
    account: Account,
) -> Orders | None:
    """Return the order list, or None unless the plan is for today, in money, and has prices."""
    if account.wealth is None or inputs.prices is None or plan.request.hindsight:
        if settings.lot_size or (settings.prices and not settings.holdings):
            needs = "An order list needs --wealth or holdings in money, and prices (--prices)."
            raise InputError(f"{needs} Drop --hindsight." if plan.request.hindsight else needs)
        return None
    pairs = settings.lot_size or [(None, 1)]
    lot_sizes = resolve_by_asset(pairs, inputs, 1, "--lot-size", list_safe_assets(settings))
    if not isinstance(lot_sizes, dict):
        lot_sizes = dict.fromkeys(list_assets(settings, inputs.X), lot_sizes)
    planned = {*plan.assets, *plan.sold}
    lot_sizes = {name: size for name, size in lot_sizes.items() if name in planned}
    rates = [(account.rates or {}).get(asset, 1.0) for asset in inputs.prices]
    prices = inputs.prices * rates
    if isinstance(plan, TradingPlan):
        return make_book_orders(plan, account.wealth, prices, lot_sizes, account.quantities)
    return make_orders(plan, prices, lot_sizes, account.quantities)
