"""Checks of single parameters that are too small for a file of their own."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import check_number, check_optional_count, invalid_parameter
from fusedfolio.data import Assumptions, History
from fusedfolio.forecast import ForecastConfig, LongRunMeans, is_dated, is_estimator
from fusedfolio.request._calendar import Calendar
from fusedfolio.request._constraints import NoTrade
from fusedfolio.request._flows import check_confidence
from fusedfolio.request._per_asset import as_names
from fusedfolio.request._timetable import Timetable
from fusedfolio.request._timetable_reader import read_series

Parameters = Mapping[str, Any]

KNOWN_WITH_HINDSIGHT = 'is about the future, which {moments="hindsight"} knows. Drop one.'
_MAX_MIN_TRADE = 0.1


def read_min_trade(value: Any) -> float:
    if check_number(value, "min_trade") > _MAX_MIN_TRADE:
        complaint = (
            f"is a share of the wealth, up to {_MAX_MIN_TRADE:g}, such as 0.005: not {value:g}."
        )
        raise invalid_parameter("min_trade", complaint)
    return float(value)


def read_confidence(given: Parameters) -> float | None:
    """Check `confidence`, which hindsight rules out."""
    confidence = check_confidence(given["confidence"])
    if confidence and given["moments"] == "hindsight":
        raise invalid_parameter("confidence", format_message(KNOWN_WITH_HINDSIGHT))
    return confidence


def read_given_assumptions(given: Parameters, history: History) -> Assumptions | None:
    """Return the assumptions that were given as a parameter or as X, and refuse other estimates."""
    assumptions = given["assumptions"]
    if not isinstance(assumptions, Assumptions | None):
        complaint = f"must be Assumptions, as from read_assumptions, not {assumptions!r}."
        raise invalid_parameter("assumptions", complaint)
    if history.assumptions and assumptions not in (None, history.assumptions):
        raise invalid_parameter(
            "assumptions", format_message("differ from those in {X}. Drop one.")
        )
    assumptions = assumptions or history.assumptions
    for name in ("mu_estimator", "covariance_estimator", "prior_estimator"):
        if assumptions and given[name] is not None:
            complaint = "has no use beside {assumptions}, which replace all estimates. Drop one."
            raise invalid_parameter(name, format_message(complaint))
    return assumptions


def read_keep(given: Parameters, history: History) -> tuple[NoTrade, ...]:
    names = as_names(given["keep"])
    unknown = [name for name in names if name not in history.names]
    if unknown:
        complaint = "names {}, which {X} does not have. Correct or drop it."
        raise invalid_parameter("keep", format_message(complaint, format_list(unknown)))
    return (NoTrade(names),) if names else ()


def read_book_wealth(value: Any, is_needed: bool) -> float:
    """Check a book's `wealth`, which has no default where it is set against the market's volume."""
    if value is None and is_needed:
        complaint = "is needed to set trades against the {volumes}. Give it in the same money."
        raise invalid_parameter("wealth", format_message(complaint))
    return 1.0 if value is None else check_number(value, "wealth", positive=True)


def read_budget(value: Any, history: History, n_periods: int) -> float | Timetable | None:
    timetable = read_series(value, "budget", history, n_periods)
    if timetable is None:
        return None if value is None else check_number(value, "budget", signed=True)
    timetable.refuse(np.isinf, "Give a finite number.")
    return timetable


def read_norm_limit(value: Any, name: str, history: History, n_periods: int) -> float | Timetable:
    """Check a limit on turnover, leverage or tracking error. It is infinite where there is none."""
    positive = name != "turnover_limit"
    timetable = read_series(value, name, history, n_periods)
    if timetable is None:
        return np.inf if value is None else check_number(value, name, positive=positive)
    remedy = f"Give {'more than' if positive else 'at least'} 0, or inf for no limit."
    timetable.refuse(lambda limits: limits <= 0 if positive else limits < 0, remedy)
    return timetable


def read_forecast_config(given: Parameters, calendar: Calendar) -> ForecastConfig:
    """Return the estimators of the moments, and refuse those that a prior would leave unused."""
    if given["prior_estimator"] is not None:
        for other in ("mu_estimator", "covariance_estimator"):
            if given[other] is not None and not is_dated(given[other]):
                complaint = format_message(
                    "has no use beside {prior_estimator}. Put it inside that."
                )
                raise invalid_parameter(other, complaint)
    return ForecastConfig(
        hindsight_periods=0,
        period_length=calendar.period_length,
        rows_per_year=calendar.rows_per_year,
        min_history=check_optional_count(given["min_history"], "min_history"),
        with_index=False,
        covariance_estimator=read_estimator(given, "covariance_estimator"),
        mu_estimator=read_estimator(given, "mu_estimator"),
        prior_estimator=read_estimator(given, "prior_estimator"),
    )


def check_forecast(given: Parameters, config: ForecastConfig) -> None:
    """Refuse a forecast that hindsight would ignore, or that is unrelated to the index's."""
    own = [name for name in ("mu_estimator", "prior_estimator") if given[name] is not None]
    assumed = ["assumptions"] if config.assumptions else []
    own += assumed
    if config.hindsight_periods and own:
        complaint = 'makes a forecast, which {moments="hindsight"} has no use for. Drop one.'
        raise invalid_parameter(own[0], format_message(complaint))
    unrelated = [
        name for name in ("expected_returns", "prior_estimator") if given[name] is not None
    ]
    unrelated += assumed
    if is_dated(given["mu_estimator"]):
        unrelated.append("mu_estimator")
    if config.with_index and unrelated and not config.hindsight_periods:
        complaint = (
            "and an index floor forecast from history are unrelated views, whose gap would force "
            "leverage. Give your own view of the index's return as {benchmark}."
        )
        raise invalid_parameter(unrelated[0], format_message(complaint))


def read_estimator(given: Parameters, parameter: str) -> Any:
    """Return a copy of an inner estimator, which a later `set_params` cannot reach."""
    estimator = given[parameter]
    if estimator is None:
        return None
    is_known = is_estimator(estimator) or isinstance(estimator, LongRunMeans)
    if isinstance(estimator, type) or not is_known:
        complaint = f"must be a scikit-learn or skfolio estimator, not {estimator!r}."
        raise invalid_parameter(parameter, complaint)
    return copy.copy(estimator)
