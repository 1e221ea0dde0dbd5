"""Values as plain data, for saved plans and pickles.

Only the classes that are listed here are ever built. Their names and fields in the tables are the
stored format, so they do not follow a class that is renamed or moved.
"""

import datetime
import inspect
import math
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio.accounting import Described, GainsTax
from fusedfolio.data import Assumptions, Position
from fusedfolio.fitting._placeholder import Placeholder, digest_attributes
from fusedfolio.forecast import (
    AssumedShocks,
    Economy,
    Factors,
    Forecast,
    ForecastConfig,
    ImpliedMeans,
    LongRunMeans,
    PriorShocks,
    RateForecast,
    Views,
    is_estimator,
)
from fusedfolio.planning import Client, Need, Outlook, Plan, TradingPlan
from fusedfolio.problem import (
    DenseCovariance,
    Duals,
    FactorCovariance,
    Limits,
    NormLimits,
    OwnTerms,
    Problem,
    ScenarioRisk,
    Solution,
)
from fusedfolio.request import (
    Benchmark,
    BookLimits,
    BorrowFees,
    Calendar,
    Cardinality,
    CashReserve,
    Fee,
    FixedMix,
    Flow,
    Goal,
    GroupLimits,
    IndexTracking,
    MarketImpact,
    MatrixLimits,
    NoTrade,
    OtherRisk,
    OwnFunctions,
    ParticipationLimit,
    Payments,
    Penalties,
    PerAsset,
    Person,
    Request,
    RiskProfile,
    Schedule,
    TerminalWeights,
    Timeline,
    Timetable,
    TransactionCosts,
    Utility,
    WeightBounds,
)
from fusedfolio.solver import PlainSolver

TAG = "$type"
VERSION = 2

CELLS = {"b": np.bool_, "i": np.int64, "f": np.float64, "O": np.object_}
_PRIVATE_RECORDS: dict[str, tuple[type, str]] = {
    "AssumedShocks": (AssumedShocks, "covariance"),
    "Benchmark": (Benchmark, "kind returns"),
    "BookLimits": (BookLimits, "budget norm_limits"),
    "BorrowFees": (BorrowFees, "rates"),
    "Calendar": (
        Calendar,
        "n_periods period_length rows_per_year first_period lag inflation knows_year",
    ),
    "Cardinality": (Cardinality, "max_assets threshold"),
    "CashReserve": (CashReserve, "years"),
    "Factors": (Factors, "names loadings covariance means families"),
    "Fee": (Fee, "rate"),
    "FixedMix": (FixedMix, "table"),
    "Forecast": (
        Forecast,
        "investable left_out returns covariances index_growth rows prior_years has_cash "
        "first_period rates has_linked inflation_exposures shocks factors no_signal "
        "active_covariances",
    ),
    "ForecastConfig": (
        ForecastConfig,
        "hindsight_periods period_length rows_per_year min_history with_index "
        "covariance_estimator mu_estimator prior_estimator assumptions over_index",
    ),
    "GainsTax": (GainsTax, "rate max_gains tax_free taxable gains taxable_purchases exempt"),
    "GroupLimits": (GroupLimits, "texts groups"),
    "IndexTracking": (IndexTracking, ""),
    "MarketImpact": (MarketImpact, "coefficients"),
    "MatrixLimits": (MatrixLimits, "left right"),
    "Need": (Need, "name kind period confidence chance"),
    "NoTrade": (NoTrade, "names"),
    "Outlook": (Outlook, "returns volatility"),
    "OtherRisk": (OtherRisk, "measure beta"),
    "OwnFunctions": (OwnFunctions, "add_objective add_constraints names"),
    "ParticipationLimit": (ParticipationLimit, "shares"),
    "Payments": (Payments, "times amounts"),
    "Penalties": (Penalties, "tau1 tau2"),
    "PerAsset": (PerAsset, "parameter value fill"),
    "Plan": (
        Plan,
        "request assets named investable date initial_holdings sold holdings trades "
        "expected_wealth floors own_floors targets benchmark_wealth forecast problem solution "
        "metrics chances within_reach confidence_binds tau2_lowered needs keeps_present aims "
        "is_resumed",
    ),
    "PriorShocks": (PriorShocks, "returns weights missing_variances"),
    "RateForecast": (RateForecast, "economy start usual unusual_inflation bills"),
    "Request": (
        Request,
        "calendar position schedule goals floors capital_floor benchmark benchmark_role confidence "
        "seed min_tau2_fraction objective_terms constraints charges spending_rule forecast_config "
        "views groups cash_rate drift steady on_infeasible solver dated_parameters "
        "before_concessions fixed_capital economy economy_role real_rate fixed_weights "
        "timeline run_down_scale held_back profile min_trade prefer_present spending_share",
    ),
    "RiskProfile": (RiskProfile, "target_volatility max_drawdown"),
    "Schedule": (Schedule, "flows calendar periods_begun paid_until as_stored share_bases"),
    "TradingPlan": (
        TradingPlan,
        "request weights trades outlook utility forecast problem solution assets named "
        "date expected_returns target_weights breaches",
    ),
    "TerminalWeights": (TerminalWeights, "weights"),
    "Timeline": (Timeline, "people year"),
    "Timetable": (Timetable, "parameter table"),
    "TransactionCosts": (TransactionCosts, "rates"),
    "Utility": (Utility, "risk_aversion decay target_weights"),
    "Views": (Views, "table named by_period"),
    "WeightBounds": (WeightBounds, "min_weights max_weights"),
}
# A pickle holds these as they are.
_PUBLIC_RECORDS: dict[str, tuple[type, str]] = {
    "Assumptions": (Assumptions, "expected_returns volatilities correlations compound"),
    "Client": (Client, "name adviser currency notes set_aside"),
    "DenseCovariance": (DenseCovariance, "matrices"),
    "Duals": (Duals, "budgets floors rules bounds norms trades scenario_risk own_terms"),
    "Economy": (
        Economy,
        "inflation_persistence inflation_volatility inflation_error usual_real_rate "
        "real_rate_error rate_adjustment rate_volatility min_rate correlation degrees_of_freedom "
        "recent_inflation bills",
    ),
    "FactorCovariance": (FactorCovariance, "diagonal loadings weights"),
    "Flow": (
        Flow,
        "amount every start end indexed name growth flexible confidence share smoothing",
    ),
    "Goal": (Goal, "amount period indexed name confidence"),
    "Limits": (Limits, "lower upper rules bounds equal names assets cardinality threshold exempt"),
    "NormLimits": (NormLimits, "max_norms sold target risk_scale"),
    "OwnTerms": (OwnTerms, "add_objective add_constraints columns n_columns max_breach"),
    "Person": (Person, "name age"),
    "Position": (Position, "wealth weights period"),
    "Problem": (  # its covariances are the forecast's, scaled
        Problem,
        "returns floors tau1 tau2 previous_weights drift cash_flows limits short_costs linear "
        "scenario_risk own_terms",
    ),
    "ScenarioRisk": (ScenarioRisk, "measure beta aversion scenarios probabilities means target"),
    "Solution": (
        Solution,
        "holdings objective status n_iter violation kkt_residual floor_prices budget_prices gap "
        "duals",
    ),
}
RECORDS = _PRIVATE_RECORDS | _PUBLIC_RECORDS
_RECORD_NAMES = {kind: name for name, (kind, _) in RECORDS.items()}
# The estimators that are stored with their parameters, and where each is imported from.
ESTIMATORS = {
    "fusedfolio.ConstantCorrelationShrinkage": "fusedfolio:ConstantCorrelationShrinkage",
    "fusedfolio.CvxpySolver": "fusedfolio:CvxpySolver",
    "fusedfolio.DatedMu": "fusedfolio:DatedMu",
    "fusedfolio.ImpliedMu": "fusedfolio:ImpliedMu",
    "fusedfolio.LongRunMu": "fusedfolio:LongRunMu",
    "fusedfolio.SplitBregmanSolver": "fusedfolio:SplitBregmanSolver",
    "skfolio.EmpiricalMu": "skfolio.moments:EmpiricalMu",
    "skfolio.ShrunkMu": "skfolio.moments:ShrunkMu",
    "sklearn.EmpiricalCovariance": "sklearn.covariance:EmpiricalCovariance",
    "sklearn.LedoitWolf": "sklearn.covariance:LedoitWolf",
    "sklearn.OAS": "sklearn.covariance:OAS",
}
# The plain classes, each with the estimator that it stands for and is stored as.
PLAIN_PARTS = {
    ImpliedMeans: "fusedfolio.ImpliedMu",
    LongRunMeans: "fusedfolio.LongRunMu",
    PlainSolver: "fusedfolio.SplitBregmanSolver",
}


def is_built_in(part: object) -> bool:
    """Tell whether a term, constraint or charge is one that a parameter of ours stands for."""
    return type(part) in _RECORD_NAMES


def pack(value: Any, as_json: bool = True) -> Any:
    """Return a value as JSON's types; or, for a pickle, with only private records taken apart."""
    if not (as_json or _is_private(value) or type(value) is tuple):
        return {TAG: "as it is", "value": value}
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {TAG: "float", "text": repr(value)}
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, list):
        return [pack(item) for item in value]
    if isinstance(value, Mapping) and all(type(key) is str and key != TAG for key in value):
        return {key: pack(item) for key, item in value.items()}
    if type(value) is tuple:
        return {TAG: "tuple", "items": [pack(item, as_json) for item in value]}
    kind, fields = _take_apart(value)
    packed = {TAG: kind} | {name: pack(item, as_json) for name, item in fields.items()}
    return packed | {"version": VERSION} if kind in ("Plan", "Request", "TradingPlan") else packed


def _is_private(value: Any) -> bool:
    """Tell whether a value is a private record, or a dict that holds one."""
    items = value.values() if type(value) is dict else [value]
    return any(_RECORD_NAMES.get(type(item)) in _PRIVATE_RECORDS for item in items)


def _take_apart(value: Any) -> tuple[str, dict[str, Any]]:
    """Return the name of a value's builder, and the builder's arguments."""
    if type(value) in _RECORD_NAMES:
        name = _RECORD_NAMES[type(value)]
        return name, {field: getattr(value, field) for field in RECORDS[name][1].split()}
    if hasattr(type(value), "to_pandas"):  # of polars or pyarrow, where one column has no labels
        value = value.to_pandas()
        value = value if value.ndim == 2 else value.to_numpy()
    if isinstance(value, pd.DataFrame):
        return "table", {"data": value.to_numpy(), "index": value.index, "columns": value.columns}
    if isinstance(value, pd.Series):
        return "series", {"data": value.to_numpy(), "index": value.index, "name": value.name}
    if isinstance(value, pd.Index):
        return "index", {"items": value.tolist(), "name": value.name}
    if isinstance(value, np.ndarray):
        cells = value.dtype.kind if value.dtype.kind in CELLS else "O"
        items = list(value.flat) if value.dtype.kind in "mM" else value.ravel().tolist()
        return "array", {"kind": cells, "shape": [*value.shape], "items": items}
    if isinstance(value, datetime.date | np.datetime64):
        return "date", {"text": pd.Timestamp(value).isoformat()}
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return "duration", {"text": pd.Timedelta(value).isoformat()}
    if isinstance(value, pd.Period):
        return "period", {"text": str(value), "frequency": value.freqstr}
    if _name_class(value) == "skfolio.RiskMeasure":
        return "risk measure", {"name": value.name}
    if isinstance(value, Mapping):
        return "mapping", {"items": [list(pair) for pair in value.items()]}
    if isinstance(value, Iterable) and not (isinstance(value, str) or is_estimator(value)):
        return "tuple", {"items": list(value)}
    return "object", _describe_object(value)


def _name_class(value: Any) -> str:
    """Return the name under which an object is stored: its library's, and its class's."""
    kind = type(value)
    return PLAIN_PARTS.get(kind, f"{kind.__module__.partition('.')[0]}.{kind.__name__}")


def list_own_parameters(part: Any) -> dict[str, Any]:
    """Return the parameters of an estimator, or of a plain part, that are not its defaults."""
    parameters = sorted(inspect.signature(type(part)).parameters.items())
    given = ((name, getattr(part, name), each.default) for name, each in parameters)
    return {name: value for name, value, default in given if value is not default}


def _describe_object(value: Any) -> dict[str, Any]:
    """Return an object's name; and its parameters, if it is an estimator that can be rebuilt."""
    name = _name_class(value)
    if isinstance(value, Placeholder):
        return {"name": value.name, "text": value.describe(), "digest": value.digest}
    if inspect.isfunction(value):
        return {"name": f"function {value.__name__}", "text": {}}
    if isinstance(value, Described):
        return {"name": name, "text": value.describe(), "digest": digest_attributes(value)}
    if name not in ESTIMATORS:
        return {"name": name, "text": {}}
    own = list_own_parameters(value)
    if not all(map(_is_plain, own.values())):
        return {"name": name, "text": {}}
    return {"name": name, "parameters": own}


def _is_plain(value: Any) -> bool:
    """Tell whether an estimator's parameter is data, which `pack` stores in full."""
    kinds = (pd.DataFrame, pd.Series, np.ndarray, Mapping, list, tuple, datetime.timedelta)
    is_data = np.isscalar(value) or isinstance(value, kinds) or hasattr(type(value), "to_pandas")
    return is_data and not isinstance(value, Enum)
