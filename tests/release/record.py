"""Store what a release gives: `PYTHONPATH=<its checkout> python tests/release/record.py COMMIT`.

The folder of a release is written once, and never again.
"""

import contextlib
import inspect
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from skfolio.optimization import EqualWeighted

import fusedfolio as ff
from fusedfolio.cli._parser import build_parser


def signatures():
    """Each public function's and method's parameters, as [name, kind, default]."""
    found = {}
    for name in ff.__all__:
        item = getattr(ff, name)
        methods = inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else []
        for method, function in [("", item), *methods]:
            ours = inspect.isfunction(function) and function.__module__.startswith("fusedfolio")
            if ours and (method == "__init__" or not method.startswith("_")):
                found[f"{name}.{method}".rstrip(".")] = [
                    [each.name, each.kind.name, _default(each)]
                    for each in inspect.signature(function).parameters.values()
                ]
    return found


def _default(parameter):
    default = parameter.default
    return "required" if default is parameter.empty else getattr(default, "__name__", repr(default))


def options():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def stored_objects(program):
    """Each object to pickle, with the function of the program that describes it."""
    X, plain = program.X, ff.FusedLassoMultiPeriod(n_periods=2, period_length=52)
    selecting = ff.TauSearchCV(program.selecting(plain), {"select__k": [3, 5]})
    fallen = ff.FusedLassoMultiPeriod(max_weights=0.01, fallback=EqualWeighted())
    nameless = ff.FusedLassoMultiPeriod(n_periods=2, period_length=52).fit(X.to_numpy())
    carried = nameless.predict(X.to_numpy()[:52]).ending_weights
    hindsight = ff.FusedLassoMultiPeriod(n_periods=3, moments="hindsight", benchmark="index")
    dense = ff.Problem([[4e-4, 1e-4], [1e-4, 9e-4]], [[0.03, 0.08]], [1.05], 1e-2, 0)
    return {
        "estimator": program.saver().fit(X),
        "hindsight": hindsight.fit(X, program.Y),
        "nameless": nameless.set_params(previous_weights=carried).fit(X.to_numpy()),
        "unfitted": program.saver(),
        "fallen_back": fallen.fit(X),
        "search": program.search().fit(X),
        "pipeline_search": selecting.fit(X),
        "result": ff.backtest(program.search(), X, program.Y, 208, transaction_costs=0.001),
        "problem": program.problem(),
        "dense_problem": dense,
        "solution": ff.SplitBregmanSolver().solve(program.problem()),
        "orders": program.saver().fit(X).orders(program.PRICES.assign(OLD=25.0)),
    }


def describe(program, stored):
    """What a user can read from a stored object."""
    if isinstance(stored, ff.FusedLassoMultiPeriod) and not hasattr(stored, "plan_"):
        return stored.predict(program.X[:9]).returns if hasattr(stored, "weights_") else None
    if isinstance(stored, ff.FusedLassoMultiPeriod) and not hasattr(stored, "feature_names_in_"):
        rows = program.X.to_numpy()
        return [stored.plan_, stored.predict(rows[:9]).returns, stored.predict_plan(rows).metrics]
    readers = {
        ff.FusedLassoMultiPeriod: program.describe_plan,
        ff.TauSearchCV: program.describe_search,
        ff.BacktestResult: program.describe_result,
        ff.Problem: program.describe_problem,
        ff.Solution: program.describe_solution,
        ff.Orders: lambda orders: [orders.table, orders.cash_left],
    }
    return readers[type(stored)](stored)


def main(commit):
    import program

    folder = Path(__file__).resolve().with_name(commit)
    folder.mkdir()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        numbers = {part.__name__: part() for part in program.PARTS}
        numbers["commands"] = [program.command(line) for line in program.COMMANDS]
    numbers["stored"] = {}
    for name, stored in stored_objects(program).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored))
        numbers["stored"][name] = describe(program, stored)
    interface = {"pandas": pd.__version__, "signatures": signatures(), "options": options()}
    for name, content in (("numbers", program.as_json(numbers)), ("interface", interface)):
        (folder / f"{name}.json").write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
