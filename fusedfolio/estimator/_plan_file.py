"""The saved plan: one JSON file with a version and a checksum."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio import __version__
from fusedfolio._errors import InputError
from fusedfolio.estimator._packing import packed, unpacked_value
from fusedfolio.files import write_all
from fusedfolio.forecast import Forecast
from fusedfolio.planning import PAPER_SCALE, Client, Plan
from fusedfolio.problem import DenseCovariance, FactorCovariance, Problem

FORMAT, VERSION = "fusedfolio plan", 1

_PLAN = """assets named holdings trades expected_wealth floors own_floors targets benchmark_wealth
cash_flows closing date initial_wealth opening sold offered drift period_length rows_per_year
benchmark hindsight forecast solution metrics confidence chances within_reach guarded
tau2_lowered"""
_PROBLEM = "returns floors tau1 tau2 previous_weights drift cash_flows limits short_costs linear"


class Saved(NamedTuple):
    client: Client | None
    parameters: dict[str, Any]
    solved_for: str | None
    odds: pd.DataFrame | None  # as they were reported
    carried: dict[str, Any] | None  # from one review to the next
    plan: Plan


def write_plan(path: Path, saved: Saved) -> None:
    plan = replace(saved.plan, forecast=_in_smaller_form(saved.plan.forecast))
    fields = {name: getattr(plan, name) for name in _PLAN.split()}
    problem = {name: getattr(plan.problem, name) for name in _PROBLEM.split()}
    body = packed(saved._asdict() | {"plan": fields, "problem": problem})
    head = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    whole = head | {"checksum": _checksum(body), "content": body}
    write_all({path: json.dumps(whole, allow_nan=False).encode() + b"\n"}, [])


def read_plan(path: Path) -> Saved:
    whole = _parsed(path)
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise _foreign(path)
    if type(version := whole.get("version")) is int and version > VERSION:
        raise InputError(
            f"{path} is a saved plan of version {version}, and this fusedfolio reads up to version "
            f"{VERSION}. Upgrade fusedfolio."
        )
    if version != VERSION or whole.get("checksum") != _checksum(whole.get("content")):
        raise _damaged(path, "its content has changed since it was written")
    try:
        return _saved(**unpacked_value(whole["content"]))
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise _damaged(path, f"its content is not a plan's ({error!r})") from None


def _saved(plan: dict[str, Any], problem: dict[str, Any], **rest: Any) -> Saved:
    risk = plan["forecast"].covariances.scaled(PAPER_SCALE)
    return Saved(plan=Plan(problem=Problem(risk, **problem), **plan), **rest)


def _parsed(path: Path) -> Any:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a saved plan.") from None
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        if FORMAT.encode() in data[:100] or not data.strip():
            raise _damaged(path, "it is cut short, or no longer JSON") from None
        raise _foreign(path) from None


def _in_smaller_form(forecast: Forecast) -> Forecast:
    """Shrinkage has a factor for every row, which can be far more than the assets."""
    risk = forecast.covariances
    if isinstance(risk, FactorCovariance) and risk.loadings.shape[2] > risk.loadings.shape[1]:
        return replace(forecast, covariances=DenseCovariance(risk.matrices))
    return forecast


def _checksum(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a saved plan. Name a file that --save or save() wrote.")


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore a copy, or make the plan again.")
