"""What the investor asks for: an estimator's parameters, read and checked once."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from fusedfolio._errors import format_message
from fusedfolio._validation import (
    Array,
    check_choice,
    check_flag,
    check_number,
    check_optional_count,
    check_rate,
    draw_seed,
    freeze_array,
    invalid_parameter,
)
from fusedfolio.data import ByAsset, History, Position, resolve_rows_per_year, sort_by_date
from fusedfolio.forecast import DatedMu, ForecastConfig, LongRunMu, Views, read_views
from fusedfolio.planning._floors import Benchmark, paid_in
from fusedfolio.planning._flows import Flow, Goal, Timeline, read_goals, stated_flows
from fusedfolio.planning._keep import read_keep
from fusedfolio.planning._mandate import Mandate, read_mandate
from fusedfolio.planning._parameters import (
    PerAsset,
    Shared,
    Solver,
    read_n_periods,
    read_per_asset,
    read_recipe,
    read_solver,
)

DEFAULT_TAUS = {"tau1": 1e-2, "tau2": 1e-3}
_LEAST_CONFIDENCE, _MOST_CONFIDENCE = 0.5, 0.999
_MOST_FEE = 0.1


class Parameters(Shared, Protocol):
    """What a spec is read from."""

    tau1: ByAsset
    tau2: ByAsset
    period_length: int | None
    first_period: float
    moments: str
    benchmark: str | ArrayLike | None
    capital_floor: float
    floors: ArrayLike | None
    steady: bool
    confidence: float | None
    on_infeasible: str
    random_state: Any
    drift: bool
    cash_flows: Any
    goals: Any
    inflation: float
    fee: float
    cash_rate: float | None
    keep: Any


@dataclass(frozen=True, kw_only=True, eq=False)
class Spec:
    """All of a request but the data and the position. Arrays have an entry per period."""

    tau1: PerAsset
    tau2: PerAsset
    drift: bool
    n_periods: int
    first_period: float  # its length, in periods
    cash_flows: Array  # at the periods' starts, with what the period before closed with
    closing: Array  # the part of a period's payments that counts from its end
    flows: tuple[Flow, ...] | None  # as they were stated
    goals: tuple[Goal, ...]
    inflation: float
    fee: float
    keep: tuple[str, ...]
    benchmark: Benchmark
    capital_floor: float
    floors: Array | None
    steady: bool
    confidence: float | None
    on_infeasible: str
    seed: int  # of the scenarios behind a confidence
    views: Views | None
    mandate: Mandate
    recipe: ForecastConfig
    solver: Solver
    schedules: tuple[str, ...]  # the parameters that tie the periods to dates

    def advanced(self, periods: int) -> "Spec":
        """The request some periods later. Schedules run down; without any, the horizon rolls."""
        if not (periods and self.schedules):
            return self
        return replace(
            self,
            n_periods=self.n_periods - periods,
            cash_flows=self.cash_flows[periods:],
            closing=self.closing[periods:],
            flows=None,
            goals=tuple(self.timeline.goals_later(self.goals, periods)),
            benchmark=self.benchmark.advanced(periods),
            floors=None if self.floors is None else self.floors[periods:],
            views=None if self.views is None else self.views.advanced(periods),
        )

    def as_parameters(self) -> dict[str, Any]:
        """The parameters that depend on the date or on the assets first given, for `set_params`."""
        parameters: dict[str, Any] = {"groups": self.mandate.groups} if self.mandate.rules else {}
        if not self.schedules:
            return parameters
        parameters["n_periods"] = self.n_periods
        for name, values in (("cash_flows", self.cash_flows), ("floors", self.floors)):
            if values is not None:
                parameters[name] = values if name in self.schedules else 0.0
        if self.floors is not None and self.closing.any():
            parameters["floors"] = np.maximum(self.floors - self.closing, 0)
        if "goals" in self.schedules:
            goals = self.timeline.floors(self.goals)
            parameters["goals"] = {
                j + 1: max(goals[j] - self.closing[j], 0) for j in np.flatnonzero(goals).tolist()
            }
        if "benchmark" in self.schedules:
            parameters["benchmark"] = self.benchmark.returns
        if self.views is not None and self.views.by_period:
            parameters["expected_returns"] = self.views.as_parameter()
        return parameters

    def notes(self, history: History) -> list[str]:
        return [
            note for part in (self.mandate, self.tau1, self.tau2) for note in part.notes(history)
        ]

    @property
    def timeline(self) -> Timeline:
        return Timeline(
            self.n_periods, self.recipe.period_length / self.recipe.rows_per_year, self.inflation
        )

    def changed(self, **parameters: Any) -> "Spec":
        """With other values for some of the estimator's parameters."""
        if (flows := stated_flows(parameters.get("cash_flows"))) is not None:
            payments = self.timeline.payments(flows)
            parameters |= {
                "cash_flows": payments.at_starts,
                "closing": payments.closing,
                "flows": flows,
            }
        return replace(self, **parameters)

    def own_floors(self, wealth: float) -> Array:
        """The goals, and the floors or else the capital floor; before the closing flows."""
        paid = paid_in(wealth, self.cash_flows) + self.closing
        floors = self.capital_floor * paid if self.floors is None else self.floors
        floors = np.maximum(floors, self.timeline.floors(self.goals) if self.goals else 0)
        return np.maximum(floors - self.closing, 0)

    def invested(self, position: Position) -> float:
        """The wealth of the first period, the unit in which the problem is solved."""
        invested = position.wealth + float(self.cash_flows[0])
        if invested <= 0:
            raise invalid_parameter(
                "initial_wealth",
                format_message(
                    "plus the first cash flow is {:g}, which leaves nothing to invest. Raise "
                    "{initial_wealth}.",
                    invested,
                ),
            )
        return invested


def read_spec(given: Parameters, history: History, year: int | None = None) -> Spec:
    """Raises an `InputError` that names the first parameter that is wrong.

    `year` is the rows per year, should the parameters not say.
    """
    m = read_n_periods(given.n_periods, len(history.assets))
    history.check_index()
    stated, goals = stated_flows(given.cash_flows), read_goals(given.goals)
    flows = _schedule(
        0.0 if given.cash_flows is None or stated is not None else given.cash_flows, "cash_flows", m
    )
    if given.cash_rate != history.cash_rate:
        raise invalid_parameter("cash_rate", "must be the same for all that are tested together.")
    floors = None if given.floors is None else _schedule(given.floors, "floors", m)
    confidence = _confidence(given)
    has_target = floors is None or confidence is not None
    benchmark = _benchmark(given.benchmark, m) if has_target else Benchmark()
    recipe = _recipe(given, history, m, benchmark.kind == "index", year)
    views = None if given.expected_returns is None else read_views(given.expected_returns, m)
    dated = {
        "cash_flows": flows.any() or bool(stated),
        "goals": bool(goals),
        "floors": floors is not None and floors.any(),
        "benchmark": benchmark.kind == "fixed" and np.array(given.benchmark).ndim > 0,
        "expected_returns": views is not None and views.by_period,
    }
    steady = check_flag(given.steady, "steady") and not recipe.hindsight_periods
    spec = Spec(
        tau1=read_per_asset(given.tau1, "tau1", history, DEFAULT_TAUS["tau1"]),
        tau2=read_per_asset(given.tau2, "tau2", history, DEFAULT_TAUS["tau2"]),
        drift=check_flag(given.drift, "drift"),
        n_periods=m,
        first_period=_first_period(given),
        cash_flows=flows,
        closing=np.zeros(m),
        flows=None,
        goals=goals,
        inflation=check_rate(given.inflation, "inflation", signed=True),
        fee=check_rate(given.fee, "fee", most=_MOST_FEE),
        keep=read_keep(given.keep, history),
        benchmark=benchmark,
        capital_floor=check_number(given.capital_floor, "capital_floor"),
        floors=floors,
        steady=steady,
        confidence=confidence,
        on_infeasible=check_choice(given.on_infeasible, "on_infeasible", ("raise", "best_effort")),
        seed=0 if confidence is None else draw_seed(given.random_state),
        views=views,
        mandate=read_mandate(given, history),
        recipe=recipe,
        solver=read_solver(given.solver),
        schedules=tuple(name for name, is_dated in dated.items() if is_dated),
    )
    return spec if stated is None else spec.changed(cash_flows=stated)


def _first_period(given: Parameters) -> float:
    length = check_number(given.first_period, "first_period", positive=True)
    if length > 2 or (length != 1 and given.moments == "hindsight"):
        raise invalid_parameter(
            "first_period", f"must be at most 2, and 1 with hindsight, not {length:g}."
        )
    return length


def _confidence(given: Parameters) -> float | None:
    if given.confidence is None:
        return None
    confidence = check_number(given.confidence, "confidence")
    if not _LEAST_CONFIDENCE <= confidence <= _MOST_CONFIDENCE:
        raise invalid_parameter(
            "confidence", f"must be from 0.5 to 0.999, such as 0.9 for 90%, not {confidence:g}."
        )
    if given.moments == "hindsight":
        raise invalid_parameter(
            "confidence",
            format_message('is about the future, which {moments="hindsight"} knows. Drop one.'),
        )
    return confidence


def mu_estimator_of(given: Parameters) -> BaseEstimator | None:
    """A confidence in the sample mean would be a false one."""
    own = any(
        each is not None
        for each in (given.mu_estimator, given.prior_estimator, given.expected_returns)
    )
    return given.mu_estimator if own or given.confidence is None else LongRunMu()


def _recipe(
    given: Parameters, history: History, m: int, with_index: bool, year: int | None
) -> ForecastConfig:
    if given.moments not in ("forecast", "hindsight"):
        raise invalid_parameter(
            "moments", f'must be "forecast" or "hindsight", not {given.moments!r}.'
        )
    hindsight = given.moments == "hindsight"
    own = [name for name in ("mu_estimator", "prior_estimator") if getattr(given, name) is not None]
    if hindsight and own:
        raise invalid_parameter(
            own[0],
            format_message(
                'makes a forecast, which {moments="hindsight"} has no use for. Drop one.'
            ),
        )
    unrelated = {
        "expected_returns": given.expected_returns is not None,
        "prior_estimator": given.prior_estimator is not None,
        "mu_estimator": isinstance(given.mu_estimator, DatedMu),
    }
    if with_index and not hindsight and any(unrelated.values()):
        raise invalid_parameter(
            max(unrelated, key=lambda name: unrelated[name]),
            format_message(
                "and an index floor forecast from history are unrelated views, whose gap would "
                "force leverage. Give your own view of the index's return as {benchmark}."
            ),
        )
    length = check_optional_count(given.period_length, "period_length")
    year = resolve_rows_per_year(
        history, check_optional_count(given.rows_per_year, "rows_per_year") or year, length
    )
    return replace(
        read_recipe(given, length or year, year),
        hindsight_periods=m if hindsight else 0,
        with_index=with_index,
        mu_estimator=mu_estimator_of(given),
    )


def _schedule(value: Any, parameter: str, m: int) -> Array:
    """One number for every period, or one for each."""
    if np.ndim(value) == 1 and len(value) != m:
        raise invalid_parameter(
            parameter,
            format_message(
                "has {} entries, but {n_periods} is {}. Give one per period.", len(value), m
            ),
        )
    return freeze_array(sort_by_date(value, parameter), parameter, (m,))


def _benchmark(value: Any, m: int) -> Benchmark:
    if value is None:
        return Benchmark("none")
    if isinstance(value, str):
        if value not in ("naive", "index"):
            raise invalid_parameter(
                "benchmark", f'must be "naive", "index", None or returns per period, not {value!r}.'
            )
        return Benchmark("naive" if value == "naive" else "index")
    returns = _schedule(value, "benchmark", m)
    if returns.min() < -1:
        raise invalid_parameter(
            "benchmark", "has a return below -100%. Give fractions: 0.05 is 5%."
        )
    return Benchmark("fixed", returns)
