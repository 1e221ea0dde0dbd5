"""Store what a release gives. With it installed: `python -m tests.release.record COMMIT`.

`program_COMMIT.py` says what to run. The folder of a release is written once, and never again.
"""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import io
import json
import pickle
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from skfolio.optimization import EqualWeighted

import fusedfolio as ff
from fusedfolio.cli._main import main as run_command
from tests.release import program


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


def fields():
    """The fields of each public record, and the attributes of each public class."""
    classes = {name: getattr(ff, name) for name in ff.__all__ if inspect.isclass(getattr(ff, name))}
    return {name: sorted(_attributes(each)) for name, each in classes.items()}


def _attributes(kind):
    found = set(getattr(kind, "_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= {field.name for field in dataclasses.fields(kind)}
    for base in kind.__mro__:
        if base.__module__.startswith("fusedfolio"):
            found |= set(vars(base))
    return {name for name in found if not name.startswith("_")}


def _help(*command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        run_command([*command, "--help"])
    return out.getvalue()


def options():
    """Each command's options, as its --help lists them."""
    found = {}
    for command in re.findall(r"(?m)^    (\w+)\b", _help()):
        heads = re.findall(r"(?m)^  (-\S.*?)(?:  |$)", _help(command))
        found[command] = sorted(re.findall(r"(?<!\S)--?[a-z][\w-]*", " ".join(heads)))
    return found


def client_keys():
    """A client file takes the long options of the commands that take one."""
    every = {each for name in ("plan", "backtest", "search") for each in options()[name]}
    keys = {each.removeprefix("--") for each in every - {"-h", "--help", "--client"}}
    return sorted(keys | {"data"})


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


def every_stored_object(release):
    """By name: how to make it, and how a user reads it. Those of the first release are included."""
    first = stored_objects(program)
    read = functools.partial(describe, program)
    return {name: (lambda each=each: each, read) for name, each in first.items()} | release.STORED


def main(commit):
    release = importlib.import_module(f"tests.release.program_{commit}")
    folder = Path(__file__).resolve().with_name(commit)
    folder.mkdir()
    warnings.simplefilter("ignore")
    numbers = {"cases": {}, "stored": {}}
    for name, run in {"": release.save_plans, **release.CASES}.items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            numbers["cases"][name] = run()
    del numbers["cases"][""]
    for name, (make, read) in every_stored_object(release).items():
        stored = make()
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored))
        numbers["stored"][name] = read(stored)
    interface = {
        "pandas": pd.__version__,
        "names": sorted(ff.__all__),
        "signatures": signatures(),
        "fields": fields(),
        "options": options(),
        "client_keys": client_keys(),
    }
    for name, content in (("numbers", program.as_json(numbers)), ("interface", interface)):
        (folder / f"{name}.json").write_text(json.dumps(content, default=str) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
