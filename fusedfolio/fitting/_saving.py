"""The saved plan: one JSON file with a version and a checksum."""

import hashlib
import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio import __version__
from fusedfolio.files import write_all
from fusedfolio.fitting._fit import Fit
from fusedfolio.fitting._packing import VERSION, pack
from fusedfolio.planning import Client, Plan, TradingPlan
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance, Problem

FORMAT = "fusedfolio plan"


class Saved(NamedTuple):
    """The content of a saved plan."""

    client: Client | None
    parameters: dict[str, Any]  # of the fit
    solved_for: str | list[str] | None
    odds: pd.DataFrame | None  # as they were reported
    plan: Plan | TradingPlan


def save_fit(fit: Fit, path: Path, client: Client | None, odds: pd.DataFrame | None) -> None:
    """Write a plan with the parameters of its fit, and the numbers of any odds."""
    numbers = None if odds is None else odds.select_dtypes("number")
    write_plan(path.expanduser(), Saved(client, fit.parameters, fit.solved_for, numbers, fit.plan))


def write_plan(path: Path, saved: Saved) -> None:
    content = pack(saved._replace(plan=_prepare_plan(saved.plan))._asdict())
    head = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    whole = head | {"checksum": compute_checksum(content), "content": content}
    write_all({path: json.dumps(whole, allow_nan=False).encode() + b"\n"}, [])


def _prepare_plan(plan: Plan | TradingPlan) -> Plan | TradingPlan:
    """Return a plan with compact covariances. A trading plan keeps every field of its problem."""
    forecast = replace(plan.forecast, covariances=_compact_covariances(plan.forecast.covariances))
    if isinstance(plan, Plan):
        return replace(plan, forecast=forecast)
    problem: Any = {each.name: getattr(plan.problem, each.name) for each in fields(Problem)}
    problem["covariances"] = _compact_covariances(plan.problem.covariances)
    return plan._replace(forecast=forecast, problem=problem)


def _compact_covariances(risk: Covariances) -> Covariances:
    """Return dense covariances, if those are smaller than the factor form."""
    if isinstance(risk, FactorCovariance) and risk.loadings.shape[2] > risk.loadings.shape[1]:
        return DenseCovariance(risk.matrices)
    return risk


def compute_checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
