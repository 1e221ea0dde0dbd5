"""The estimator that the options describe."""

import re
from argparse import Namespace
from typing import Any

import numpy as np
from skfolio.moments import EmpiricalMu, ShrunkMu
from sklearn.covariance import OAS, EmpiricalCovariance, LedoitWolf

from fusedfolio._errors import InputError, format_list
from fusedfolio.cli._inputs import Inputs, Wealth, list_kept_assets, read_side_file
from fusedfolio.data import CASH
from fusedfolio.estimator import FusedLassoMultiPeriod
from fusedfolio.files import match_spelling, read_expected_returns, read_groups
from fusedfolio.forecast import LongRunMu
from fusedfolio.solver import SplitBregmanSolver

_COVARIANCES = {
    "shrinkage": None,
    "ledoit-wolf": LedoitWolf(),
    "oas": OAS(),
    "sample": EmpiricalCovariance(),
}
_MEANS = {None: None, "sample": None, "long-run": LongRunMu(), "shrunk": ShrunkMu()}


def build_model(args: Namespace, inputs: Inputs, wealth: Wealth) -> FusedLassoMultiPeriod:
    flows = getattr(args, "flows", None) or None if args.cash_flows is None else args.cash_flows
    goals, cash = getattr(args, "goals", None) or None, args.cash_rate is not None
    in_money = {"--cash-flows": flows, "--floors": args.floors, "goals": goals}
    if wealth.money is None and (named := [k for k, v in in_money.items() if v is not None]):
        raise InputError(f"{named[0]} are in money, so give --wealth or --holdings too.")
    if args.benchmark == "index" and inputs.y is None:
        raise InputError("--benchmark index needs the index: give --index FILE.")
    groups = (
        read_side_file(read_groups, args.groups, args, assets=inputs.X) if args.groups else None
    )
    labels = [
        *inputs.X,
        *[CASH] * cash,
        *(group for each in (groups or {}).values() for group in each),
    ]
    views = args.expected_returns
    expected = (
        read_side_file(read_expected_returns, views, args, assets=inputs.X) if views else None
    )
    benchmark = args.benchmark
    if benchmark is None:
        benchmark = "index" if args.index else "naive"
    least = [(None, 0.0)] if args.long_only else []
    return FusedLassoMultiPeriod(
        **({} if args.command == "search" else {"tau1": args.tau1, "tau2": args.tau2}),
        n_periods=_periods(args, expected) if args.periods is None else args.periods,
        period_length=args.period_length,
        rows_per_year=inputs.rows_per_year,
        moments="hindsight" if args.hindsight else "forecast",
        benchmark=None if benchmark == "none" else benchmark,
        capital_floor=args.capital_floor,
        floors=args.floors,
        confidence=args.confidence,
        random_state=args.seed,
        steady=not args.no_steady,
        initial_wealth=1.0 if wealth.money is None else wealth.money,
        covariance_estimator=_COVARIANCES[args.covariance],
        mu_estimator=EmpiricalMu()
        if args.confidence and args.mean == "sample"
        else _MEANS[args.mean],
        solver=SplitBregmanSolver(
            _tolerance(args),
            args.max_iter,
            accelerate=not args.algorithm1,
            time_limit=args.time_limit,
        ),
        expected_returns=expected,
        previous_weights=wealth.weights,
        drift=args.drift,
        min_weights=resolve_by_asset(
            least + (args.min_weight or []), inputs, -np.inf, "--min-weight", cash
        ),
        max_weights=resolve_by_asset(args.max_weight, inputs, np.inf, "--max-weight", cash),
        groups=groups,
        linear_constraints=[_rule(_spelled_in(text, labels)) for text in args.limit]
        if args.limit
        else None,
        cardinality=args.max_holdings,
        threshold_long=args.min_position,
        cash_flows=flows,
        goals=goals,
        inflation=args.inflation,
        fee=args.fee,
        cash_rate=args.cash_rate,
        keep=list_kept_assets(args, inputs, wealth),
        min_history=args.min_history,
        check_returns=not args.no_checks,
    )


def _periods(args: Namespace, expected: Any) -> int:
    """As many as a schedule has, or as the flows and goals reach."""
    given: list[Any] = [args.cash_flows, args.floors, args.benchmark, expected]
    flows, goals = getattr(args, "flows", []), getattr(args, "goals", [])
    ends = [goal.period for goal in goals] + [flow.end for flow in flows if flow.end]
    reach = max([*(ends or [10]), *(flow.start for flow in flows)])
    return next((len(each) for each in given if np.ndim(each) and len(each) > 1), reach)


def resolve_by_asset(
    given: list[tuple[str | None, float]] | None,
    inputs: Inputs,
    default: float,
    option: str,
    cash: bool = False,
) -> Any:
    """None, one value for all, or a dict of all assets. With `cash`, Cash has only its own."""
    if not given:
        return None
    values = dict(given)
    default = values.pop(None, default)
    assets = [name for name in inputs.X if not (cash and name == CASH)]
    known = [*assets, *[CASH] * cash]
    named = dict(zip(match_spelling(map(str, values), known), values.values()))
    if unknown := [name for name in named if name not in known]:
        raise InputError(
            f"{option} names {format_list(unknown)}, which the data do not have. They have "
            f"{format_list(inputs.X)}."
        )
    return dict.fromkeys(assets, default) | named if named else default


def _tolerance(args: Namespace) -> float:
    return (1e-6 if args.algorithm1 else 1e-9) if args.tol is None else args.tol


def _rule(text: str) -> str:
    """skfolio's form has fractions only, and a bare 30 would be 3000%."""
    if (bare := re.search(r"[<>=]\s*([\d.]+)\s*$", text)) and re.fullmatch(
        r"0*([2-9]|[1-9]\d+)(\.\d*)?", bare[1]
    ):
        raise InputError(f"In --limit {text!r}, write {bare[1]}% or a fraction.")
    text = re.sub(r"([<>])(?!=)", r"\1=", text.replace("≤", "<=").replace("≥", ">="))
    return re.sub(r"(\d+\.?\d*)\s*%", lambda found: f"{float(found[1]) / 100:.10g}", text)


def _spelled_in(text: str, labels: list[str]) -> str:
    """The rule with its names in their own letter case."""
    longest_first = sorted(
        {each for each in labels if each.lower() in text.lower()}, key=len, reverse=True
    )
    names = rf"(?i)(?<![\w.])({'|'.join(map(re.escape, longest_first))})(?![\w.])"
    return (
        re.sub(names, lambda found: match_spelling([found[0]], labels)[0], text)
        if longest_first
        else text
    )
