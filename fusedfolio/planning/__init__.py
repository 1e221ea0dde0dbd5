"""A spec, a forecast and a position in, a `Plan` out."""

from fusedfolio.planning._fitting import Fit, fit_plan
from fusedfolio.planning._floors import paid_in
from fusedfolio.planning._mandate import read_limits
from fusedfolio.planning._metrics import NEGLIGIBLE, measures
from fusedfolio.planning._orders import Orders, round_to_orders
from fusedfolio.planning._plan import Plan
from fusedfolio.planning._settings import as_table, read_settings

__all__ = [
    "NEGLIGIBLE",
    "Fit",
    "Orders",
    "Plan",
    "as_table",
    "fit_plan",
    "measures",
    "paid_in",
    "read_limits",
    "read_settings",
    "round_to_orders",
]
