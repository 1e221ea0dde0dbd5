"""What is asked for: an estimator's parameters, checked, with nothing left to decide."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.accounting import Charge, Described, GainsTax, SpendingRule
from fusedfolio.data import History, Position, SafeRates
from fusedfolio.forecast import Economy, ForecastConfig, Views
from fusedfolio.problem import Problem, Solution
from fusedfolio.request._benchmark import Benchmark
from fusedfolio.request._builder import Constraint, ObjectiveTerm, ProblemPart
from fusedfolio.request._calendar import Calendar
from fusedfolio.request._constraints import BookLimits, WeightBounds
from fusedfolio.request._fixed_weights import FixedMix
from fusedfolio.request._flow_rules import FlowRule
from fusedfolio.request._flows import Flow, Goal, diagnose_signs
from fusedfolio.request._gains import set_cost_basis
from fusedfolio.request._linear_constraints import Groups
from fusedfolio.request._payments import Payments, PeriodPayments, Schedule
from fusedfolio.request._people import Timeline
from fusedfolio.request._profile import RiskProfile
from fusedfolio.request._spending import build_flow_rules

BenchmarkRole = Literal["floor", "target", "unused"]
EconomyRole = Literal["plan", "odds"]
_MAX_INFLATION = 0.499  # beyond which a rate is taken for a percent, and refused
_Part = TypeVar("_Part")


class Solver(Protocol):
    """Anything that solves a `Problem` as `SplitBregmanSolver` does."""

    def solve(self, problem: Problem, warm_start: Solution | None = None) -> Solution: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Request:
    """What a fit was asked for, with every default resolved: an estimator's `request_`.

    Reports, reviews and backtests read this, and not the estimator's parameters. It is for reading:
    change a parameter and fit again to get another.

    Parameters
    ----------
    calendar : record
        `n_periods`, `period_length`, `rows_per_year`, `first_period` and `inflation`.
    timeline : record
        The `people` with their ages, and the `year`, on the plan's date.
    position : Position
        The wealth and the holdings at the start.
    schedule : record
        The flows and how far they are paid. See the properties `flows` and `payments`.
    goals, floors, capital_floor : tuple of Goal, array or None, float
        The investor's own floors. `floors` takes the place of `capital_floor`.
    benchmark : record
        Its `kind`, which is "naive", "index", "fixed" or "none", and any fixed `returns`.
    benchmark_role : "floor", "target" or "unused"
        With a `confidence` the benchmark is only a target. Without one, `floors` replaces it.
        Fixed weights and a `target_volatility` have no use for it.
    profile : record or None
        The `target_volatility` of each period, and the `max_drawdown`.
    confidence, seed : float or None, int
        The level of the chance constraint, and the seed of its scenarios.
    min_tau2_fraction : float
        How far the planner may weaken the penalty on trades: 0 with a `confidence` or a profile.
    objective_terms, constraints, charges : tuples of ObjectiveTerm, Constraint and Charge
        Those that the parameters stand for, and your own.
    fixed_weights : record or None
        With the `table` of weights that take the place of the optimisation.
    spending_rule : SpendingRule or None
        How withdrawals respond to the wealth that comes about.
    run_down_scale : float
        The multiple of the withdrawals that would just use up the wealth at a steady return. The
        guardrail of flexible withdrawals lies a little below that path.
    held_back : tuple of pairs
        For the place of each withdrawal that gives way to others, the multiple of their later needs
        that it leaves them. The search for a plan sets it.
    forecast_config : record
        The estimators of the moments. With a `confidence`, the mean's default is `LongRunMu()`.
    views, groups : record or None, dict or None
        The parameters `expected_returns` and `groups`.
    cash_rate, real_rate : float or None
        Of Cash and of Linked, if they are offered.
    economy : Economy or None
        How inflation and the short rate move.
    economy_role : "plan" or "odds"
        Whether the plan is made for that economy, as with a `confidence` or an `Economy` of your
        own, or only its odds are.
    min_trade, prefer_present : float, bool
        The smallest order and holding, and whether the present mix is kept if it is no worse.
    drift, steady, on_infeasible, solver : bool, bool, str, SplitBregmanSolver or CvxpySolver
        How the plan is made.
    dated_parameters : tuple of str
        Those that tie the periods to dates. Without any, a backtest rolls the horizon.
    before_concessions : dict or None
        The confidence, goals and floors that were asked for, if a review may have lowered them.
    spending_share : float
        The share of the withdrawals that were asked for to which reviews have cut them.
    fixed_capital : array or None
        The capital floor in money, as a review fixed it. It stands among `floors` or `goals`.
    """

    calendar: Calendar
    timeline: Timeline = field(default_factory=Timeline)
    position: Position
    schedule: Schedule
    goals: tuple[Goal, ...] = ()
    floors: Array | None = None
    capital_floor: float = 0.0
    benchmark: Benchmark = field(default_factory=Benchmark)
    benchmark_role: BenchmarkRole = "unused"
    profile: RiskProfile | None = None
    confidence: float | None = None
    seed: int = 0
    min_tau2_fraction: float = 1.0
    objective_terms: tuple[ObjectiveTerm, ...]
    constraints: tuple[Constraint, ...]
    charges: tuple[Charge, ...]
    fixed_weights: FixedMix | None = None
    spending_rule: SpendingRule | None = None
    run_down_scale: float = 1.0
    held_back: tuple[tuple[int, float], ...] = ()
    forecast_config: ForecastConfig
    views: Views | None
    groups: Groups | None
    cash_rate: float | None = None
    real_rate: float | None = None
    economy: Economy | None = None
    economy_role: EconomyRole = "odds"
    min_trade: float = 0.0
    prefer_present: bool = False
    drift: bool = False
    steady: bool = False
    on_infeasible: str = "raise"
    solver: Solver
    dated_parameters: tuple[str, ...] = ()
    before_concessions: dict[str, Any] | None = None
    spending_share: float = 1.0
    fixed_capital: Array | None = None

    def __repr__(self) -> str:
        calendar = self.calendar
        benchmark: str = self.benchmark.kind
        if benchmark == "fixed":
            benchmark = format_list(f"{each:.2%}" for each in dict.fromkeys(self.benchmark.returns))
        facts = {
            "Periods": f"{calendar.n_periods} of {calendar.period_length} rows",
            "People": ", ".join(f"{each.name} {each.age:g}" for each in self.timeline.people),
            "Wealth": f"{self.position.wealth:,.6g}",
            "Flows": ", ".join(map(str, self.flows)),
            "Goals": ", ".join(map(str, self.goals)),
            "Floors": "" if self.floors is None else self.floors,
            "Capital floor": f"{self.capital_floor:g}" if self.floors is None else "",
            "Benchmark": f"{benchmark} ({self.benchmark_role})",
            "Fixed weights": self.fixed_weights.describe() if self.fixed_weights else "",
            "Confidence": self.confidence or "",
            "Inflation": calendar.inflation or "",
            "Cash rate": "" if self.cash_rate is None else self.cash_rate,
            "Real rate": "" if self.real_rate is None else self.real_rate,
            "Economy": "" if self.economy is None else f"{self.economy} ({self.economy_role})",
            "Assumptions": self.forecast_config.assumptions or "",
            "Mean estimator": self.forecast_config.mu_estimator or "",
        }
        for part in self.parts:
            facts |= part.describe()
        lines = [f"  {title}: {text}" for title, text in facts.items() if str(text)]
        return "\n".join(["Request", *lines])

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """The flows that are left, however they were spelled, in the money of the plan's date."""
        return self.schedule.restate(self.calendar)

    @cached_property
    def payments(self) -> Payments:
        """Every payment that is left: its `times` in periods, and its `amounts`."""
        date = partial(self.schedule.date_payments, self.calendar)
        ruled = tuple((rule, date([i])) for i, rule in self.flow_rules.items())
        return self._planned_payments._replace(ruled=ruled)

    @cached_property
    def _planned_payments(self) -> Payments:
        return self.schedule.date_payments(self.calendar)

    @cached_property
    def flow_rules(self) -> dict[int, FlowRule]:
        """The rules of the withdrawals that respond to wealth, by their places in the schedule."""
        return build_flow_rules(self)

    @property
    def is_ranked(self) -> bool:
        """Whether any withdrawal or goal has a confidence of its own."""
        own = {each.confidence for each in self.schedule.flows + self.goals}
        return not own <= {None, self.confidence}

    @cached_property
    def by_period(self) -> PeriodPayments:
        """The payments summed by period."""
        return self._planned_payments.sum_by_period(self.calendar.n_periods)

    @property
    def invested(self) -> float:
        """The money invested in the first period: the unit in which the problem is solved."""
        return self.position.wealth + float(self.by_period.at_start[0])

    @property
    def paid_in(self) -> Array:
        """The money put in, less that taken out, by the end of each period."""
        return self.position.wealth + self.by_period.totals.cumsum()

    @property
    def has_deposits(self) -> bool:
        """Whether any flow pays money in."""
        return any(flow.amount > 0 for flow in self.flows)

    @property
    def safe_rates(self) -> SafeRates:
        """The rates of Cash and of Linked, and the inflation that the latter earns too."""
        return SafeRates(self.cash_rate, self.real_rate, self.calendar.inflation)

    @property
    def is_indexed(self) -> bool:
        """Whether any flow or goal is in today's money."""
        return any(each.indexed for each in self.schedule.flows + self.goals)

    @property
    def hindsight(self) -> bool:
        """Whether the moments are those of the periods' own returns."""
        return bool(self.forecast_config.hindsight_periods)

    @property
    def uses_cvxpy(self) -> bool:
        """Whether the plans are solved through cvxpy, and so are not certified."""
        return bool(getattr(self.solver, "uses_cvxpy", False))

    @property
    def yardstick(self) -> Benchmark:
        """What results are measured against: the benchmark, or 1/n if that is unused."""
        return Benchmark() if self.benchmark_role == "unused" else self.benchmark

    @cached_property
    def parts(self) -> tuple[Described, ...]:
        """The terms, charges, constraints, spending rule and risk profile."""
        others: Iterable[Described | None] = (self.spending_rule, self.profile)
        return *self.objective_terms, *self.charges, *self.constraints, *filter(None, others)

    @property
    def gains_tax(self) -> GainsTax | None:
        """The tax on gains, their cap and the cost basis, if any of them was given."""
        return next((each for each in self.charges if isinstance(each, GainsTax)), None)

    @property
    def target_volatility(self) -> Array | None:
        """The volatility within which each period seeks the most return, if one was given."""
        return None if self.profile is None else self.profile.target_volatility

    @cached_property
    def floors_by_source(self) -> dict[str, Array]:
        """The investor's floors at the end of each period, by the parameter that sets them."""
        goals = np.zeros(self.calendar.n_periods)
        for goal in self.goals:
            amount = goal.amount * self.calendar.compute_price_index(goal.period * goal.indexed)
            goals[goal.period - 1] = max(goals[goal.period - 1], amount)
        if self.floors is not None:
            return {"goals": goals, "floors": self.floors}
        return {"goals": goals, "capital_floor": self.capital_floor * self.paid_in}

    @property
    def highest_floors(self) -> Array:
        """The highest of `floors_by_source` at the end of each period."""
        return reduce(np.maximum, self.floors_by_source.values())

    @property
    def own_floors(self) -> Array:
        """What each period's investments must reach, for those floors and the payments."""
        stated = np.maximum(self.highest_floors, 0)
        return np.maximum(stated - self.by_period.at_end, self.by_period.due)

    def scale_indexed(self, factor: float) -> "Request":
        """Return the same request at another level of prices.

        Parameters
        ----------
        factor : float
            On every indexed flow and goal.

        Returns
        -------
        Request
        """
        goals = (replace(goal, amount=goal.amount * factor**goal.indexed) for goal in self.goals)
        return replace(self, schedule=self.schedule.scale_indexed(factor), goals=tuple(goals))

    def rebase(self, periods: int, price_index: float) -> "Request":
        """Return the request with its indexed amounts going on from the prices that came about.

        Parameters
        ----------
        periods : int
            How many have passed.
        price_index : float
            Its level at their end, from 1 at the first one's start.

        Returns
        -------
        Request
        """
        if not self.is_indexed:
            return self
        return self.scale_indexed(price_index / self.calendar.compute_price_index(periods))

    def observe(self, cash_rate: float | None, recent_inflation: float | None) -> "Request":
        """Return the request with its economy starting from what has been observed.

        Parameters
        ----------
        cash_rate : float or None
            Today's rate, for a request that offers Cash.
        recent_inflation : float or None
            The last year's, for a request that states an inflation.

        Returns
        -------
        Request
        """
        request = self
        if cash_rate is not None and self.cash_rate not in (None, cash_rate):
            request = replace(request, cash_rate=cash_rate)
        if recent_inflation is not None and self.economy and self.calendar.inflation:
            recent_inflation = float(np.clip(recent_inflation, -_MAX_INFLATION, _MAX_INFLATION))
            request = replace(
                request, economy=replace(self.economy, recent_inflation=recent_inflation)
            )
        return request

    def advance(self, elapsed: float, position: Position) -> "Request":
        """Return the same request at a later date. Its periods end when these do.

        Parameters
        ----------
        elapsed : float
            The periods since the plan's date. At least one period must be left.
        position : Position
            The wealth and the holdings on that date.

        Returns
        -------
        Request
            Without the periods and payments that have passed, and in the money of that date.
        """
        charges = self.charges
        if self.gains_tax is not None and position.cost_basis is not None:
            tax = set_cost_basis(self.gains_tax, position, position.cost_basis)
            charges = tuple(tax if each is self.gains_tax else each for each in charges)
        if not elapsed:
            return replace(self, position=position, charges=charges)
        done = self.calendar.count_periods_done(elapsed)
        price_index = self.calendar.compute_price_index(done)
        goals = [
            replace(goal, amount=goal.amount * price_index**goal.indexed, period=goal.period - done)
            for goal in self.goals
            if goal.period > done
        ]
        economy = self.economy
        if economy is not None and economy.recent_inflation is not None:
            left = economy.inflation_persistence ** (elapsed * self.calendar.years)
            usual = self.calendar.inflation
            economy = replace(
                economy, recent_inflation=usual + left * (economy.recent_inflation - usual)
            )
        return replace(
            self,
            economy=economy,
            calendar=self.calendar.advance(elapsed),
            timeline=self.timeline.advance(elapsed * self.calendar.years),
            position=position,
            schedule=self.schedule.advance(self.calendar, elapsed),
            goals=tuple(goals),
            floors=None if self.floors is None else self.floors[done:],
            fixed_capital=None if self.fixed_capital is None else self.fixed_capital[done:],
            benchmark=self.benchmark.advance(done),
            fixed_weights=self.fixed_weights and self.fixed_weights.advance(done),
            profile=self.profile and self.profile.advance(done),
            views=self.views and self.views.advance(done),
            objective_terms=tuple(each.advance(done) for each in self.objective_terms),
            constraints=tuple(each.advance(done) for each in self.constraints),
            charges=tuple(each.advance(done) for each in charges),
            spending_rule=self.spending_rule and self.spending_rule.advance(done),
        )


def recount_request(request: Request, period_length: int, rows_per_year: int) -> Request:
    """Return a request for rows of another spacing. Its payments stay in their periods."""
    calendar = request.calendar
    if (period_length, rows_per_year) == (calendar.period_length, calendar.rows_per_year):
        return request
    counts: dict[str, Any] = {"period_length": period_length, "rows_per_year": rows_per_year}
    config = replace(request.forecast_config, **counts)
    return replace(request, calendar=replace(calendar, **counts), forecast_config=config)


def find_part(request: Request, kind: type[_Part]) -> _Part | None:
    """Return a request's term, charge or constraint of some class, if it has one."""
    return next((part for part in request.parts if isinstance(part, kind)), None)


def diagnose_request(request: Request, history: History) -> list[str]:
    """Return the notes of a request's terms and constraints, such as on unknown names."""
    parts = (part for part in request.parts if isinstance(part, ProblemPart))
    notes = [note for part in parts for note in part.diagnose(history)]
    notes += diagnose_signs(request.schedule.flows)
    if _strays_from_index(request):
        note = (
            "With {track_index} the plan still seeks return, by the estimated means, and so may "
            "stray far from the index. To follow it alone, set {expected_returns=0}. To seek "
            "return, give a {tracking_error_limit} or a {mu_estimator}."
        )
        notes.append(format_message(note))
    bounds = find_part(request, WeightBounds)
    book = find_part(request, BookLimits)
    is_neutral = book is not None and book.budget == 0
    return notes + (bounds.diagnose_short_sales(history, is_neutral) if bounds else [])


def _strays_from_index(request: Request) -> bool:
    """Tell whether a tracker seeks return, though it was given no forecast and no limit."""
    config = request.forecast_config
    if not config.over_index or request.views is not None or config.mu_estimator is not None:
        return False
    book = find_part(request, BookLimits)
    return book is not None and book.norm_limits["tracking_error_limit"] == np.inf
