"""Fitting the plan that was asked for, and its what-ifs."""

from collections.abc import Iterator
from typing import Any

from fusedfolio._errors import InfeasibleError, InputError
from fusedfolio.cli._inputs import Context, Inputs, read_account, read_inputs
from fusedfolio.cli._model import build_parameters, read_vary
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._wording import word_as_options
from fusedfolio.fitting import Fit, fit_parameters
from fusedfolio.reporting import describe_solved


def fit_or_solve(settings: Settings, inputs: Inputs, parameters: dict[str, Any]) -> Fit:
    """Return the fit of some parameters as they are, or of what --solve-for finds."""
    if not settings.solve_for:
        return fit_parameters(parameters, inputs.data, inputs.y)
    from fusedfolio.estimator import FusedLassoMultiPeriod, affordable, as_estimators, as_fit

    model = FusedLassoMultiPeriod(**as_estimators(parameters))
    return as_fit(affordable(model, inputs.data, inputs.y, read_vary(settings)))


def fit_alternatives(settings: Settings, context: Context) -> Iterator[tuple[str, tuple[Fit, Any]]]:
    """Yield each of the [[alternatives]]: its title, its plan, which may fall short, its data."""
    quiet = context._replace(say=lambda line: None)
    for title, own in settings.alternatives:
        try:
            inputs = read_inputs(own, quiet)
            parameters = build_parameters(own, inputs, read_account(own, inputs, quiet))
            fit = fit_or_solve(own, inputs, parameters | {"on_infeasible": "best_effort"})
        except (InputError, InfeasibleError) as error:
            raise InputError(f"The alternative {title!r}: {word_as_options(error)}") from None
        solved = describe_solved(fit)
        yield f"{title}: {solved}" if solved else title, (fit, inputs.data)
