"""The parameters of the plan that the options describe."""

import ast
import re
from collections.abc import Sequence
from itertools import chain
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.cli._doubts import settle_doubts
from fusedfolio.cli._fixed_weights import build_fixed_weights
from fusedfolio.cli._horizon import count_periods
from fusedfolio.cli._inputs import Account, Inputs, list_kept_assets
from fusedfolio.cli._options import get_options, to_name
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._side_files import read_side_file
from fusedfolio.cli._wording import word_problems
from fusedfolio.confidence import VARIABLES
from fusedfolio.data import CASH, LINKED
from fusedfolio.files import match_spelling, read_expected_returns, read_groups
from fusedfolio.fitting import DEFAULTS
from fusedfolio.forecast import Economy
from fusedfolio.solver import PlainSolver

# The class of each choice, which is imported if it is chosen. Any other choice is the default.
_COVARIANCES = {
    "ledoit-wolf": "sklearn.covariance:LedoitWolf",
    "oas": "sklearn.covariance:OAS",
    "sample": "sklearn.covariance:EmpiricalCovariance",
}
_MEANS = {
    "long-run": "fusedfolio.forecast:LongRunMeans",
    "implied": "fusedfolio.forecast:ImpliedMeans",
    "shrunk": "skfolio.moments:ShrunkMu",
}
_SAFE_ASSET_FLAGS = {LINKED: "--real-rate", CASH: "--cash-rate"}


def build_parameters(settings: Settings, inputs: Inputs, account: Account) -> dict[str, Any]:
    """Return those of `FusedLassoMultiPeriod`, from the options, the data and the holdings."""
    settings = settle_doubts(settings, account.wealth)
    forecast = build_forecast_parameters(settings, inputs)
    fixed_weights = build_fixed_weights(settings, [*_SAFE_ASSET_FLAGS, *inputs.X])
    return DEFAULTS | dict(
        n_periods=count_periods(settings, inputs, forecast["expected_returns"], fixed_weights),
        people=settings.people or None,
        **get_direct_parameters(settings),
        **_build_money_parameters(settings, account),
        benchmark=_choose_benchmark(settings),
        target_volatility=_build_target(settings),
        **forecast,
        economy=_build_economy(settings, inputs),
        fixed_weights=fixed_weights,
        **build_limit_parameters(settings, inputs),
        keep=list_kept_assets(settings, inputs, account) or None,
        solver=build_solver(settings),
    )


def read_vary(settings: Settings) -> str | list[str]:
    """Return --solve-for as `affordable` takes it: a kind of amount, a name, or several names."""
    text = settings.solve_for.strip()
    if text.lower() in VARIABLES:
        return text.lower()
    names = [each.name.casefold() for each in (*settings.flows, *settings.goals)]
    if text.casefold() in names or "," not in text:
        return text
    return [name.strip() for name in text.split(",")]


def get_direct_parameters(settings: Settings) -> dict[str, Any]:
    """Return the estimator's arguments that the option table maps straight from an option."""
    parameters = {}
    for option in get_options(settings.command).values():
        value = settings.values[option.name]
        name, _, literal = option.parameter.partition("=")
        if literal and value:  # a switch that is on, such as --no-steady for steady=False
            parameters[name] = ast.literal_eval(literal)
        elif name and not literal and value is not None:
            parameters[name] = value
    return parameters


def _build_money_parameters(settings: Settings, account: Account) -> dict[str, Any]:
    """Return the estimator's wealth, holdings, flows and goals. Amounts need a known wealth."""
    flows = settings.cash_flows
    if flows is None:
        flows = settings.flows or None
    goals = settings.goals or None
    amounts = {"--cash-flows": flows, "--floors": settings.floors, "goals": goals}
    for name, amount in amounts.items():
        if amount is not None and account.wealth is None:
            raise InputError(f"{name} are in money, so give --wealth or --holdings too.")
    return {
        "initial_wealth": 1.0 if account.wealth is None else account.wealth,
        "previous_weights": account.weights,
        "cash_flows": flows,
        "goals": goals,
        "cost_basis": _build_cost_basis(settings, account),
        "tax_free": settings.tax_free or None,
    }


def _build_cost_basis(settings: Settings, account: Account) -> pd.DataFrame | None:
    """Return the statement's cost basis, with that of --cost-basis for the assets that it names."""
    table = account.cost_basis if account.weights else None
    if not settings.cost_basis:
        has_costs = table is not None and table["cost"][table["asset"] != CASH].notna().any()
        return table if has_costs or settings.tax_free else None
    held = account.weights or {}
    typed = dict(settings.cost_basis)
    costs = dict(zip(match_spelling(map(str, typed), held), typed.values()))
    if unknown := [name for name in costs if name not in held]:
        raise InputError(
            f"--cost-basis names {format_list(unknown)}, which is not held. Give ASSET=MONEY for "
            f"any of {format_list(held) or '--holdings'}."
        )
    if table is None:
        return pd.DataFrame(list(costs.items()), columns=["asset", "cost"])
    shares = table["value"] / table.groupby("asset")["value"].transform("sum")
    return table.assign(cost=(table["asset"].map(costs) * shares).fillna(table["cost"]))


def _build_target(settings: Settings) -> Any:
    """Return --target-volatility as one number, one for each period, or numbers by date."""
    dates = [date for date, _ in settings.target_volatility]
    values = [value for _, value in settings.target_volatility]
    if not any(dates):
        return values if len(values) > 1 else next(iter(values), None)
    if not all(dates):
        raise InputError("--target-volatility has values with a date and without. Date them all.")
    return {int(date) if date.isdecimal() else date: value for date, value in zip(dates, values)}


def _choose_benchmark(settings: Settings) -> Any:
    if settings.benchmark is None:
        return "index" if settings.index else "naive"
    if settings.benchmark == "index" and not settings.index:
        raise InputError("--benchmark index needs the index: give --index FILE.")
    return None if settings.benchmark == "none" else settings.benchmark


def build_forecast_parameters(settings: Settings, inputs: Inputs) -> dict[str, Any]:
    """Return the estimator's expected returns, its assumptions and its estimators."""
    if settings.assumptions and settings.mean:
        raise InputError(
            "--mean has no use beside --assumptions, which replace all estimates. Drop one."
        )
    expected_returns = None
    if settings.expected_returns:
        path = settings.expected_returns
        keywords = {"assets": inputs.X, "column": settings.expected_returns_column}
        with word_problems(column="--expected-returns-column"):
            expected_returns = read_side_file(read_expected_returns, path, settings, **keywords)
    mean = _build_part(_MEANS.get(settings.mean))
    if settings.confidence and settings.mean == "sample":
        mean = _build_part("skfolio.moments:EmpiricalMu")  # for the default is then the long run
    if settings.reference:
        if settings.mean != "implied":
            raise InputError("--reference belongs to --mean implied. Add that, or drop it.")
        from fusedfolio.forecast import ImpliedMu  # which drops the assets that are left out

        mean = ImpliedMu(resolve_by_asset(settings.reference, inputs, 0.0, "--reference"))
    return {
        "rows_per_year": settings.rows_per_year if inputs.is_dated else inputs.rows_per_year,
        "expected_returns": expected_returns,
        "assumptions": inputs.assumptions,
        "mu_estimator": mean,
        "covariance_estimator": _build_part(_COVARIANCES.get(settings.covariance)),
    }


def _build_part(name: str | None) -> Any:
    """Return a new object of the class with this name, or None for none."""
    return None if name is None else resolve_name(name)()


def _build_economy(settings: Settings, inputs: Inputs) -> Economy | str | None:
    """Return the estimator's `economy`, from the last word and the constants of --economy."""
    constants = dict(settings.economy)
    word = constants.pop(None, "on" if constants else "auto")
    if word != "on":
        if constants:
            raise InputError(f"--economy {word} takes no constants. Drop {word}, or drop them.")
        return None if word == "none" else word
    if "bills" in constants:
        constants["bills"] = match_spelling(constants["bills"], inputs.X)
    with word_problems(**{name: f"--economy {name.replace('_', '-')}" for name in constants}):
        return Economy(**constants)


def build_solver(settings: Settings) -> PlainSolver:
    tol = settings.tol
    if tol is None:
        tol = 1e-6 if settings.algorithm1 else 1e-9
    return PlainSolver(
        tol, settings.max_iter, accelerate=not settings.algorithm1, time_limit=settings.time_limit
    )


def build_limit_parameters(settings: Settings, inputs: Inputs) -> dict[str, Any]:
    """Return the estimator's bounds on weights, its groups and its linear constraints."""
    safe = list_safe_assets(settings)
    labels = [*inputs.X, *safe]
    groups = None
    if settings.groups:
        groups = read_side_file(read_groups, settings.groups, settings, assets=inputs.X)
        labels += chain.from_iterable(groups.values())
    rules = [_to_skfolio_rule(_respell_labels(rule, labels)) for rule in settings.limit]
    lower = [(None, 0.0), *settings.min_weight] if settings.long_only else settings.min_weight
    upper = settings.max_weight
    return {
        "min_weights": resolve_by_asset(lower, inputs, -np.inf, "--min-weight", safe),
        "max_weights": resolve_by_asset(upper, inputs, np.inf, "--max-weight", safe),
        "groups": groups,
        "linear_constraints": rules or None,
    }


def list_safe_assets(settings: Settings) -> list[str]:
    """Return those of Linked and Cash that the options add to the data."""
    rates = {name: settings.values[to_name(flag)] for name, flag in _SAFE_ASSET_FLAGS.items()}
    return [name for name, rate in rates.items() if rate is not None]


def resolve_by_asset(
    pairs: list[tuple[str | None, float]],
    inputs: Inputs,
    default: float,
    flag: str,
    safe_assets: Sequence[str] = (),
) -> Any:
    """Turn an option's [ASSET=]VALUE pairs into None, one value for all, or a dict by asset.

    Each of `safe_assets` is in the dict only if a pair names it.
    """
    if not pairs:
        return None
    values = dict(pairs)
    default = values.pop(None, default)
    if not values:
        return default
    assets = [name for name in inputs.X if name not in safe_assets]
    known = [*assets, *safe_assets]
    named = dict(zip(match_spelling(map(str, values), known), values.values()))
    unknown = [name for name in named if name not in known]
    if unknown:
        first = match_spelling(unknown, _SAFE_ASSET_FLAGS)[0]
        hint = f" {_SAFE_ASSET_FLAGS[first]} adds {first}." if first in _SAFE_ASSET_FLAGS else ""
        raise InputError(
            f"{flag} names {format_list(unknown)}, which the data do not have. They have "
            f"{format_list(inputs.X)}.{hint}"
        )
    return dict.fromkeys(assets, default) | named


def _to_skfolio_rule(rule: str) -> str:
    """Rewrite a --limit with <= or >= and fractions, and refuse a bare 30, which would be 3000%."""
    bare_bound = re.search(r"[<>=]\s*(0*([2-9]|[1-9]\d+)(\.\d*)?)\s*$", rule)
    if bare_bound:
        raise InputError(f"In --limit {rule!r}, write {bare_bound[1]}% or a fraction.")
    rule = re.sub(r"([<>])(?!=)", r"\1=", rule.replace("≤", "<=").replace("≥", ">="))
    return re.sub(r"(\d+\.?\d*)\s*%", lambda match: f"{float(match[1]) / 100:.10g}", rule)


def _respell_labels(rule: str, labels: list[str]) -> str:
    """Return a --limit with its assets and groups in the letter case that the data use."""
    mentioned = {label for label in labels if label.lower() in rule.lower()}
    if not mentioned:
        return rule
    longest_first = sorted(mentioned, key=len, reverse=True)
    pattern = rf"(?i)(?<![\w.])({'|'.join(map(re.escape, longest_first))})(?![\w.])"
    return re.sub(pattern, lambda match: match_spelling([match[0]], labels)[0], rule)
