"""A spec, a forecast and a position in, a `Plan` out."""

from fusedfolio.planning._cautions import cautions
from fusedfolio.planning._floors import Benchmark, paid_in
from fusedfolio.planning._metrics import NEGLIGIBLE, measures
from fusedfolio.planning._orders import Orders, plan_orders
from fusedfolio.planning._plan import MOST_LEVERAGE, Plan, labelled
from fusedfolio.planning._planner import make_plan
from fusedfolio.planning._request import PAPER_SCALE, Request
from fusedfolio.planning._spec import Spec, read_spec

__all__ = [
    "MOST_LEVERAGE",
    "NEGLIGIBLE",
    "PAPER_SCALE",
    "Benchmark",
    "Orders",
    "Plan",
    "Request",
    "Spec",
    "cautions",
    "labelled",
    "make_plan",
    "measures",
    "paid_in",
    "plan_orders",
    "read_spec",
]
