"""The parts of a request that only cvxpy solves: another risk measure, and the user's functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusedfolio._errors import format_message
from fusedfolio._validation import check_number, invalid_parameter
from fusedfolio.data import History
from fusedfolio.problem import RISK_MEASURES, Function, OwnTerms
from fusedfolio.request._builder import ObjectiveTerm, ProblemBuilder

OWN_FUNCTIONS = ("add_objective", "add_constraints")
_TITLES = {
    "cvar": "CVaR",
    "semi_variance": "semi-variance",
    "mean_absolute_deviation": "mean absolute deviation",
    "cdar": "CDaR",
}


@dataclass(frozen=True, eq=False)
class OtherRisk(ObjectiveTerm):
    """A risk measure over scenarios, in place of the variance."""

    measure: str
    beta: float

    def add_to(self, problem: ProblemBuilder) -> None:
        problem.risk_measure = (self.measure, self.beta)

    def describe(self) -> dict[str, str]:
        level = f" at {100 * self.beta:g}%" if self.measure in ("cvar", "cdar") else ""
        return {"Risk measure": _TITLES[self.measure] + level}


@dataclass(frozen=True, eq=False)
class OwnFunctions(ObjectiveTerm):
    """The user's functions of a cvxpy variable, whose columns are the assets in `names`."""

    add_objective: Function | None
    add_constraints: Function | None
    names: tuple[str, ...]

    def add_to(self, problem: ProblemBuilder) -> None:
        held = problem.universe.names
        columns = {name: k for k, name in enumerate(dict.fromkeys((*self.names, *held)))}
        places = np.array([columns[name] for name in held])
        problem.own_terms = OwnTerms(self.add_objective, self.add_constraints, places, len(columns))

    def describe(self) -> dict[str, str]:
        given = [name for name in OWN_FUNCTIONS if getattr(self, name) is not None]
        return {"Terms in cvxpy": " and ".join(given)}


def read_convex_terms(given: Mapping[str, Any], history: History) -> tuple[ObjectiveTerm, ...]:
    """Return the terms that `risk_measure`, `add_objective` and `add_constraints` ask for."""
    terms: list[ObjectiveTerm] = []
    if "risk_measure" in given:
        measure = _read_measure(given["risk_measure"])
        betas = {
            name: _read_beta(given[f"{name}_beta"], f"{name}_beta") for name in ("cvar", "cdar")
        }
        if measure != "variance":
            terms.append(OtherRisk(measure, betas.get(measure, 0.0)))
    for name in OWN_FUNCTIONS:
        if given[name] is None:
            continue
        if not callable(given[name]):
            complaint = f"must be a function of the cvxpy variable, not {given[name]!r}."
            raise invalid_parameter(name, complaint)
        if given.get("fixed_weights") is not None:
            complaint = "has no use beside {fixed_weights}, which are not solved for. Drop one."
            raise invalid_parameter(name, format_message(complaint))
    if any(given[name] is not None for name in OWN_FUNCTIONS):
        functions = (given["add_objective"], given["add_constraints"])
        terms.append(OwnFunctions(*functions, tuple(history.names)))
    return tuple(terms)


def needs_cvxpy(given: Mapping[str, Any]) -> bool:
    """Tell whether an estimator's parameters ask for a term that only cvxpy solves."""
    has_functions = any(given[name] is not None for name in OWN_FUNCTIONS)
    if has_functions or "risk_measure" not in given:
        return has_functions
    return _read_measure(given["risk_measure"]) != "variance"


def _read_measure(value: Any) -> str:
    """Return the name of a `RiskMeasure`, which may be given as text too."""
    from skfolio import RiskMeasure

    name = value.name if isinstance(value, RiskMeasure) else str(value)
    name = name.lower().replace("-", "_").replace(" ", "_")
    if name not in RISK_MEASURES:
        offered = ", ".join(RISK_MEASURES).upper()
        complaint = (
            "must be one of skfolio's RiskMeasure.{}, not {}. Write another as {add_objective}."
        )
        raise invalid_parameter("risk_measure", format_message(complaint, offered, str(value)))
    return name


def _read_beta(value: Any, name: str) -> float:
    beta = check_number(value, name)
    if beta > 1:
        raise invalid_parameter(name, f"must be from 0 to 1, such as 0.95 for 95%, not {beta:g}.")
    return beta
