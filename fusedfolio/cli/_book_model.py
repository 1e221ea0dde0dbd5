"""The book that the options of `fusedfolio trade` describe."""

from typing import Any

import numpy as np
from skfolio.prior import LoadingMatrixRegression, TimeSeriesFactorModel
from sklearn.linear_model import LinearRegression

from fusedfolio._errors import InputError
from fusedfolio.cli._book_files import read_dated_table, read_weights_option
from fusedfolio.cli._inputs import Account, Inputs
from fusedfolio.cli._model import (
    build_forecast_parameters,
    build_limit_parameters,
    build_solver,
    get_direct_parameters,
)
from fusedfolio.cli._options import to_name
from fusedfolio.cli._settings import Settings
from fusedfolio.estimator import MultiPeriodMeanVariance, as_estimators
from fusedfolio.forecast import DatedMu
from fusedfolio.solver import CvxpySolver, PlainSolver

_FORECASTS = ("--signal", "--expected-returns", "--mean")


def build_book(settings: Settings, inputs: Inputs, account: Account) -> MultiPeriodMeanVariance:
    """Build the unfitted estimator from the options, the market data and the holdings."""
    parameters = get_direct_parameters(settings) | build_limit_parameters(settings, inputs)
    parameters |= _build_forecast(settings, inputs) | {"solver": _choose_solver(settings)}
    views = parameters["expected_returns"]
    if settings.periods is not None:
        parameters["n_periods"] = settings.periods
    elif np.ndim(views) and len(views) > 1:
        parameters["n_periods"] = len(views)
    return MultiPeriodMeanVariance(
        **as_estimators(parameters),
        budget=None if settings.budget == "free" else settings.budget,
        trading_costs=settings.costs,
        short_fees=settings.short_fees,
        target_weights=read_weights_option(settings, inputs, "--target-weights"),
        terminal_weights=read_weights_option(settings, inputs, "--terminal-weights"),
        previous_weights=account.weights,
        wealth=account.wealth,
        risk_measure=settings.risk_measure,
    )


def _choose_solver(settings: Settings) -> PlainSolver | CvxpySolver:
    """Return our own solver for the variance, and else cvxpy's, with the typed settings."""
    if settings.risk_measure == "variance":
        return build_solver(settings)
    typed = settings.typed & {"tol", "max_iter", "time_limit"}
    return CvxpySolver(**{name: settings.values[name] for name in typed})


def _build_forecast(settings: Settings, inputs: Inputs) -> dict[str, Any]:
    """Return the book's expected returns and its estimators."""
    given = [flag for flag in _FORECASTS if settings.values[to_name(flag)]]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each give the expected returns. Keep one.")
    parameters = build_forecast_parameters(settings, inputs)
    del parameters["assumptions"]
    if settings.signal_max_age is not None and not settings.signal:
        raise InputError("--signal-max-age has no use without --signal. Give that too.")
    if settings.track_index and not settings.index:
        raise InputError("--track-index needs the index: give --index FILE.")
    if settings.track_index and not given:
        parameters["expected_returns"] = 0.0
    if settings.signal:
        signal = read_dated_table(settings, inputs, "--signal", "Signal")
        parameters["mu_estimator"] = DatedMu(signal, settings.signal_max_age)
    if settings.factors:
        if "covariance" in settings.typed:
            raise InputError("--factors and --covariance each give the risk. Keep one.")
        loadings = LoadingMatrixRegression(LinearRegression())
        parameters["prior_estimator"] = TimeSeriesFactorModel(loadings)
    return parameters
