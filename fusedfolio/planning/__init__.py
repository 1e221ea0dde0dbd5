"""A spec, a forecast and a position in, a `Plan` out."""

from fusedfolio.planning._cautions import cautions, trading_cautions
from fusedfolio.planning._client import Client
from fusedfolio.planning._floors import Benchmark, benchmark_wealth, paid_in
from fusedfolio.planning._flows import Flow, Goal, Timeline, read_goals, stated_flows
from fusedfolio.planning._keep import Kept, as_names, by_period
from fusedfolio.planning._metrics import NEGLIGIBLE, measures
from fusedfolio.planning._orders import Orders, plan_orders
from fusedfolio.planning._plan import MAX_LEVERAGE, Plan, label_hindsight
from fusedfolio.planning._planner import held_to_path, plan_for
from fusedfolio.planning._request import PAPER_SCALE, Request
from fusedfolio.planning._spec import Spec, mu_estimator_of, read_spec
from fusedfolio.planning._steady import least_risk, one_period
from fusedfolio.planning._trading import TradingSpec

__all__ = [
    "MAX_LEVERAGE",
    "NEGLIGIBLE",
    "PAPER_SCALE",
    "Benchmark",
    "Client",
    "Flow",
    "Goal",
    "Kept",
    "Orders",
    "Plan",
    "Request",
    "Spec",
    "Timeline",
    "TradingSpec",
    "as_names",
    "benchmark_wealth",
    "by_period",
    "cautions",
    "held_to_path",
    "label_hindsight",
    "least_risk",
    "measures",
    "mu_estimator_of",
    "one_period",
    "paid_in",
    "plan_for",
    "plan_orders",
    "read_goals",
    "read_spec",
    "stated_flows",
    "trading_cautions",
]
