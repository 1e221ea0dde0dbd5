"""A plan with the parameters that it came from, and the steps that make one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fusedfolio._errors import warn_all
from fusedfolio._validation import check_flag, check_optional_count
from fusedfolio.confidence import make_plan
from fusedfolio.data import (
    History,
    SafeRates,
    add_safe_assets,
    diagnose_data,
    drop_empty_rows,
    drop_safe_assets,
    read_history,
    resolve_rows_per_year,
    wrap_assumptions,
)
from fusedfolio.fitting._defaults import DEFAULTS
from fusedfolio.forecast import LongRunMeans
from fusedfolio.planning import Formulation, Plan, diagnose_plan
from fusedfolio.request import resolve_request


@dataclass(frozen=True, eq=False)
class Fit:
    """All that a report or a saved plan needs of a fit. An estimator gives its own by `as_fit`."""

    plan: Plan
    parameters: dict[str, Any]  # as they were spelled
    solved_for: str | list[str] | None = None  # what `affordable` varied, if this is its answer

    def read_rows(self, X: Any, y: Any = None) -> History:
        """Return other rows, or assumptions, checked as the fit's were."""
        return read_history(wrap_assumptions(X, y), y, self.checks_returns())

    def checks_returns(self) -> bool:
        return check_flag(self.parameters["check_returns"], "check_returns")

    def restore_plan(self) -> Plan:
        """Return the plan as it can be followed. Only one that was loaded may lack a part."""
        return self.plan

    def refit(self, changes: Mapping[str, Any], X: Any, y: Any = None) -> "Fit":
        """Return the fit of the same parameters with some changes."""
        return fit_parameters({**self.parameters, **changes}, X, y)


def fit_parameters(parameters: Mapping[str, Any], X: Any, y: Any = None) -> Fit:
    """Make the plan that `FusedLassoMultiPeriod(**parameters).fit(X, y)` makes, and warn alike.

    With a `PlainSolver`, and plain means or none, it loads no scikit-learn.
    """
    given = {**DEFAULTS, **parameters}
    checks_returns = check_flag(given["check_returns"], "check_returns")
    history = drop_empty_rows(read_history(wrap_assumptions(X, y), y, checks_returns))
    history = offer_safe_assets(history, given)
    formulation = Formulation(resolve_request(given, history, long_run=LongRunMeans), history)
    plan = make_plan(formulation)
    warn_all(diagnose_fit(plan, formulation, given))
    return Fit(plan, given)


def get_safe_rates(given: Mapping[str, Any]) -> SafeRates:
    return SafeRates(*(given[name] for name in SafeRates._fields))


def offer_safe_assets(history: History, given: Mapping[str, Any]) -> History:
    """Return the history with the Cash and the Linked that some parameters offer."""
    if given["cash_rate"] is None and given["real_rate"] is None:
        return history
    stated = check_optional_count(given["rows_per_year"], "rows_per_year")
    rows_per_year = resolve_rows_per_year(history, stated, given["period_length"])
    return add_safe_assets(history, get_safe_rates(given), rows_per_year)


def diagnose_fit(
    plan: Plan, formulation: Formulation, given: Mapping[str, Any]
) -> Iterator[tuple[str, type[Warning]]]:
    """Yield the warnings of what looks wrong in the rows, and then those about the plan."""
    history = formulation.history
    if history.assumptions is None and check_flag(given["check_returns"], "check_returns"):
        yield from diagnose_data(drop_safe_assets(history), given["rows_per_year"])
    yield from diagnose_plan(plan, formulation)
